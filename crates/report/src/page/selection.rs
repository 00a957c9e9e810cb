//! Which charts a page has, and which of them come first.

use crate::comparison::distinct;
use crate::figures::{Figure, Figures};
use crate::measure::{Measure, TRENDS};
use crate::{Case, Comparison};

/// The most settings that get a part of their own, and the most charts of one key and measure.
pub(super) const MAX_SETTINGS: usize = 24;
/// The same of charts, unless all were asked for.
const FEW_SWEEPS: usize = 6;
/// The charts of one row of the page.
const ROW: usize = 3;
/// The measures that follow those that were asked for, if they are in the main table.
const USUAL: &[&str] = &["hit_ratio", "origin_bytes", "mean_delay_s", "mean_hops"];

pub(super) struct Selection<'a> {
    comparison: &'a Comparison,
    figures: Figures<'a>,
    /// The varied keys that have several values, by position.
    keys: Vec<usize>,
    /// The setting that is shown in detail: that of the goal's answer, or else the first.
    pub focus: Option<&'a Case>,
}

impl<'a> Selection<'a> {
    pub(super) fn of(comparison: &'a Comparison) -> Self {
        let figures = Figures::of(comparison);
        let keys = (0..comparison.varied.len()).filter(|&key| !figures.sweeps_of(key).is_empty());
        let chosen = comparison.sizings().first().map(|sizing| sizing.choice().case);
        let first = comparison.rankings().find(|it| !it.places.is_empty()).map(|it| it.case);
        Self { comparison, keys: keys.collect(), figures, focus: chosen.or(first) }
    }

    pub(super) fn best(&self) -> &[&'a str] {
        &self.figures.best
    }

    /// Those that answer the question.
    pub(super) fn leading(&self) -> Vec<Figure> {
        let mut charts = self.against_storage();
        let room = if charts.is_empty() { usize::MAX } else { ROW.saturating_sub(charts.len()) };
        charts.extend(self.usual().into_iter().take(room));
        charts
    }

    /// With goals, what each size achieves. Without a varied key, also what it does to links and delay.
    fn against_storage(&self) -> Vec<Figure> {
        let (sizings, mut measures) = (self.comparison.sizings(), self.comparison.asked_measures());
        if self.keys.is_empty() {
            let all = self.comparison.all_measures();
            let find = |key| all.iter().copied().find(|it| it.key == key);
            let load = find("max_link_utilisation").or(find("max_link_bytes"));
            measures.extend(load.into_iter().chain(find("mean_delay_s")));
        }
        let charts = sizings.iter().enumerate().take(FEW_SWEEPS).flat_map(|(nth, sizing)| {
            let nth = (sizings.len() > 1).then_some(nth);
            measures.iter().filter_map(move |it| self.figures.against_storage(sizing, nth, it))
        });
        charts.collect()
    }

    fn usual(&self) -> Vec<Figure> {
        let (figures, measures) = (&self.figures, self.leading_measures());
        match (&self.keys[..], self.focus) {
            (_, None) => Vec::new(),
            ([], Some(case)) if self.best().len() == 1 => self.requests(case),
            ([], Some(case)) => measures.iter().filter_map(|it| figures.bars(case, it)).collect(),
            (&[key], _) => measures.iter().flat_map(|it| figures.sweeps(key, it, 1)).collect(),
            (keys, _) if self.best().len() == 1 => {
                let pairs = measures.iter().flat_map(|it| keys.iter().map(move |&key| (key, it)));
                pairs.filter_map(|(key, it)| figures.overlaid(key, it)).take(ROW).collect()
            }
            (&[key, ..], _) => figures.sweeps(key, self.comparison.rank_by, FEW_SWEEPS),
        }
    }

    /// With several varied keys, the measure that ranks across each.
    pub(super) fn by_other_keys(&self) -> Vec<Figure> {
        let (figures, measure) = (&self.figures, self.comparison.rank_by);
        let keys = self.keys.iter().filter(|_| self.keys.len() > 1);
        match self.best().len() {
            1 => keys.filter_map(|&key| figures.overlaid(key, measure)).collect(),
            _ => keys.flat_map(|&key| figures.sweeps(key, measure, FEW_SWEEPS)).collect(),
        }
    }

    /// What requests met with at one setting.
    pub(super) fn requests(&self, case: &'a Case) -> Vec<Figure> {
        let trend = TRENDS.iter().find(|it| it.key == self.comparison.rank_by.field());
        let over_time = self
            .figures
            .over_time(case, trend.filter(|_| self.best().len() > 1).unwrap_or(&TRENDS[0]));
        [self.figures.delays(case), self.figures.hops(case), over_time]
            .into_iter()
            .flatten()
            .collect()
    }

    /// Of the first few rivals.
    pub(super) fn maps(&self, case: &'a Case) -> Vec<Figure> {
        let mut maps = self.maps_of_hits(case);
        maps.truncate(self.mapped());
        maps.extend(
            self.figures
                .maps_of_load(case, self.mapped_by_load(), self.settings())
                .into_iter()
                .take(self.mapped()),
        );
        maps
    }

    /// The rest, which are folded away.
    pub(super) fn others(&self) -> Vec<Figure> {
        let measures = self.charted_measures();
        let sweeps =
            |key, most| measures.iter().flat_map(move |it| self.figures.sweeps(key, it, most));
        match (&self.keys[..], self.focus) {
            ([], Some(case)) => self.of_setting(case),
            (&[key], _) => sweeps(key, 1).collect(),
            (keys, _) if self.comparison.all_charts => {
                keys.iter().flat_map(|&key| sweeps(key, MAX_SETTINGS)).collect()
            }
            _ => Vec::new(),
        }
    }

    /// None, unless all were asked for.
    pub(super) fn at_each_setting(&self, case: &'a Case) -> Vec<Figure> {
        if self.comparison.all_charts { self.of_setting(case) } else { Vec::new() }
    }

    fn of_setting(&self, case: &'a Case) -> Vec<Figure> {
        let figures = &self.figures;
        let bars = self.charted_measures().into_iter().filter_map(|it| figures.bars(case, it));
        let timelines = TRENDS.iter().filter_map(|trend| figures.over_time(case, trend));
        let loads = figures.maps_of_load(case, self.mapped_by_load(), self.settings());
        bars.chain(self.requests(case))
            .chain(timelines)
            .chain(self.maps_of_hits(case))
            .chain(loads)
            .collect()
    }

    /// Each strategy has one where nothing else is compared.
    fn maps_of_hits(&self, case: &'a Case) -> Vec<Figure> {
        let Comparison { versus, all_charts, .. } = self.comparison;
        let all = *all_charts || versus.is_empty() && self.keys.is_empty();
        self.figures.maps_of_hits(
            case,
            if all { usize::MAX } else { self.mapped() },
            self.settings(),
        )
    }

    /// How many rivals have their maps in plain sight.
    fn mapped(&self) -> usize {
        if self.keys.is_empty() && self.comparison.goals.is_empty() { ROW } else { 1 }
    }

    fn mapped_by_load(&self) -> usize {
        if self.comparison.all_charts { usize::MAX } else { self.mapped() }
    }

    /// How many settings have maps.
    fn settings(&self) -> usize {
        if self.comparison.all_charts { self.comparison.cases.len().min(MAX_SETTINGS) } else { 1 }
    }

    fn charted_measures(&self) -> Vec<&'static Measure> {
        let comparison = self.comparison;
        if comparison.all_charts { comparison.all_measures() } else { comparison.main_measures() }
    }

    fn leading_measures(&self) -> Vec<&'static Measure> {
        let main = self.comparison.main_measures();
        let asked = self.comparison.asked_measures().into_iter().map(Measure::field);
        let fields = distinct(asked.chain(USUAL.iter().copied()));
        let measure = |field| main.iter().copied().find(|it| it.field() == field);
        fields.into_iter().filter_map(measure).take(ROW).collect()
    }
}
