//! The rivals side by side: as bars, and against the storage that they take.

use cacheplane_core::store::Unit as Counting;

use super::{Figure, Figures};
use crate::Case;
use crate::chart::{Abscissa, Axis, Bars, Series, Style};
use crate::measure::Measure;
use crate::notation::Unit;
use crate::sizing::{Candidate, Sizing};
use crate::stats::Estimate;

const MAX_BARS: usize = 24;

impl Figures<'_> {
    /// Best first. `None` without two to compare.
    pub(crate) fn bars(&self, case: &Case, measure: &'static Measure) -> Option<Figure> {
        let (ranking, noun) = (case.ranking(measure), self.comparison.noun());
        let places = ranking.places.iter().take(if self.comparison.all_charts {
            usize::MAX
        } else {
            MAX_BARS
        });
        let bars = Bars {
            quantity: measure.title,
            notation: ranking.notation(),
            bars: places.map(|own| (own.rival, self.styles[own.rival], own.estimate)).collect(),
            floor: case.floor_of(measure.key),
        };
        bars.bars.get(1)?;
        let (name, title) =
            (format!("{}-by-{noun}", measure.key), format!("{} by {noun}", measure.title));
        let note = self.note(&self.comparison.label(case), bars.bars.len(), true);
        Some(Figure::new(&name, title, note, |label| bars.draw(label)).numbered(self.number(case)))
    }

    /// A point for each candidate of `sizing`, the `nth` of several, and a line for each goal on `measure`.
    pub(crate) fn against_storage(
        &self,
        sizing: &Sizing,
        nth: Option<usize>,
        measure: &Measure,
    ) -> Option<Figure> {
        let totals = sizing.candidates.iter().filter_map(|it| Some(it.total? as f64));
        let (least, most) = (totals.clone().reduce(f64::min)?, totals.reduce(f64::max)?);
        let unit =
            if sizing.unit? == Counting::Bytes { Unit::Bytes } else { Unit::Count("objects") };
        let notation = unit.notation([most]);
        let (axis, title) = Axis::for_range(
            [least, most].map(|it| it * notation.factor),
            notation.heading("Total cache"),
        );
        let point = |it: &Candidate| {
            Some((
                axis.share(it.total? as f64 * notation.factor),
                it.case.estimate(it.rival, measure)?,
            ))
        };
        let dots = |name, meets: bool| {
            let own = sizing.candidates.iter().filter(|it| it.meets() == meets);
            Series { name, style: Style::dots(!meets), points: own.filter_map(point).collect() }
        };
        let goals = self.comparison.goals.iter().filter(|goal| goal.key() == measure.key);
        let limits = goals.map(|goal| {
            let ends = [0.0, 1.0].map(|end| (end, Estimate::exact(goal.condition.limit.value)));
            Series { name: "goal", style: Style::FLOOR, points: ends.into() }
        });
        let words = [
            format!("{}-by-total-cache", measure.key),
            format!("{} by total cache", measure.title),
            self.note(&sizing.label, usize::MAX, true),
        ];
        let series =
            [dots("met", true), dots("not met", false)].into_iter().chain(limits).collect();
        let figure = Figure::of_lines(
            words,
            (measure.title, measure.unit),
            &Abscissa::of_axis(title, &axis),
            series,
        );
        Some(figure.filter(|_| least < most)?.numbered(nth))
    }
}
