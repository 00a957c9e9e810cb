//! An experiment's charts: one for each measure, with the readings side by side.

use cacheplane_scenario::paper::Experiment;

use super::{Panel, Reproduction};
use crate::chart::{Abscissa, Axis, Bars, FLOOR, Series, Style};
use crate::comparison::distinct;
use crate::figures::{self, Figure};
use crate::measure::{HOPS, TRENDS};
use crate::stats::Estimate;
use crate::text::slug;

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
                let figure = match experiment.across.as_deref() {
                    Some("time") => self.over_time(experiment, panel, measure),
                    _ => self.chart(experiment, panel, measure),
                };
                let suffix = if nth > 1 { format!("-{nth}") } else { String::new() };
                let name = format!("{}-{measure}{suffix}", experiment.name);
                figures.extend(figure.map(|figure| Figure { name: slug(&name), ..figure }));
            }
        }
        figures
    }

    fn chart(
        &self,
        experiment: &'a Experiment,
        panel: &Panel<'a>,
        measure: &'a str,
    ) -> Option<Figure> {
        let lines = self.lines(experiment, panel, measure);
        let (quantity, unit) = &self.shown_quantity(experiment, measure);
        let (notation, subtitle) = (unit.notation(means(&lines)), self.subtitle(panel, true));
        means(&lines).next()?;
        let styles = self.styles(panel).into_iter().chain([Style::FLOOR]);
        let Some((by, abscissa, shares)) = self.abscissa(experiment, panel) else {
            let bars = panel.lines.iter().zip(&lines).zip(styles);
            let bars = bars.filter_map(|((_, (name, own)), style)| Some((*name, style, own[0]?)));
            let floor = lines.get(panel.lines.len()).and_then(|(_, own)| Some(own[0]?.mean));
            let title = format!("{quantity} by strategy");
            let bars = Bars { quantity, notation, bars: bars.collect(), floor };
            return Some(Figure::new(measure, title, subtitle, |label| bars.draw(label)));
        };
        let series = lines.iter().zip(styles).zip(shares).map(|(((name, own), style), shares)| {
            let points = shares.into_iter().zip(own).filter_map(|(x, y)| x.zip(*y));
            let mut points: Vec<_> = points.collect();
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            Series { name, style, points }
        });
        let words = [measure.to_owned(), format!("{quantity} by {by}"), subtitle];
        Figure::of_lines(words, (quantity, *unit), &abscissa, series.collect())
    }

    /// Of each line of `panel`. A label has the same in every chart of the paper.
    fn styles(&self, panel: &Panel<'a>) -> Vec<Style> {
        let panels: Vec<_> = self.paper.experiments.iter().flat_map(|it| self.panels(it)).collect();
        let labels = distinct(panels.iter().flat_map(|it| &it.lines).map(|line| &line.0));
        let position = |label| labels.iter().position(|&other| other == label).unwrap_or(0);
        panel.lines.iter().map(|line| Style::nth(position(&line.0))).collect()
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
        let values: Vec<_> = means(&lines).map(|mean| mean * notation.factor).collect();
        let axis = Axis::around(values.clone()).capped(&notation, &values);
        let share = |it: &Option<Estimate>| it.map(|it| axis.share(it.mean * notation.factor));
        let shares = lines.iter().map(|(_, own)| own.iter().map(share).collect());
        let abscissa = Abscissa::of_axis(notation.heading(&title), &axis);
        Some((title.to_lowercase(), abscissa, shares.take(panel.lines.len()).collect()))
    }

    /// As `compare` draws it.
    fn over_time(
        &self,
        experiment: &'a Experiment,
        panel: &Panel<'a>,
        measure: &str,
    ) -> Option<Figure> {
        let lines = panel.lines.iter().zip(self.styles(panel)).map(|((name, point), style)| {
            let runs = self.runs_at(*point).iter().filter_map(|&run| self.runs[run].as_ref().ok());
            figures::Line { name, style, runs: runs.collect() }
        });
        let floor = self.lines(experiment, panel, HOPS).into_iter().find(|line| line.0 == FLOOR);
        let floor = floor.filter(|_| measure == HOPS).and_then(|(_, own)| Some(own[0]?.mean));
        let trend = TRENDS.iter().find(|trend| trend.key == measure)?;
        figures::timeline(&lines.collect::<Vec<_>>(), trend, floor, self.subtitle(panel, false))
    }
}

fn means(lines: &[Line]) -> impl Iterator<Item = f64> {
    lines.iter().flat_map(|(_, own)| own).flatten().map(|it| it.mean)
}
