//! The tables that the page, the terminal and `tables.md` show.

use std::fmt;

use cacheplane_scenario::paper::Experiment;

use super::verdict::{Outcome, Verdict};
use super::{Panel, Point, Reproduction};
use crate::chart::FLOOR;
use crate::measure::HOPS;
use crate::stats::Estimate;
use crate::table::Column;
use crate::text::{counted, listed, printable};

/// Said wherever a verdict depends on a reading.
pub(super) const CAUTION: &str = "A reading is one way to settle what the paper leaves open. The \
    readings were chosen after seeing results, so a claim that holds under only some is not confirmed.";

pub(super) const KEY: &str = "A claim holds if each figure that it covers is as claimed, with all of its \
    95% interval over the seeds. “3 of 5” counts such figures. Rivals are compared seed for seed.";

pub(super) fn depends_on_reading(verdicts: &[Verdict]) -> bool {
    verdicts.iter().any(|it| it.holds != verdicts[0].holds)
}

/// As in "Of 6 claims, 2 hold, …". One that holds under no reading is too close to call unless it
/// fails under all.
pub(super) fn tally(verdicts: &[Vec<Verdict>]) -> String {
    let (mixed, alike): (Vec<_>, Vec<_>) = verdicts.iter().partition(|own| depends_on_reading(own));
    let at_best = |outcome| {
        alike.iter().filter(|own| own.iter().map(|it| it.outcome).max() == Some(outcome)).count()
    };
    let counts = [
        (at_best(Outcome::Holds), "holds", "hold"),
        (mixed.len(), "depends on the reading", "depend on the reading"),
        (at_best(Outcome::Unclear), "is too close to call", "are too close to call"),
        (at_best(Outcome::Fails), "does not hold", "do not hold"),
    ];
    let part = |(n, one, many)| (n > 0).then(|| format!("{n} {}", if n == 1 { one } else { many }));
    let parts: Vec<_> = counts.into_iter().filter_map(part).collect();
    match verdicts.len() {
        0 => "There is no claim to judge.".into(),
        all => {
            let parts = Vec::from_iter(parts.iter().map(String::as_str));
            format!("Of {}, {}.", counted(all, "claim"), listed(&parts))
        }
    }
}

impl<'a> Reproduction<'a> {
    /// A row for each claim, with its verdicts under the readings side by side.
    pub(super) fn claims_table(&self, verdicts: &[Vec<Verdict>]) -> Vec<Column> {
        let claims = self.paper.claims.iter().map(|it| it.claim.clone());
        let column = |reading: &str| {
            let own = verdicts.iter().map(|own| own.iter().find(|it| it.reading == reading));
            let cell = |it: &Verdict| format!("{}: {}", it.outcome.words(), it.evidence());
            let heading = if self.paper.readings.len() > 1 { reading } else { "Verdict" };
            let is_judged = own.clone().any(|it| it.is_some());
            is_judged.then(|| Column::new(heading, own.map(|it| it.map_or("–".into(), cell))))
        };
        let readings = self.paper.readings.iter().filter_map(|it| column(&it.name));
        std::iter::once(Column::new("Claim", claims)).chain(readings).collect()
    }

    /// Each with a caption. A sweep has one for each measure, and any other experiment one in all.
    pub(super) fn tables(&self, experiment: &'a Experiment) -> Vec<(String, Vec<Column>)> {
        let mut tables = Vec::new();
        for panel in self.panels(experiment) {
            let Some(key) = &experiment.vary else {
                let labels = Column::new("Strategy", panel.lines.iter().map(|it| it.0.clone()));
                let measures = experiment.measures.iter().map(|measure| {
                    let own = panel.lines.iter().map(|it| self.shown(experiment, it.1, measure));
                    let (heading, mut cells) =
                        self.written(experiment, measure, vec![own.collect()]);
                    Column { heading, cells: cells.remove(0) }
                });
                let columns = std::iter::once(labels).chain(measures).collect();
                tables.push((self.subtitle(&panel, true), columns));
                continue;
            };
            for measure in experiment.across.iter().chain(&experiment.measures) {
                let lines = self.lines(experiment, &panel, measure);
                let (labels, figures): (Vec<_>, Vec<_>) = lines.into_iter().unzip();
                let (heading, cells) = self.written(experiment, measure, figures);
                let values = Column::new(key, experiment.values.iter().cloned());
                let own = labels.into_iter().zip(cells);
                let own = own.map(|(label, cells)| Column::new(label, cells.into_iter()));
                let caption = format!("{heading} · {}", self.subtitle(&panel, true));
                tables.push((caption, std::iter::once(values).chain(own).collect()));
            }
        }
        tables
    }

    /// Each label of `panel` with its figure at each value, and then the bound's.
    pub(super) fn lines<'b>(
        &self,
        experiment: &'a Experiment,
        panel: &'b Panel<'a>,
        measure: &str,
    ) -> Vec<(&'b str, Vec<Option<Estimate>>)> {
        let across =
            |line: Point<'a>| experiment.values.iter().map(move |value| Point { value, ..line });
        let figures = |line| across(line).map(|it| self.shown(experiment, it, measure)).collect();
        let mut lines: Vec<_> = panel.lines.iter().map(|it| (&*it.0, figures(it.1))).collect();
        if experiment.has_bound() && experiment.over.is_none() && measure == HOPS {
            let first = Point { strategy: &experiment.strategies[0], ..panel.lines[0].1 };
            let bound = |at| {
                let bounds = self.runs_at(at).iter().filter_map(|run| self.bounds.get(run));
                Estimate::of(bounds.copied())
            };
            lines.push((FLOOR, across(first).map(bound).collect()));
        }
        lines
    }

    pub(super) fn subtitle(&self, panel: &Panel, intervals: bool) -> String {
        let seeds = format!(
            "Mean of {}{}",
            panel.seeds(self),
            if intervals { ", 95% intervals" } else { "" }
        );
        match self.paper.readings.len() {
            1 => seeds,
            _ => format!("Reading: {} · {seeds}", panel.reading()),
        }
    }

    /// The measure's heading, and the figures in one notation.
    fn written(
        &self,
        experiment: &Experiment,
        measure: &'a str,
        columns: Vec<Vec<Option<Estimate>>>,
    ) -> (String, Vec<Vec<String>>) {
        let (title, unit) = self.shown_quantity(experiment, measure);
        let notation = unit.notation(columns.iter().flatten().flatten().map(|it| it.mean));
        let cell = |it: &Option<Estimate>| it.map_or("–".into(), |it| notation.estimate(&it));
        let cells = columns.iter().map(|column| column.iter().map(cell).collect());
        (notation.heading(&title), cells.collect())
    }
}

impl fmt::Display for Reproduction<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verdicts = self.verdicts();
        let names = self.paper.readings.iter().map(|it| it.name.chars().count() + 2);
        let width = if names.len() > 1 { names.max().unwrap_or(0) } else { 0 };
        let mut parts = vec![format!("{}: {}", self.paper.title, self.extent())];
        for own in &verdicts {
            let line = |it: &Verdict| {
                let reading = if width > 0 { it.reading } else { "" };
                format!("\n  {reading:width$}{:19}{}", it.outcome.words(), it.evidence())
            };
            let claim = own.first().map_or("", |it| it.claim);
            parts.push(claim.to_owned() + &own.iter().map(line).collect::<String>());
        }
        parts.extend([tally(&verdicts), KEY.into()]);
        parts.extend(verdicts.iter().any(|own| depends_on_reading(own)).then(|| CAUTION.into()));
        f.write_str(&printable(&parts.join("\n\n")))
    }
}
