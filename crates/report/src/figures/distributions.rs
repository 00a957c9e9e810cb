//! How delay and hops are spread over the delivered requests of all seeds.

use cacheplane_results::{Results, ratio};

use super::{Figure, Figures, Line};
use crate::Case;
use crate::chart::{Abscissa, Axis, Scale, Series};
use crate::notation::Unit;
use crate::stats::Estimate;

/// The places along its axis at which a cumulative distribution is drawn.
const SAMPLES: u32 = 240;
/// More columns of a histogram would be too thin, so their tops are joined instead.
const MAX_COLUMNS: usize = 36;

impl<'a> Figures<'a> {
    pub(crate) fn delays(&self, case: &'a Case) -> Option<Figure> {
        let lines = self.lines(case);
        let points =
            lines.iter().flat_map(|line| &line.runs).flat_map(|run| &run.delay_distribution);
        let delays = points.map(|point| point.delay_s);
        let (least, most) = (delays.clone().reduce(f64::min)?, delays.reduce(f64::max)?);
        let notation = Unit::Seconds.notation([most]);
        let range = [least, most].map(|delay| delay * notation.factor);
        let (axis, title) = Axis::for_range(range, notation.heading("Delay"));
        let points = |runs: &[&Results]| {
            let shares = (0..=SAMPLES).map(|nth| f64::from(nth) / f64::from(SAMPLES));
            // The margin keeps the longest delay on an axis that ends exactly there.
            let delay_at = |share| axis.value_at(share) / notation.factor * (1.0 + 1e-9);
            shares.map(|share| (share, share_within(runs, delay_at(share)))).collect()
        };
        let words = ["delay-distribution", "Distribution of delay", "Requests, cumulative"];
        self.distribution(case, words, &Abscissa::of_axis(title, &axis), points)
    }

    pub(crate) fn hops(&self, case: &'a Case) -> Option<Figure> {
        let lines = self.lines(case);
        let counts =
            lines.iter().flat_map(|line| &line.runs).flat_map(|run| &run.hops_distribution);
        let (least, most) =
            (counts.clone().map(|it| it.hops).min()?, counts.map(|it| it.hops).max()?);
        let place = |hops: u32| (f64::from(hops - least) + 0.5) / f64::from(most - least + 1);
        let points = |runs: &[&Results]| {
            let counts = || runs.iter().flat_map(|run| &run.hops_distribution);
            let mut requests = vec![0; (most - least) as usize + 1];
            counts().for_each(|it| requests[(it.hops - least) as usize] += it.requests);
            let all = requests.iter().sum();
            (least..).zip(requests).map(|(hops, own)| (place(hops), ratio(own, all))).collect()
        };
        let labelled = (least..=most).step_by((most - least) as usize / 12 + 1);
        let ticks = labelled.map(|hops| (place(hops), hops.to_string())).collect();
        let columns = lines.len() * (most - least + 1) as usize;
        let scale = if columns > MAX_COLUMNS { Scale::Continuous } else { Scale::Bins };
        let abscissa = Abscissa { title: "Hops".into(), ticks, scale };
        self.distribution(
            case,
            ["hops-distribution", "Distribution of hops", "Requests"],
            &abscissa,
            points,
        )
    }

    fn distribution(
        &self,
        case: &'a Case,
        [name, title, quantity]: [&str; 3],
        abscissa: &Abscissa,
        points: impl Fn(&[&Results]) -> Vec<(f64, f64)>,
    ) -> Option<Figure> {
        let lines = self
            .lines(case)
            .into_iter()
            .filter(|line| line.runs.iter().any(|run| run.delivered > 0));
        let series = lines.map(|Line { name, style, runs }| {
            let points = points(&runs).into_iter().map(|(x, share)| (x, Estimate::exact(share)));
            Series { name, style, points: points.collect() }
        });
        let note = self.note(&self.comparison.label(case), self.drawn().len(), false);
        let words = [name.to_owned(), title.to_owned(), note];
        Some(
            Figure::of_lines(words, (quantity, Unit::Share), abscissa, series.collect())?
                .numbered(self.number(case)),
        )
    }
}

/// The share of all delivered requests that took at most `delay_s`.
fn share_within(runs: &[&Results], delay_s: f64) -> f64 {
    let within = runs.iter().map(|run| {
        let points = &run.delay_distribution;
        let passed = &points[..points.partition_point(|point| point.delay_s <= delay_s)];
        passed.last().map_or(0.0, |point| point.share) * run.delivered as f64
    });
    within.sum::<f64>() / runs.iter().map(|run| run.delivered as f64).sum::<f64>()
}
