//! An experiment's charts: one for each measure, with the readings side by side.

use cacheplane_scenario::paper::Experiment;

use super::{Panel, Reproduction};
use crate::chart::{Abscissa, Axis, Bars, FLOOR, Lines, Series, Style};
use crate::measure::HOPS;
use crate::page::Figure;
use crate::stats::Estimate;
use crate::{Case, Comparison, Trial};

/// A line's label, and its figure at each value.
type Line<'a> = (&'a str, Vec<Option<Estimate>>);

/// Where on the abscissa each point of a line lies.
type Shares = Vec<Option<f64>>;

impl<'a> Reproduction<'a> {
    pub(super) fn charts(&self, experiment: &'a Experiment) -> Vec<Figure> {
        let panels = self.panels(experiment);
        let mut figures = Vec::new();
        for measure in &experiment.measures {
            for (nth, panel) in (1..).zip(&panels) {
                let svg = match experiment.across.as_deref() {
                    Some("time") => self.over_time(experiment, panel, measure),
                    _ => self.chart(experiment, panel, measure),
                };
                let suffix = if nth > 1 { format!("-{nth}") } else { String::new() };
                let name = format!("{}-{measure}{suffix}", experiment.name);
                figures.extend(svg.map(|svg| Figure { name, svg }));
            }
        }
        figures
    }

    fn chart(
        &self,
        experiment: &'a Experiment,
        panel: &Panel<'a>,
        measure: &'a str,
    ) -> Option<String> {
        let lines = self.lines(experiment, panel, measure);
        let (quantity, unit) = &self.shown_quantity(experiment, measure);
        let (notation, subtitle) = (unit.notation(means(&lines)), self.subtitle(panel));
        means(&lines).next()?;
        let styles = Style::set(panel.lines.len()).chain([Style::FLOOR]);
        let Some((by, abscissa, shares)) = self.abscissa(experiment, panel) else {
            let bars = panel.lines.iter().zip(&lines).zip(styles);
            let bars = bars.filter_map(|((_, (name, own)), style)| Some((*name, style, own[0]?)));
            let floor = lines.get(panel.lines.len()).and_then(|(_, own)| Some(own[0]?.mean));
            let title = format!("{quantity} by strategy");
            return Some(
                Bars { title, subtitle, quantity, notation, bars: bars.collect(), floor }.draw(),
            );
        };
        let series = lines.iter().zip(styles).zip(shares).map(|(((name, own), style), shares)| {
            let points = shares.into_iter().zip(own).filter_map(|(x, y)| x.zip(*y));
            let mut points: Vec<_> = points.collect();
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            Series { name, style, points }
        });
        let (title, series) = (format!("{quantity} by {by}"), series.collect());
        Some(Lines { title, subtitle, quantity, notation, abscissa: &abscissa, series }.draw())
    }

    /// What the lines run across, its axis, and where on that each line lies.
    fn abscissa(
        &self,
        experiment: &'a Experiment,
        panel: &Panel<'a>,
    ) -> Option<(String, Abscissa, Vec<Shares>)> {
        let Some(measure) = &experiment.across else {
            let values: Vec<_> = experiment.values.iter().map(String::as_str).collect();
            let key = experiment.vary.as_ref()?;
            let abscissa = Abscissa::of_setting(key, &values);
            let shares = abscissa.ticks.iter().map(|tick| Some(tick.0)).collect();
            return Some((key.clone(), abscissa, vec![shares; panel.lines.len() + 1]));
        };
        let lines = self.lines(experiment, panel, measure);
        let (title, unit) = self.shown_quantity(experiment, measure);
        let notation = unit.notation(means(&lines));
        let axis = Axis::around(means(&lines).map(|mean| mean * notation.factor));
        let share = |it: &Option<Estimate>| it.map(|it| axis.share(it.mean * notation.factor));
        let shares = lines.iter().map(|(_, own)| own.iter().map(share).collect());
        let abscissa =
            Abscissa { title: notation.heading(&title), ticks: axis.ticks(), continuous: true };
        Some((title.to_lowercase(), abscissa, shares.take(panel.lines.len()).collect()))
    }

    /// As `compare` draws it.
    fn over_time(
        &self,
        experiment: &'a Experiment,
        panel: &Panel<'a>,
        measure: &str,
    ) -> Option<String> {
        let (mut comparison, mut case) = (Comparison::new(""), Case::default());
        if self.paper.readings.len() > 1 {
            (comparison.varied, case.values) =
                (vec!["reading".into()], vec![panel.reading().into()]);
        }
        for (label, point) in &panel.lines {
            let runs = (1..).zip(self.runs_at(*point));
            case.trials
                .extend(runs.map(|(nth, &run)| Trial::new(label, nth, self.runs[run].clone())));
        }
        let floor = self.lines(experiment, panel, HOPS).into_iter().find(|line| line.0 == FLOOR);
        case.floor = floor.and_then(|(_, own)| Some(own[0]?.mean));
        comparison.cases.push(case);
        let mut figures = comparison.over_time(&comparison.cases[0]).into_iter();
        Some(figures.find(|figure| figure.name.split('-').next() == Some(measure))?.svg)
    }
}

fn means(lines: &[Line]) -> impl Iterator<Item = f64> {
    lines.iter().flat_map(|(_, own)| own).flatten().map(|it| it.mean)
}
