//! The ranked table, which the terminal and the page both show.

use std::fmt;

use comfy_table::{CellAlignment, presets};

use crate::Comparison;
use crate::measure::{MEASURES, Measure, Unit};
use crate::ranking::{Place, Ranking};
use crate::stats::Estimate;
use crate::text::printable;

/// The columns before the figures: rank and strategy.
pub(crate) const NAMING_COLUMNS: usize = 2;

pub(crate) struct Column {
    pub heading: String,
    /// One for each row.
    pub cells: Vec<String>,
}

impl Ranking<'_> {
    /// The measure that ranks comes first. Without `all_margins`, only it has intervals.
    pub(crate) fn columns(&self, all_margins: bool) -> Vec<Column> {
        let places = || self.places.iter();
        let mut columns = vec![
            Column::new("#", (1..).zip(places()).map(|(rank, _)| format!("{rank}"))),
            Column::new("Strategy", places().map(|place| place.strategy.to_owned())),
        ];
        columns.extend(self.figures(self.measure, true));
        if self.places.len() > 1 {
            columns.push(Column::new("Behind the first", places().map(|place| self.gap(place))));
        }
        let others = MEASURES.iter().filter(|it| it.key != self.measure.key && self.case.shows(it));
        columns.extend(others.filter_map(|measure| self.figures(measure, all_margins)));
        columns
    }

    /// What to say under the table.
    pub(crate) fn footnotes(&self) -> Vec<String> {
        let floor = self.case.floor.map(|floor| {
            format!("The bound is {floor:.3} mean hops: no fixed on-path placement does better.")
        });
        let most = self.places.iter().map(|place| place.estimate.seeds).max().unwrap_or(0);
        let short = self.places.iter().filter(|place| place.estimate.seeds < most).map(|place| {
            format!("{} has results for {} of {most} seeds.", place.strategy, place.estimate.seeds)
        });
        let counted = self.places.iter().filter_map(|place| self.counted(place.strategy));
        floor.into_iter().chain(short).chain(counted).collect()
    }

    /// A strategy's own counters, which the others do not have and so get no column.
    fn counted(&self, strategy: &str) -> Option<String> {
        let notation = Unit::Count("").notation([]);
        let written = |(name, count)| format!("{name} {}", notation.estimate(&count));
        let counts: Vec<_> = self.case.counters(strategy).into_iter().map(written).collect();
        (!counts.is_empty()).then(|| format!("Counters of {strategy}: {}.", counts.join("; ")))
    }

    fn figures(&self, measure: &Measure, margins: bool) -> Option<Column> {
        let estimate = |place: &Place| self.case.estimate(place.strategy, measure);
        let estimates: Vec<_> = self.places.iter().map(estimate).collect();
        let notation = measure.unit.notation(estimates.iter().flatten().map(|own| own.mean));
        let written = |own: &Estimate| {
            if margins { notation.estimate(own) } else { notation.number(own.mean) }
        };
        let cells = estimates.iter().map(|own| own.as_ref().map_or("–".to_owned(), written));
        let heading = notation.heading(measure.title);
        estimates.iter().any(Option::is_some).then(|| Column::new(&heading, cells))
    }

    fn gap(&self, place: &Place) -> String {
        if place.shortfall.is_some() {
            return "fails more".to_owned();
        }
        let Some(behind) = place.behind else { return String::new() };
        let mark = if behind.margin.is_some() && place.may_be_best() { "≈ " } else { "" };
        format!("{mark}{}", self.notation().estimate(&behind))
    }
}

impl Column {
    /// The characters after the `±` of any cell, so that the means can line up.
    pub(crate) fn widest_margin(&self) -> usize {
        let margins = self.cells.iter().filter_map(|cell| cell.split_once(" ± "));
        margins.map(|(_, margin)| margin.len()).max().unwrap_or(0)
    }

    pub(crate) fn new(heading: &str, cells: impl Iterator<Item = String>) -> Self {
        Self { heading: heading.to_owned(), cells: cells.collect() }
    }
}

impl Comparison {
    /// How to read the tables, if they have intervals.
    pub(crate) fn key(&self) -> Option<&'static str> {
        let paired = "± is a 95% interval over the seeds. “Behind the first” compares runs of the \
                      same seed; ≈ is too close to call.";
        let alone = "± is a 95% interval over the seeds.";
        (self.seeds().len() > 1).then(|| if self.strategies().len() > 1 { paired } else { alone })
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut parts = vec![format!("{}: {}", self.name, self.extent())];
        for ranking in self.rankings() {
            if !self.varied.is_empty() {
                parts.push(self.label(ranking.case));
            }
            if !ranking.places.is_empty() {
                parts.push(aligned(&ranking));
            }
            parts.push([vec![ranking.verdict()], ranking.footnotes()].concat().join("\n"));
        }
        parts.extend(self.key().map(str::to_owned));
        if self.cases.len() > 1 && self.strategies().len() > 1 {
            parts.push(self.verdict());
        }
        f.write_str(&printable(&parts.join("\n\n")))
    }
}

fn aligned(ranking: &Ranking) -> String {
    let columns = ranking.columns(false);
    let mut table = comfy_table::Table::new();
    table.load_style(presets::NOTHING);
    table.set_header(columns.iter().map(|column| column.heading.replace(" (", "\n(")));
    for row in 0..ranking.places.len() {
        table.add_row(columns.iter().map(|column| &column.cells[row]));
    }
    for column in table.column_iter_mut().skip(NAMING_COLUMNS) {
        column.set_cell_alignment(CellAlignment::Right);
    }
    table.trim_fmt()
}
