//! A measure across the values of a varied key.

use super::{FEW_LINES, Figure, Figures, MAX_LINES, joined};
use crate::Case;
use crate::chart::{Abscissa, FLOOR, Series, Style};
use crate::comparison::grouped;
use crate::measure::Measure;
use crate::stats::Estimate;

/// Settings that differ in only one key.
type Sweep<'a> = Vec<&'a Case>;

impl<'a> Figures<'a> {
    /// For the `key`-th varied key, a chart at each of the first `most` combinations of the others.
    pub(crate) fn sweeps(&self, key: usize, measure: &Measure, most: usize) -> Vec<Figure> {
        let sweeps = self.sweeps_of(key);
        let figure = |(nth, cases): (usize, &Sweep)| {
            let abscissa = self.abscissa(key, cases);
            let line = |&name: &&'a str| Series {
                name,
                style: self.styles[name],
                points: points(&abscissa, cases, |case| case.estimate(name, measure)),
            };
            let floors =
                points(&abscissa, cases, |case| case.floor_of(measure.key).map(Estimate::exact));
            let floor = Series { name: FLOOR, style: Style::FLOOR, points: floors };
            let series = self.drawn().iter().map(line).chain([floor]).collect();
            let note = self.note(
                &self.comparison.label_without(cases[0], Some(key)),
                self.drawn().len(),
                true,
            );
            Some(
                self.across(key, measure, note, &abscissa, series)?
                    .numbered((sweeps.len() > 1).then_some(nth)),
            )
        };
        sweeps.iter().enumerate().take(most).filter_map(figure).collect()
    }

    /// For a lone rival, those charts as the lines of one. Many are thinned out evenly.
    pub(crate) fn overlaid(&self, key: usize, measure: &Measure) -> Option<Figure> {
        let (sweeps, rival) = (self.sweeps_of(key), self.best.first()?);
        let count = if sweeps.len() > MAX_LINES { FEW_LINES } else { sweeps.len() };
        let chosen = (0..count).map(|nth| &sweeps[nth * (sweeps.len() - 1) / (count - 1).max(1)]);
        let label = |cases: &Sweep| self.comparison.label_without(cases[0], Some(key));
        let chosen: Vec<_> = chosen.map(|cases| (label(cases), cases)).collect();
        let abscissa = self.abscissa(key, sweeps.first()?);
        let series = chosen.iter().enumerate().map(|(nth, (name, cases))| Series {
            name,
            style: Style::nth(nth),
            points: points(&abscissa, cases, |case| case.estimate(rival, measure)),
        });
        let some = (count < sweeps.len()).then(|| format!("{count} of {} lines", sweeps.len()));
        let note = self.note(&joined(&[rival, &some.unwrap_or_default()]), usize::MAX, true);
        self.across(key, measure, note, &abscissa, series.collect())
    }

    /// The settings, grouped by their values of the other keys. None if `key` has one value.
    pub(crate) fn sweeps_of(&self, key: usize) -> Vec<Sweep<'a>> {
        let groups =
            grouped(&self.comparison.cases, |case| self.comparison.label_without(case, Some(key)));
        groups.into_iter().map(|group| group.1).filter(|cases| cases.len() > 1).collect()
    }

    fn abscissa(&self, key: usize, cases: &Sweep) -> Abscissa {
        let values: Vec<_> = cases.iter().map(|case| case.values[key].as_str()).collect();
        Abscissa::of_setting(&self.comparison.varied[key], &values)
    }

    fn across(
        &self,
        key: usize,
        measure: &Measure,
        note: String,
        abscissa: &Abscissa,
        series: Vec<Series>,
    ) -> Option<Figure> {
        let key = &self.comparison.varied[key];
        let words =
            [format!("{}-by-{key}", measure.key), format!("{} by {key}", measure.title), note];
        Figure::of_lines(words, (measure.title, measure.unit), abscissa, series)
    }
}

fn points(
    abscissa: &Abscissa,
    cases: &Sweep,
    estimate: impl Fn(&Case) -> Option<Estimate>,
) -> Vec<(f64, Estimate)> {
    let ticks = abscissa.ticks.iter().zip(cases);
    let mut points: Vec<_> = ticks.filter_map(|(x, case)| Some((x.0, estimate(case)?))).collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    points
}
