//! The tables of a comparison, which the terminal and the page both show.

use crate::measure::Measure;
use crate::notation::Unit;
use crate::ranking::{Place, Ranking};
use crate::sizing::{Candidate, Sizing};
use crate::stats::Estimate;
use crate::text::{capitalised, counted, some_of};
use crate::{Case, Comparison, links};

/// The cell of a figure that there is not.
pub(crate) const NONE: &str = "–";

/// Of the main measures, those that bear on a choice of size.
const BESIDE_GOALS: &[&str] =
    &["hit_ratio", "byte_hit_ratio", "mean_delay_s", "link_refusals", "delivery_ratio"];

#[derive(Clone)]
pub(crate) struct Column {
    pub heading: String,
    /// One for each row.
    pub cells: Vec<String>,
}

pub(crate) struct Table {
    pub columns: Vec<Column>,
    /// How many of the first columns are words, and not figures.
    pub naming: usize,
    /// The rows that stand out.
    pub marked: Vec<bool>,
    /// What to say under it.
    pub notes: Vec<String>,
}

/// A rival at a setting.
pub(crate) type Row<'a> = (&'a Case, &'a str);

impl Column {
    pub(crate) fn new(heading: &str, cells: impl Iterator<Item = String>) -> Self {
        Self { heading: heading.to_owned(), cells: cells.collect() }
    }

    /// `None` if no row has a cell.
    pub(crate) fn partial(
        heading: &str,
        cells: impl Iterator<Item = Option<String>>,
    ) -> Option<Self> {
        let column = Self::new(heading, cells.map(|cell| cell.unwrap_or(NONE.into())));
        column.cells.iter().any(|cell| cell != NONE).then_some(column)
    }

    /// Figures in one notation, with their unit in the heading.
    pub(crate) fn of_figures(
        title: &str,
        unit: Unit,
        figures: impl Iterator<Item = Option<Estimate>>,
    ) -> Option<Self> {
        let figures: Vec<_> = figures.collect();
        let notation = unit.notation(figures.iter().flatten().map(|own| own.mean));
        let cells = figures.iter().map(|own| Some(notation.estimate(own.as_ref()?)));
        Self::partial(&notation.heading(title), cells)
    }

    pub(crate) fn of_measure(measure: &Measure, rows: &[Row], margins: bool) -> Option<Self> {
        let figures = rows.iter().map(|(case, rival)| {
            let estimate = case.estimate(rival, measure)?;
            Some(if margins { estimate } else { Estimate::exact(estimate.mean) })
        });
        Self::of_figures(measure.title, measure.unit, figures)
    }

    /// In characters, with its margins, if its heading wraps.
    pub(crate) fn width(&self) -> usize {
        let texts = self.heading.split(' ').chain(self.cells.iter().map(String::as_str));
        2 + texts.map(|text| text.chars().count()).max().unwrap_or(0)
    }

    /// The characters after the `±` of any cell, so that the means can line up.
    pub(crate) fn widest_margin(&self) -> usize {
        let margins = self.cells.iter().filter_map(|cell| cell.split_once(" ± "));
        margins.map(|(_, margin)| margin.len()).max().unwrap_or(0)
    }
}

impl Table {
    /// With only the columns that name its rows.
    pub(crate) fn named_by(columns: Vec<Column>) -> Self {
        Self { naming: columns.len(), columns, marked: Vec::new(), notes: Vec::new() }
    }

    pub(crate) fn rows(&self) -> usize {
        self.columns.first().map_or(0, |column| column.cells.len())
    }

    /// Only the first of `measures` has intervals.
    fn add_measures(&mut self, measures: &[&Measure], rows: &[Row]) {
        let columns =
            (0..).zip(measures).filter_map(|(nth, it)| Column::of_measure(it, rows, nth == 0));
        self.columns.extend(columns);
    }
}

impl Comparison {
    /// The rivals at one setting, best first.
    pub(crate) fn ranked_table(&self, ranking: &Ranking, measures: &[&Measure]) -> Table {
        let (places, case) = (|| ranking.places.iter(), ranking.case);
        let rows: Vec<_> = places().map(|place| (case, place.rival)).collect();
        let ranks = Column::new("#", (1..=rows.len()).map(|rank| rank.to_string()));
        let mut table = Table::named_by(vec![ranks, self.rival_column(&rows)]);
        table.add_measures(measures, &rows);
        if rows.len() > 1 {
            let gaps = Column::new("Behind the first", places().map(|place| ranking.gap(place)));
            table.columns.insert(table.naming + 1, gaps);
            let several_seeds = places().any(|place| place.estimate.seeds > 1);
            let leads = |(row, place): (_, &Place)| {
                if several_seeds { place.may_be_best() } else { row == 0 }
            };
            table.marked = places().enumerate().map(leads).collect();
        }
        if case.cache_users().is_some() {
            let used = places().map(|place| Some(case.caches_used(place.rival)?.to_string()));
            table.columns.extend(Column::partial("Caches used", used));
        }
        table.notes = ranking.footnotes();
        table
    }

    /// One row a setting, for a lone rival.
    pub(crate) fn settings_table(&self, rival: &str) -> Table {
        let rows: Vec<_> = self.cases.iter().map(|case| (case, rival)).collect();
        let mut table = Table::named_by(self.key_columns(0..self.varied.len(), &rows));
        table.add_measures(&self.main_measures(), &rows);
        let floors = self.cases.iter().map(|case| case.floor.map(Estimate::exact));
        table.columns.extend(Column::of_figures("Bound", Unit::Hops, floors));
        table
    }

    /// One row a setting, with its first two rivals.
    pub(crate) fn winners_table(&self) -> Table {
        let rankings: Vec<_> = self.rankings().collect();
        let column = |heading: &str, cell: &dyn Fn(&Ranking) -> Option<String>| {
            Column::partial(heading, rankings.iter().map(cell))
        };
        let rows: Vec<_> = self.cases.iter().map(|case| (case, "")).collect();
        let mut naming = self.key_columns(0..self.varied.len(), &rows);
        naming.extend(column("First", &|own| {
            let first = own.places.first()?;
            Some(match own.leaders().get(1..)? {
                rivals if rivals.is_empty() || first.estimate.seeds == 1 => first.rival.into(),
                rivals => format!("{} ≈ {}", first.rival, some_of(rivals)),
            })
        }));
        let firsts = rankings.iter().filter_map(|ranking| ranking.places.first());
        let notation = self.rank_by.unit.notation(firsts.map(|first| first.estimate.mean));
        let heading = notation.heading(self.rank_by.title);
        let figures = [
            column(&heading, &|own| Some(notation.estimate(&own.places.first()?.estimate))),
            column("Bound", &|own| Some(notation.number(own.case.floor_of(own.measure.key)?))),
            column("Next", &|own| Some(own.places.get(1)?.rival.to_owned())),
            column("Behind the first", &|own| Some(notation.estimate(&own.places.get(1)?.behind?))),
        ];
        let mut table = Table::named_by(naming);
        table.columns.extend(figures.into_iter().flatten());
        table
    }

    /// From the smallest total cache to the largest, with those that meet the goals marked.
    pub(crate) fn sizing_table(&self, sizing: &Sizing, measures: &[&Measure]) -> Table {
        let all = || sizing.candidates.iter();
        let rows: Vec<_> = all().map(|it| (it.case, it.rival)).collect();
        let mut naming = self.key_columns(self.varied_keys(true), &rows);
        if naming.is_empty() || rows.iter().any(|row| row.1 != rows[0].1) {
            naming.push(self.rival_column(&rows));
        }
        let met = |it: &Candidate| match it.seeds {
            [0, _] => "no".to_owned(),
            _ if it.meets() => "yes".to_owned(),
            _ if it.fails_more => "fails more".to_owned(),
            [met, all] => format!("{met} of {}", counted(all, "seed")),
        };
        naming.push(Column::new("Goal met", all().map(met)));
        let mut table = Table::named_by(naming);
        table.columns.extend(Column::partial("Total cache", all().map(Candidate::total_in_words)));
        let asked = self.asked_measures();
        let shown = measures.iter().copied().filter(|it| {
            BESIDE_GOALS.contains(&it.key) || asked.iter().any(|other| other.key == it.key)
        });
        table.add_measures(&shown.collect::<Vec<_>>(), &rows);
        let busiest = || all().map(|it| links::busiest(it.runs()));
        let loads = busiest().map(|link| Some(Estimate::exact(link?.data_bytes as f64)));
        let shares = busiest().map(|link| link?.utilisation.map(Estimate::exact));
        table
            .columns
            .extend(Column::partial("Busiest link", busiest().map(|link| link.map(links::name))));
        let load = Column::of_figures("Its utilisation", Unit::Share, shares);
        table.columns.extend(load.or_else(|| Column::of_figures("Its load", Unit::Bytes, loads)));
        table.marked = all().map(Candidate::meets).collect();
        table
    }

    /// How to read the tables, if they have intervals.
    pub(crate) fn key(&self) -> Option<String> {
        let more = match self.rivals().len() {
            _ if !self.goals.is_empty() => {
                " A goal must be met on every seed; the busiest link is that of the worst."
            }
            1 => "",
            _ => " “Behind the first” compares runs of the same seed; ≈ is too close to call.",
        };
        (self.seeds().len() > 1).then(|| format!("± is a 95% interval over the seeds.{more}"))
    }

    pub(crate) fn rival_column(&self, rows: &[Row]) -> Column {
        Column::new(&capitalised(self.noun()), rows.iter().map(|(_, rival)| (*rival).to_owned()))
    }

    pub(crate) fn key_columns(
        &self,
        keys: impl Iterator<Item = usize>,
        rows: &[Row],
    ) -> Vec<Column> {
        let values = |nth: usize| rows.iter().map(move |(case, _)| case.values[nth].clone());
        keys.map(|nth| Column::new(&self.varied[nth], values(nth))).collect()
    }
}

impl Ranking<'_> {
    fn footnotes(&self) -> Vec<String> {
        let floor = self.case.floor.map(|floor| {
            format!("The bound is {floor:.3} mean hops: no {} does better.", self.case.bounded)
        });
        let most = self.places.iter().map(|place| place.estimate.seeds).max().unwrap_or(0);
        let short = self.places.iter().filter(|place| place.estimate.seeds < most).map(|place| {
            format!("{} has results for {} of {most} seeds.", place.rival, place.estimate.seeds)
        });
        let counted = self.places.iter().filter_map(|place| self.counted(place.rival));
        floor.into_iter().chain(short).chain(counted).collect()
    }

    /// A strategy's own counters, which the others do not have and so get no column.
    fn counted(&self, rival: &str) -> Option<String> {
        let notation = Unit::Count("").notation([]);
        let written = |(name, count)| format!("{name} {}", notation.estimate(&count));
        let counts: Vec<_> = self.case.counters(rival).into_iter().map(written).collect();
        (!counts.is_empty()).then(|| format!("Counters of {rival}: {}.", counts.join("; ")))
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
