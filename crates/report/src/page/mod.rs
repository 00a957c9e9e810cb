//! `report.html`: one file, with no script and nothing to fetch.

mod markup;
mod parts;
mod selection;

pub(crate) use markup::Page;

use self::selection::{MAX_SETTINGS, Selection};
use crate::figures::Figure;
use crate::table::{Column, Row, Table};
use crate::text::{counted, escaped};
use crate::{Case, Comparison};

impl Comparison {
    /// The top of the report, with its answer and first charts, as an element for another page.
    pub fn excerpt(&self) -> String {
        let mut page = Page::default();
        page.add(&format!(
            r#"<div class="cacheplane"><style>{}</style>"#,
            include_str!("excerpt.css")
        ));
        page.headline(self);
        page.figures(Selection::of(self).leading());
        page.answer(self);
        page.html + "</div>"
    }

    /// The file name and the SVG of each chart, in the order of the report.
    pub fn charts(&self) -> Vec<(String, String)> {
        Page::of(self).charts
    }
}

impl Page {
    pub(crate) fn of(comparison: &Comparison) -> Self {
        let (mut page, charts) = (Self::titled(&comparison.name), Selection::of(comparison));
        page.headline(comparison);
        page.figures(charts.leading());
        page.answer(comparison);
        page.section("By each varied key", charts.by_other_keys());
        if let Some(case) = charts.focus {
            let at = comparison.at(case);
            page.section(&format!("Delay, hops and time{at}"), charts.requests(case));
            page.section(&format!("Where the load is{at}"), charts.maps(case));
            page.parts(case, &charts);
        }
        page.element("h2", "In full");
        page.every_measure(comparison);
        let more = page.unseen(charts.others());
        if !more.is_empty() {
            page.fold(&counted(more.len(), "more chart"), |page| page.figures(more));
        }
        page.each_case(comparison, &charts);
        page.repeating(comparison);
        page
    }

    fn headline(&mut self, comparison: &Comparison) {
        self.add("<header>");
        self.element("p", &format!("{} · {}", comparison.name, comparison.extent()));
        let verdict = comparison.verdict();
        let (answer, reason) = verdict.split_at(verdict.find(". ").map_or(0, |stop| stop + 1));
        self.element("h1", if answer.is_empty() { reason } else { answer });
        if !answer.is_empty() {
            self.element("p", reason.trim());
        }
        self.add("</header>");
        self.notices("failed", "Runs that failed", &comparison.failures());
        self.notices("warnings", "Before you trust these figures", &comparison.warnings());
    }

    /// The tables that the headline rests on.
    fn answer(&mut self, comparison: &Comparison) {
        let measures = comparison.main_measures();
        match (&comparison.sizings()[..], &comparison.cases[..], &comparison.rivals()[..]) {
            ([only], ..) => self.noted_table(&comparison.sizing_table(only, &measures)),
            ([], [only], _) => self.noted_table(
                &comparison.ranked_table(&only.ranking(comparison.rank_by), &measures),
            ),
            ([], _, [rival]) => self.noted_table(&comparison.settings_table(rival)),
            ([], ..) => self.noted_table(&comparison.winners_table()),
            (several, ..) => {
                for sizing in several.iter().take(MAX_SETTINGS) {
                    self.element("h3", &sizing.label);
                    self.verdict(&sizing.verdict());
                    self.noted_table(&comparison.sizing_table(sizing, &measures));
                }
                self.left_out(several.len());
            }
        }
        comparison.key().iter().for_each(|key| self.element("p", key));
    }

    fn section(&mut self, title: &str, figures: Vec<Figure>) {
        let figures = self.unseen(figures);
        if !figures.is_empty() {
            self.element("h2", title);
            self.figures(figures);
        }
    }

    /// The network as the first rival's first run found it.
    fn parts(&mut self, case: &Case, charts: &Selection) {
        let mut runs =
            charts.best().iter().filter_map(|rival| Some((rival, case.runs_of(rival).next()?)));
        let Some((rival, run)) = runs.next() else { return };
        if let Some(map) = &case.map {
            let about =
                "Maps of one kind share a scale. Point at a router or a link for its figures";
            self.element("p", &format!("{}. {about}.", map.extent()));
        }
        for (title, table) in [
            ("The busiest links", parts::links(run)),
            ("The origins", parts::origins(run)),
            ("The access routers, worst served first", parts::access_routers(run)),
        ] {
            if table.rows() > 0 {
                self.element("h3", &format!("{title}: {rival}, seed {}", run.seed));
                self.noted_table(&table);
            }
        }
    }

    fn every_measure(&mut self, comparison: &Comparison) {
        let rankings: Vec<_> = comparison.rankings().collect();
        let rows =
            rankings.iter().flat_map(|it| it.places.iter().map(|place| (it.case, place.rival)));
        let rows: Vec<Row> = rows.collect();
        let mut naming = comparison.key_columns(0..comparison.varied.len(), &rows);
        naming.push(comparison.rival_column(&rows));
        let (mut table, measures) = (Table::named_by(naming), comparison.all_measures());
        table.columns.extend(measures.iter().filter_map(|it| Column::of_measure(it, &rows, true)));
        self.fold("Every measure", |page| page.noted_table(&table));
    }

    fn each_case<'a>(&mut self, comparison: &'a Comparison, charts: &Selection<'a>) {
        let has_more_to_show = comparison.rivals().len() > 1 || comparison.all_charts;
        if comparison.cases.len() < 2 || !has_more_to_show {
            return;
        }
        for ranking in comparison.rankings().take(MAX_SETTINGS) {
            self.fold(&format!("At {}", comparison.label(ranking.case)), |page| {
                page.verdict(&ranking.verdict());
                page.noted_table(&comparison.ranked_table(&ranking, &comparison.main_measures()));
                page.figures(charts.at_each_setting(ranking.case));
            });
        }
        self.left_out(comparison.cases.len());
    }

    fn verdict(&mut self, verdict: &str) {
        self.add(&format!(r#"<p class="verdict">{}</p>"#, escaped(verdict)));
    }

    fn left_out(&mut self, settings: usize) {
        if settings > MAX_SETTINGS {
            let more = counted(settings - MAX_SETTINGS, "more setting");
            self.element("p", &format!("Not shown here, but in the CSV and JSON files: {more}."));
        }
    }

    fn repeating(&mut self, comparison: &Comparison) {
        self.command(&comparison.command);
        if !comparison.inputs.is_empty() {
            let line = |(path, digest)| format!("{digest}  {path}\n");
            self.element("p", "The input files, by SHA-256:");
            self.element("pre", &comparison.inputs.iter().map(line).collect::<String>());
        }
        let about = match comparison.trials().count() {
            1 => "Every setting in force, as a scenario file:",
            _ => {
                "The settings, as a scenario file. Each run then sets its own strategy, seed and \
                 varied values; results.json has every setting of each."
            }
        };
        self.fold("The settings", |page| {
            page.element("p", about);
            page.element("pre", &comparison.settings);
        });
    }
}
