//! Which charts a comparison gets, and what goes in them.

use std::collections::BTreeMap;

use cacheplane_results::{Interval, Results};

use super::Figure;
use crate::chart::{Abscissa, Axis, Bars, FLOOR, Lines, Series, Style};
use crate::comparison::distinct;
use crate::measure::{MEASURES, Measure, TRENDS, Unit};
use crate::stats::Estimate;
use crate::text::counted;
use crate::{Case, Comparison};

/// About the fewest and the most points in a line over time, where the run has that many intervals.
const POINTS: (f64, f64) = (20.0, 100.0);
/// Intervals are joined until a point has about this many requests, or the noise hides the lines.
const STEADY_REQUESTS: f64 = 2000.0;

impl Comparison {
    /// Each measure at one setting, best first.
    pub(super) fn by_strategy(&self, case: &Case) -> Vec<Figure> {
        let styles: BTreeMap<_, _> = self.styles().collect();
        let figure = |measure: &'static Measure| {
            let ranking = case.ranking(measure);
            let places = ranking.places.iter();
            let bars = Bars {
                title: format!("{} by strategy", measure.title),
                subtitle: self.subtitle(&self.label(case), true),
                quantity: measure.title,
                notation: ranking.notation(),
                bars: places
                    .map(|own| (own.strategy, styles[own.strategy], own.estimate))
                    .collect(),
                floor: case.floor_of(measure.key),
            };
            let name = format!("{}-by-strategy", measure.key);
            (bars.bars.len() > 1).then(|| Figure { name, svg: bars.draw() })
        };
        MEASURES.iter().filter(|it| self.charts(&[case], it)).filter_map(figure).collect()
    }

    /// Each measure across `cases`, which differ only in the `nth` varied setting.
    pub(super) fn by_setting(&self, nth: usize, cases: &[&Case]) -> Vec<Figure> {
        let key = &self.varied[nth];
        let values: Vec<_> = cases.iter().map(|case| case.values[nth].as_str()).collect();
        let abscissa = Abscissa::of_setting(key, &values);
        let across = |estimate: &dyn Fn(&Case) -> Option<Estimate>| {
            let ticks = abscissa.ticks.iter().zip(cases);
            let mut points: Vec<_> =
                ticks.filter_map(|(x, case)| Some((x.0, estimate(case)?))).collect();
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            points
        };
        let figure = |measure: &Measure| {
            let mut series = self.series(|name| across(&|case| case.estimate(name, measure)));
            let floors = across(&|case| case.floor_of(measure.key).map(Estimate::exact));
            series.push(Series { name: FLOOR, style: Style::FLOOR, points: floors });
            let subtitle = self.subtitle(&self.label_without(cases[0], Some(nth)), true);
            lines(measure, &format!("by {key}"), subtitle, &abscissa, series)
        };
        MEASURES.iter().filter(|it| self.charts(cases, it)).filter_map(figure).collect()
    }

    /// How each strategy settles at one setting.
    pub(crate) fn over_time(&self, case: &Case) -> Vec<Figure> {
        let runs = || case.trials.iter().filter_map(|trial| trial.outcome.as_ref().ok());
        let times = || runs().flat_map(|run| &run.timeline).map(|interval| interval.time_s);
        let (start, end) = (times().fold(f64::INFINITY, f64::min), times().fold(0.0, f64::max));
        let step = runs().filter_map(step_of).fold(0.0, f64::max);
        if step == 0.0 {
            return Vec::new();
        }
        let requests: u64 = runs().map(|run| run.requests).sum();
        let steady = requests as f64 / self.strategies().len() as f64 / STEADY_REQUESTS;
        let points = steady.clamp(POINTS.0, POINTS.1);
        let step = step * ((end - start) / step / points).round().max(1.0);
        let (unit, seconds) = match end {
            ..1.0 => ("ms", 1e-3),
            ..7200.0 => ("s", 1.0),
            ..432_000.0 => ("hours", 3600.0),
            _ => ("days", 86_400.0),
        };
        let axis = Axis::around([start, end + step / 2.0].map(|time| time / seconds));
        let abscissa =
            Abscissa { title: format!("Time ({unit})"), ticks: axis.ticks(), continuous: true };
        let figure = |trend: &Measure<Interval>| {
            let mut series = self.series(|strategy| {
                let middle = |nth| axis.share((start + (nth as f64 + 0.5) * step) / seconds);
                let means = means_by_step(case.runs_of(strategy), trend, start, step);
                means.map(|(nth, mean)| (middle(nth), Estimate::exact(mean))).collect()
            });
            let floor = case.floor_of(trend.key).map(Estimate::exact);
            let points = floor.into_iter().flat_map(|floor| [(0.0, floor), (1.0, floor)]).collect();
            series.push(Series { name: FLOOR, style: Style::FLOOR, points });
            lines(trend, "over time", self.subtitle(&self.label(case), false), &abscissa, series)
        };
        TRENDS.iter().filter_map(figure).collect()
    }

    /// A map for each of the best strategies, as many as have `most_marks` in all, on one scale.
    pub(super) fn maps(&self, case: &Case, most_marks: usize) -> Vec<Figure> {
        let Some(map) = &case.map else { return Vec::new() };
        let places = case.ranking(self.rank_by).places.into_iter();
        let runs =
            places.filter_map(|own| case.runs_of(own.strategy).find(|run| run.seed == map.seed));
        let runs: Vec<_> = runs.take((most_marks / map.marks()).max(1)).collect();
        let hits = runs.iter().flat_map(|run| run.routers.values()).map(|own| own.hits);
        let most_hits = hits.max().unwrap_or(0);
        let figure = |run: &&Results| {
            let ratio = Unit::Share.notation([]).quantity(&Estimate::exact(run.hit_ratio));
            let about = format!("Seed {}, hit ratio {ratio}", map.seed);
            let svg = map.draw(run, most_hits, &joined(&self.label(case), &about));
            Figure { name: format!("map-{}", run.strategy), svg }
        };
        runs.iter().map(figure).collect()
    }

    /// The cases that differ only in the `nth` varied setting, group by group.
    pub(super) fn sweeps(&self, nth: usize) -> Vec<Vec<&Case>> {
        let others = |case: &Case| self.label_without(case, Some(nth));
        let group = |label| self.cases.iter().filter(|case| others(case) == label).collect();
        let groups = distinct(self.cases.iter().map(others)).into_iter().map(group);
        groups.filter(|cases: &Vec<_>| cases.len() > 1).collect()
    }

    fn charts(&self, cases: &[&Case], measure: &Measure) -> bool {
        measure.key == self.rank_by.key || cases.iter().any(|case| case.shows(measure))
    }

    fn styles(&self) -> impl Iterator<Item = (&str, Style)> {
        let strategies = self.strategies();
        let styles = Style::set(strategies.len());
        strategies.into_iter().zip(styles)
    }

    fn series(&self, points: impl Fn(&str) -> Vec<(f64, Estimate)>) -> Vec<Series<'_>> {
        self.styles().map(|(name, style)| Series { name, style, points: points(name) }).collect()
    }

    fn subtitle(&self, label: &str, intervals: bool) -> String {
        let seeds = self.seeds();
        let about = match (&seeds[..], counted(seeds.len(), "seed")) {
            ([seed], _) => format!("Seed {seed}"),
            (_, seeds) if intervals => format!("Mean of {seeds}, 95% intervals"),
            (_, seeds) => format!("Mean of {seeds}"),
        };
        joined(label, &about)
    }
}

fn joined(label: &str, about: &str) -> String {
    if label.is_empty() { about.to_owned() } else { format!("{label} · {about}") }
}

fn lines<Of>(
    measure: &Measure<Of>,
    against: &str,
    subtitle: String,
    abscissa: &Abscissa,
    series: Vec<Series>,
) -> Option<Figure> {
    let means: Vec<_> = series.iter().flat_map(|own| &own.points).map(|(_, y)| y.mean).collect();
    let (quantity, drawn) = (measure.title, !means.is_empty());
    let (title, notation) = (format!("{quantity} {against}"), measure.unit.notation(means));
    let lines = Lines { title, subtitle, quantity, notation, abscissa, series };
    let name = format!("{}-{}", measure.key, against.replace(' ', "-"));
    drawn.then(|| Figure { name, svg: lines.draw() })
}

fn step_of(run: &Results) -> Option<f64> {
    Some(run.timeline.get(1)?.time_s - run.timeline[0].time_s)
}

/// The mean over all requests delivered in each step. A step without any has no point.
fn means_by_step<'a>(
    runs: impl Iterator<Item = &'a Results>,
    trend: &Measure<Interval>,
    start: f64,
    step: f64,
) -> impl Iterator<Item = (u64, f64)> {
    let mut sums: BTreeMap<u64, (f64, f64)> = BTreeMap::new();
    for interval in runs.flat_map(|run| &run.timeline) {
        let weight = (interval.requests - interval.failed) as f64;
        if let Some(value) = (trend.read)(interval).filter(|_| weight > 0.0) {
            let sum = sums.entry(((interval.time_s - start) / step + 1e-6) as u64).or_default();
            *sum = (sum.0 + weight * value, sum.1 + weight);
        }
    }
    sums.into_iter().map(|(nth, (total, weight))| (nth, total / weight))
}
