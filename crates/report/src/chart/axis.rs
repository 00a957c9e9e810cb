//! An axis with round ticks.

use crate::measure::decimal;

const TICKS_WANTED: f64 = 6.0;

pub(crate) struct Axis {
    pub low: f64,
    pub high: f64,
    step: f64,
}

impl Axis {
    /// From a round figure below `values` to one above.
    pub(crate) fn around(values: impl IntoIterator<Item = f64>) -> Self {
        let widen = |a: (f64, f64), b: (f64, f64)| (a.0.min(b.0), a.1.max(b.1));
        let (low, high) = match values.into_iter().map(|value| (value, value)).reduce(widen) {
            None | Some((0.0, 0.0)) => (0.0, 1.0),
            Some((low, high)) if high - low < 1e-6 * high.abs() => {
                (low - 0.1 * low.abs(), high + 0.1 * high.abs())
            }
            Some(range) => range,
        };
        let rough = (high - low) / TICKS_WANTED;
        let power = 10f64.powf(rough.log10().floor());
        let step = power * [1.0, 2.0, 5.0].into_iter().find(|n| n * power >= rough).unwrap_or(10.0);
        let (first, last) = ((low / step + 1e-9).floor(), (high / step - 1e-9).ceil());
        Self { low: first * step, high: last * step, step }
    }

    /// How far along `value` lies, from 0 to 1.
    pub(crate) fn share(&self, value: f64) -> f64 {
        ((value - self.low) / (self.high - self.low)).clamp(0.0, 1.0)
    }

    /// Each tick's share, and its label.
    pub(crate) fn ticks(&self) -> Vec<(f64, String)> {
        let (divisor, suffix) = match self.high {
            1e9.. => (1e9, "G"),
            1e6.. => (1e6, "M"),
            1e4.. => (1e3, "k"),
            _ => (1.0, ""),
        };
        let decimals = (-(self.step / divisor).log10() - 1e-9).ceil().max(0.0) as usize;
        let label = |value: f64| {
            if value == 0.0 { "0".to_owned() } else { decimal(value / divisor, decimals) + suffix }
        };
        let steps = ((self.high - self.low) / self.step).round() as u32;
        let values = (0..=steps).map(|nth| self.low + f64::from(nth) * self.step);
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
}
