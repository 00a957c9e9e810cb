//! `report.html`: one file, with no script and nothing to fetch.

mod figures;
mod markup;

pub(crate) use markup::{Figure, Page};

use crate::ranking::Ranking;
use crate::table::{Column, NAMING_COLUMNS};
use crate::text::{counted, escaped, listed};
use crate::{Case, Comparison};

/// The most settings that get charts of their own, and the most sweeps of one varied key.
const MAX_CHARTED: usize = 24;
/// About the most routers and links on all maps together.
const MAX_MAP_MARKS: usize = 40_000;

impl Page {
    pub(crate) fn of(comparison: &Comparison) -> Self {
        let mut page = Self::titled(&comparison.name);
        page.answer(comparison);
        for nth in 0..comparison.varied.len() {
            page.sweeps(comparison, nth);
        }
        if let [only] = &comparison.cases[..] {
            page.case(comparison, only, "h2", "");
        } else {
            page.each_case(comparison);
        }
        page.repeating(comparison);
        page
    }

    fn answer(&mut self, comparison: &Comparison) {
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
        match &comparison.rankings().collect::<Vec<_>>()[..] {
            [only] => self.ranking(comparison, only),
            all => self.winners(comparison, all),
        }
    }

    fn ranking(&mut self, comparison: &Comparison, ranking: &Ranking) {
        let rivals = ranking.places.len() > 1;
        let leads = |row: usize| rivals && ranking.places[row].may_be_best();
        let several_seeds = ranking.places.iter().any(|place| place.estimate.seeds > 1);
        let marked = |row| if several_seeds { leads(row) } else { rivals && row == 0 };
        self.table(&ranking.columns(true), NAMING_COLUMNS, marked);
        let notes = comparison.key().map(str::to_owned).into_iter().chain(ranking.footnotes());
        notes.for_each(|note| self.element("p", &note));
    }

    /// One row a setting.
    fn winners(&mut self, comparison: &Comparison, rankings: &[Ranking]) {
        let column = |heading: &str, cell: &dyn Fn(&Ranking) -> Option<String>| Column {
            heading: heading.to_owned(),
            cells: rankings.iter().map(|ranking| cell(ranking).unwrap_or("–".into())).collect(),
        };
        let keys = comparison.varied.iter().enumerate();
        let mut columns: Vec<_> =
            keys.map(|(nth, key)| column(key, &|own| Some(own.case.values[nth].clone()))).collect();
        columns.push(column("First", &|own| {
            let first = own.places.first()?;
            Some(match &own.leaders()[1..] {
                rivals if rivals.is_empty() || first.estimate.seeds == 1 => first.strategy.into(),
                rivals => format!("{} ≈ {}", first.strategy, listed(rivals)),
            })
        }));
        let naming = columns.len();
        let firsts = rankings.iter().filter_map(|ranking| ranking.places.first());
        let notation = comparison.rank_by.unit.notation(firsts.map(|first| first.estimate.mean));
        let heading = notation.heading(comparison.rank_by.title);
        columns
            .push(column(&heading, &|own| Some(notation.estimate(&own.places.first()?.estimate))));
        columns.push(column("Bound", &|own| {
            Some(notation.number(own.case.floor_of(own.measure.key)?))
        }));
        columns.push(column("Next", &|own| Some(own.places.get(1)?.strategy.to_owned())));
        columns.push(column("Behind the first", &|own| {
            Some(notation.estimate(&own.places.get(1)?.behind?))
        }));
        let mut position = 0..;
        let has_figures = |column: &Column| column.cells.iter().any(|cell| cell != "–");
        columns.retain(|column| position.next() < Some(naming) || has_figures(column));
        self.table(&columns, naming, |_| false);
        comparison.key().iter().for_each(|key| self.element("p", key));
    }

    fn sweeps(&mut self, comparison: &Comparison, nth: usize) {
        let sweeps = comparison.sweeps(nth);
        if !sweeps.is_empty() {
            self.element("h2", &format!("By {}", comparison.varied[nth]));
        }
        if let [only] = &sweeps[..] {
            return self.figures(comparison.by_setting(nth, only), "");
        }
        self.folds(
            &sweeps,
            |cases| comparison.label_without(cases[0], Some(nth)),
            |page, cases, suffix| page.figures(comparison.by_setting(nth, cases), suffix),
        );
    }

    fn each_case(&mut self, comparison: &Comparison) {
        self.element("h2", "At each setting");
        self.folds(
            &comparison.cases,
            |case| comparison.label(case),
            |page, case, suffix| {
                let ranking = case.ranking(comparison.rank_by);
                page.add(&format!(r#"<p class="verdict">{}</p>"#, escaped(&ranking.verdict())));
                page.ranking(comparison, &ranking);
                page.case(comparison, case, "h3", suffix);
            },
        );
    }

    /// A part that unfolds for each item, with the first open. Its charts' names get a suffix.
    fn folds<T>(
        &mut self,
        items: &[T],
        label: impl Fn(&T) -> String,
        content: impl Fn(&mut Self, &T, &str),
    ) {
        for (nth, item) in items.iter().enumerate().take(MAX_CHARTED) {
            self.add(if nth == 0 { "<details open>" } else { "<details>" });
            self.element("summary", &label(item));
            content(self, item, &format!("-{}", nth + 1));
            self.add("</details>");
        }
        if items.len() > MAX_CHARTED {
            let more = counted(items.len() - MAX_CHARTED, "more setting");
            self.element("p", &format!("Not charted here, but in the CSV and JSON files: {more}."));
        }
    }

    fn case(&mut self, comparison: &Comparison, case: &Case, heading: &str, suffix: &str) {
        let marks = MAX_MAP_MARKS / comparison.cases.len().min(MAX_CHARTED);
        let maps = comparison.maps(case, marks);
        let about_maps = case.map.as_ref().map(|map| {
            let scale = match maps.len() {
                1 => "",
                shown if shown < comparison.strategies().len() => {
                    " The first strategies, on one scale."
                }
                _ => " The maps share one scale.",
            };
            format!("{}. Point at one for its counts.{scale}", map.extent())
        });
        let sections = [
            ("By strategy", None, comparison.by_strategy(case)),
            ("Over time", None, comparison.over_time(case)),
            ("Where the hits are", about_maps, maps),
        ];
        for (title, about, figures) in sections {
            if !figures.is_empty() {
                self.element(heading, title);
                about.iter().for_each(|about| self.element("p", about));
                self.figures(figures, suffix);
            }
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
        self.element("p", about);
        self.element("pre", &comparison.settings);
    }
}
