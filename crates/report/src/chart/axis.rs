//! An axis with round ticks.

use super::svg::widest;
use crate::notation::{Notation, decimal};

const MAX_STEPS: u32 = 6;
/// From the least value to the greatest, as a ratio.
const WIDE_RANGE: f64 = 30.0;

pub(crate) struct Axis {
    low: f64,
    high: f64,
    /// Between ticks. A logarithmic axis has none.
    step: Option<f64>,
}

impl Axis {
    /// From a round figure below `values` to one above.
    pub(crate) fn around(values: impl IntoIterator<Item = f64>) -> Self {
        Self::with_steps(values, MAX_STEPS)
    }

    /// The same, with few enough ticks that their labels fit side by side in `width`.
    pub(crate) fn within(width: f64, values: &[f64]) -> Self {
        let axis = |steps| Self::with_steps(values.iter().copied(), steps);
        let fits = |axis: &Self| {
            let ticks = axis.ticks();
            (widest(ticks.iter().map(|tick| &tick.1)) + 4.0) * (ticks.len() - 1) as f64 <= width
        };
        (2..=MAX_STEPS).rev().map(axis).find(fits).unwrap_or_else(|| axis(2))
    }

    /// From a power of ten below `low`, which is above 0, to one above `high`.
    fn logarithmic(low: f64, high: f64) -> Self {
        let (low, high) = (low.log10().floor(), high.log10().ceil());
        Self { low: 10f64.powf(low), high: 10f64.powf(high.max(low + 1.0)), step: None }
    }

    /// Logarithmic if the range is wide, which it then adds to `title`.
    pub(crate) fn for_range([low, high]: [f64; 2], title: String) -> (Self, String) {
        if low > 0.0 && high > WIDE_RANGE * low {
            return (Self::logarithmic(low, high), title.replace(')', ", log scale)"));
        }
        (Self::within(0.75 * super::WIDTH, &[0.0, high]), title)
    }

    /// No share is above 100%, so its axis ends there.
    pub(crate) fn capped(self, notation: &Notation, values: &[f64]) -> Self {
        let is_share = notation.unit == "%" && values.iter().all(|&value| value <= 100.0 + 1e-9);
        Self { high: if is_share { self.high.min(100.0) } else { self.high }, ..self }
    }

    fn with_steps(values: impl IntoIterator<Item = f64>, steps: u32) -> Self {
        let widen = |a: (f64, f64), b: (f64, f64)| (a.0.min(b.0), a.1.max(b.1));
        let (low, high) = match values.into_iter().map(|value| (value, value)).reduce(widen) {
            None | Some((0.0, 0.0)) => (0.0, 1.0),
            Some((low, high)) if high - low < 1e-6 * high.abs() => {
                (low - 0.1 * low.abs(), high + 0.1 * high.abs())
            }
            Some(range) => range,
        };
        let rough = (high - low) / f64::from(steps);
        let power = 10f64.powf(rough.log10().floor());
        let step = power * [1.0, 2.0, 5.0].into_iter().find(|n| n * power >= rough).unwrap_or(10.0);
        let (first, last) = ((low / step + 1e-9).floor(), (high / step - 1e-9).ceil());
        Self { low: first * step, high: last * step, step: Some(step) }
    }

    /// How far along `value` lies, from 0 to 1.
    pub(crate) fn share(&self, value: f64) -> f64 {
        let scaled = |value: f64| if self.step.is_some() { value } else { value.ln() };
        ((scaled(value) - scaled(self.low)) / (scaled(self.high) - scaled(self.low)))
            .clamp(0.0, 1.0)
    }

    /// The value that lies so far along.
    pub(crate) fn value_at(&self, share: f64) -> f64 {
        match self.step {
            Some(_) => self.low + share * (self.high - self.low),
            None => self.low * (self.high / self.low).powf(share),
        }
    }

    /// Each tick's share, and its label.
    pub(crate) fn ticks(&self) -> Vec<(f64, String)> {
        let Some(step) = self.step else {
            let powers = self.low.log10().round() as i32..=self.high.log10().round() as i32;
            let tick = |power: i32| {
                (
                    self.share(10f64.powi(power)),
                    decimal(10f64.powi(power), (-power).max(0) as usize),
                )
            };
            return powers.map(tick).collect();
        };
        let (divisor, suffix) = match self.high {
            1e9.. => (1e9, "G"),
            1e6.. => (1e6, "M"),
            1e4.. => (1e3, "k"),
            _ => (1.0, ""),
        };
        let decimals = (-(step / divisor).log10() - 1e-9).ceil().max(0.0) as usize;
        let label = |value: f64| {
            if value == 0.0 { "0".to_owned() } else { decimal(value / divisor, decimals) + suffix }
        };
        let steps = ((self.high - self.low) / step).round() as u32;
        let values = (0..=steps).map(|nth| self.low + f64::from(nth) * step);
        values.map(|value| (self.share(value), label(value))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round_and_span_the_values() {
        let labels = |values: &[f64]| {
            let ticks = Axis::around(values.iter().copied()).ticks();
            ticks.into_iter().map(|(_, label)| label).collect::<Vec<_>>().join(" ")
        };
        assert_eq!(labels(&[3.81, 4.27]), "3.8 3.9 4.0 4.1 4.2 4.3");
        assert_eq!(labels(&[0.0, 2_400_000.0]), "0 0.5M 1.0M 1.5M 2.0M 2.5M");
        assert_eq!(labels(&[-12.0, 25.0]), "-20 -10 0 10 20 30");
        assert_eq!(labels(&[4.0, 4.0]), "3.6 3.8 4.0 4.2 4.4");
        assert_eq!(labels(&[0.0]), "0 0.2 0.4 0.6 0.8 1.0");
        assert_eq!(labels(&[]), labels(&[0.0]));
    }

    #[test]
    fn a_share_ends_at_a_hundred() {
        let percent = crate::notation::Unit::Share.notation([]);
        for values in [&[100.0][..], &[95.0], &[99.99, 100.0]] {
            let ticks = Axis::around(values.to_vec()).capped(&percent, values).ticks();
            assert_eq!(
                ticks.last().map(|(at, label)| (at.round(), label.parse())),
                Some((1.0, Ok(100.0)))
            );
        }
    }

    #[test]
    fn a_logarithmic_axis_has_a_tick_at_each_power() {
        let axis = Axis::logarithmic(0.3, 42.0);
        assert_eq!(
            axis.ticks().into_iter().map(|tick| tick.1).collect::<Vec<_>>(),
            ["0.1", "1", "10", "100"]
        );
        assert!(
            (axis.share(10.0) - 2.0 / 3.0).abs() < 1e-9
                && (axis.value_at(1.0 / 3.0) - 1.0).abs() < 1e-9
        );
    }
}
