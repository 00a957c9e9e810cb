//! What `reproduce` writes: the page, its tables as Markdown, and every figure as JSON and CSV.

use std::path::{Path, PathBuf};

use serde::{Serialize, Serializer};
use serde_json::json;

use super::tables::{CAUTION, KEY, depends_on_reading, tally};
use super::verdict::Verdict;
use super::{Point, Reproduction};
use crate::csv::{Row, columns_of, flatten, write_csv};
use crate::page::Page;
use crate::table::{Column, Table};
use crate::text::markdown;
use crate::{WriteError, write_whole};

/// The version of `results.json` that is written. Added fields do not change it.
const FORMAT: u32 = 1;

impl Reproduction<'_> {
    /// Writes the page, its charts, `tables.md`, `figures.csv` and the JSON, and gives the page's path.
    pub fn write(&self, folder: &Path) -> Result<PathBuf, WriteError> {
        let (file, verdicts) = (|name| folder.join(name), self.verdicts());
        write_whole(&file("results.json"), |out| Ok(serde_json::to_writer(out, self)?))?;
        write_whole(&file("figures.csv"), |out| {
            let rows = self.figures();
            write_csv(out, &columns_of(rows.first().cloned()), rows)
        })?;
        write_whole(&file("tables.md"), |out| out.write_all(self.markdown(&verdicts).as_bytes()))?;
        self.page(&verdicts).write(folder)
    }

    pub(super) fn page(&self, verdicts: &[Vec<Verdict>]) -> Page {
        let paper = self.paper;
        let mut page = Page::titled(&paper.title);
        page.add("<header>");
        page.element("p", &format!("{} · {}", paper.title, self.extent()));
        page.element("h1", &tally(verdicts));
        page.element("p", &paper.about);
        page.add("</header>");
        page.notices("failed", "What failed", &self.failures());
        page.notices("warnings", "Before you trust these figures", &self.warnings());
        let claims = self.claims_table(verdicts);
        page.add(r#"<div class="prose">"#);
        page.table(&claims, claims.len(), |row| depends_on_reading(&verdicts[row]));
        page.element("p", KEY);
        if paper.readings.len() > 1 {
            page.element("h2", "Readings");
            page.element("p", &format!("{CAUTION} Such claims are tinted above."));
            page.table(&self.readings_table(), 2, |_| false);
        }
        page.add("<details>");
        page.element("summary", "The least favourable figure of each claim");
        page.table(&least_favourable(verdicts), 3, |_| false);
        page.add("</details></div>");
        for experiment in &paper.experiments {
            page.element("h2", heading(&experiment.title, &experiment.name));
            page.element("p", &experiment.about);
            page.figures(self.charts(experiment));
            page.add("<details>");
            page.element("summary", "As tables");
            for (caption, columns) in self.tables(experiment) {
                page.element("h3", &caption);
                page.noted_table(&Table { naming: 1, ..Table::named_by(columns) });
            }
            page.add("</details>");
        }
        page.command(&self.command);
        page.element("p", "The experiments and claims, as a file that `reproduce` takes:");
        page.element("pre", paper.text());
        page
    }

    fn readings_table(&self) -> Vec<Column> {
        let readings = || self.paper.readings.iter();
        let names = Column::new("Reading", readings().map(|it| it.name.clone()));
        vec![names, Column::new("What it means", readings().map(|it| it.about.clone()))]
    }

    pub(super) fn markdown(&self, verdicts: &[Vec<Verdict>]) -> String {
        let mut parts = vec![format!("# {}", markdown(&self.paper.title))];
        parts.extend([self.failures(), self.warnings()].concat().iter().map(|it| markdown(it)));
        parts.extend([markdown_table(&self.claims_table(verdicts)), KEY.into()]);
        if self.paper.readings.len() > 1 {
            parts.extend([CAUTION.into(), markdown_table(&self.readings_table())]);
        }
        for experiment in &self.paper.experiments {
            parts.push(format!("## {}", markdown(heading(&experiment.title, &experiment.name))));
            for (caption, columns) in self.tables(experiment) {
                parts.extend([markdown(&caption), markdown_table(&columns)]);
            }
        }
        parts.join("\n\n") + "\n"
    }

    /// One row for each point and measure of each experiment, in the units of the results.
    fn figures(&self) -> Vec<Row> {
        let mut rows = Vec::new();
        for own in &self.paper.experiments {
            let points = self.points.keys().filter(|point| point.experiment == own.name);
            for (&point, measure) in points.flat_map(|it| own.measures.iter().map(move |m| (it, m)))
            {
                let Point { experiment, reading, value, strategy } = point;
                let Some(estimate) = self.shown(own, point, measure) else { continue };
                let (fields, mut row) = (
                    json!({
                        "experiment": experiment, "reading": reading, "varied": own.vary, "value": value,
                        "strategy": strategy, "over": own.over, "measure": measure, "": estimate,
                    }),
                    Row::new(),
                );
                flatten("", fields, &mut row);
                rows.push(row);
            }
        }
        rows
    }
}

impl Serialize for Reproduction<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let readings = self.paper.readings.iter();
        let readings = readings.map(|it| json!({ "name": it.name, "about": it.about }));
        json!({
            "format": FORMAT,
            "paper": self.paper.title,
            "command": self.command,
            "quick": self.paper.quick,
            "readings": readings.collect::<Vec<_>>(),
            "claims": self.verdicts().iter().flatten().collect::<Vec<_>>(),
            "figures": self.figures(),
            "warnings": self.warnings(),
            "failures": self.failures(),
        })
        .serialize(serializer)
    }
}

fn heading<'a>(title: &'a str, name: &'a str) -> &'a str {
    if title.is_empty() { name } else { title }
}

fn least_favourable(verdicts: &[Vec<Verdict>]) -> Vec<Column> {
    let column = |heading, cell: for<'a> fn(&'a Verdict<'a>) -> &'a str| {
        Column::new(heading, verdicts.iter().flatten().map(|it| cell(it).to_owned()))
    };
    vec![
        column("Claim", |it| it.claim),
        column("Reading", |it| it.reading),
        column("Figure", |it| &it.checks[0].figure),
        column("Value", |it| &it.checks[0].written),
    ]
}

fn markdown_table(columns: &[Column]) -> String {
    let line = |cell: &dyn Fn(&Column) -> &str| {
        let cells: Vec<_> = columns.iter().map(|column| markdown(cell(column))).collect();
        format!("| {} |", cells.join(" | "))
    };
    let head = [line(&|column| &column.heading), "|---".repeat(columns.len()) + "|"];
    let rows = (0..columns[0].cells.len()).map(|row| line(&|column| &column.cells[row]));
    head.into_iter().chain(rows).collect::<Vec<_>>().join("\n")
}
