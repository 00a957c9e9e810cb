//! How each rival settles.

use std::collections::BTreeMap;

use cacheplane_results::{Interval, Results};

use super::{Figure, Figures, Line};
use crate::Case;
use crate::chart::{Abscissa, Axis, FLOOR, Series, Style};
use crate::measure::Measure;
use crate::stats::Estimate;

/// About the fewest and the most points in a line over time, where the run has that many intervals.
const POINTS: (f64, f64) = (20.0, 100.0);
/// Intervals are joined until a point has about this many requests, or the noise hides the lines.
const STEADY_REQUESTS: f64 = 2000.0;

impl<'a> Figures<'a> {
    pub(crate) fn over_time(&self, case: &'a Case, trend: &Measure<Interval>) -> Option<Figure> {
        let note = self.note(&self.comparison.label(case), self.drawn().len(), false);
        Some(
            timeline(&self.lines(case), trend, case.floor_of(trend.key), note)?
                .numbered(self.number(case)),
        )
    }
}

/// `None` if the runs have only one interval.
pub(crate) fn timeline(
    lines: &[Line],
    trend: &Measure<Interval>,
    floor: Option<f64>,
    note: String,
) -> Option<Figure> {
    let runs = || lines.iter().flat_map(|line| line.runs.iter().copied());
    let times = || runs().flat_map(|run| &run.timeline).map(|interval| interval.time_s);
    let (start, end) = (times().fold(f64::INFINITY, f64::min), times().fold(0.0, f64::max));
    let step = runs().filter_map(step_of).fold(0.0, f64::max);
    if step == 0.0 {
        return None;
    }
    let requests: u64 = runs().map(|run| run.requests).sum();
    let steady = requests as f64 / lines.len() as f64 / STEADY_REQUESTS;
    let points = steady.clamp(POINTS.0, POINTS.1);
    let step = step * ((end - start) / step / points).round().max(1.0);
    let (unit, seconds) = match end {
        ..1.0 => ("ms", 1e-3),
        ..7200.0 => ("s", 1.0),
        ..432_000.0 => ("hours", 3600.0),
        _ => ("days", 86_400.0),
    };
    let axis = Axis::around([start, end + step / 2.0].map(|time| time / seconds));
    let middle = |nth| axis.share((start + (nth as f64 + 0.5) * step) / seconds);
    let series = lines.iter().map(|&Line { name, style, ref runs }| {
        let means = means_by_step(runs.iter().copied(), trend, start, step);
        Series {
            name,
            style,
            points: means.map(|(nth, mean)| (middle(nth), Estimate::exact(mean))).collect(),
        }
    });
    let ends =
        floor.into_iter().flat_map(|floor| [0.0, 1.0].map(|end| (end, Estimate::exact(floor))));
    let series =
        series.chain([Series { name: FLOOR, style: Style::FLOOR, points: ends.collect() }]);
    let words = [format!("{}-over-time", trend.key), format!("{} over time", trend.title), note];
    let abscissa = Abscissa::of_axis(format!("Time ({unit})"), &axis);
    Figure::of_lines(words, (trend.title, trend.unit), &abscissa, series.collect())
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
