//! Means over seeds, with Student-t intervals.

use std::f64::consts::FRAC_PI_2;

use serde::Serialize;

const CONFIDENCE: f64 = 0.95;

/// The mean of a sample.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct Estimate {
    pub mean: f64,
    /// Half the width of its 95% interval. One value has none.
    #[serde(rename = "ci95")]
    pub margin: Option<f64>,
    pub seeds: usize,
}

impl Estimate {
    pub(crate) fn of(sample: impl IntoIterator<Item = f64>) -> Option<Self> {
        let sample: Vec<f64> = sample.into_iter().collect();
        let (first, seeds) = (*sample.first()?, sample.len());
        // Summing offsets gives equal values exactly their own mean, and a margin of 0.
        let mean = first + sample.iter().map(|value| value - first).sum::<f64>() / seeds as f64;
        let squares: f64 = sample.iter().map(|value| (value - mean).powi(2)).sum();
        let margin = (seeds > 1)
            .then(|| critical_t(seeds - 1) * (squares / ((seeds - 1) * seeds) as f64).sqrt());
        Some(Self { mean, margin, seeds })
    }

    pub(crate) fn exact(value: f64) -> Self {
        Self { mean: value, margin: None, seeds: 1 }
    }

    pub(crate) fn low(&self) -> f64 {
        self.mean - self.margin.unwrap_or(0.0)
    }

    pub(crate) fn high(&self) -> f64 {
        self.mean + self.margin.unwrap_or(0.0)
    }

    /// Whether there is an interval, and all of it is above 0.
    pub(crate) fn is_surely_positive(&self) -> bool {
        self.margin.is_some() && self.low() > 0.0
    }
}

/// Pearson's, unless one of the two does not vary.
pub(crate) fn correlation(pairs: &[[f64; 2]]) -> Option<f64> {
    let means = [0, 1].map(|nth| Estimate::of(pairs.iter().map(|pair| pair[nth])));
    let means = [means[0]?.mean, means[1]?.mean];
    let products = |a: usize, b: usize| -> f64 {
        pairs.iter().map(|pair| (pair[a] - means[a]) * (pair[b] - means[b])).sum()
    };
    Some(products(0, 1) / (products(0, 0) * products(1, 1)).sqrt()).filter(|it| it.is_finite())
}

/// The t that [`CONFIDENCE`] of Student's distribution lies within.
fn critical_t(freedom: usize) -> f64 {
    let (mut low, mut high) = (0.0, FRAC_PI_2);
    for _ in 0..50 {
        let middle = f64::midpoint(low, high);
        *(if mass_within(middle, freedom) < CONFIDENCE { &mut low } else { &mut high }) = middle;
    }
    (freedom as f64).sqrt() * low.tan()
}

/// P(|T| < √freedom · tan angle), which is a finite series in the angle's cosine.
fn mass_within(angle: f64, freedom: usize) -> f64 {
    let (sin, cos) = angle.sin_cos();
    let odd = freedom % 2 == 1;
    let (mut term, mut sum) = (if odd { cos } else { 1.0 }, 0.0);
    for power in (freedom % 2..freedom).step_by(2) {
        sum += term;
        term *= cos * cos * (power + 1) as f64 / (power + 2) as f64;
    }
    if odd { (angle + sin * sum) / FRAC_PI_2 } else { sin * sum }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn critical_values_are_those_of_the_tables() {
        let table = [(1, 12.706), (2, 4.303), (3, 3.182), (4, 2.776), (9, 2.262), (1000, 1.962)];
        for (freedom, t) in table {
            assert!((critical_t(freedom) - t).abs() < 5e-4, "{freedom}: {}", critical_t(freedom));
        }
    }

    #[test]
    fn a_correlation_needs_both_to_vary() {
        assert_eq!(correlation(&[[1.0, 2.0], [2.0, 1.0], [3.0, 3.0]]), Some(0.5));
        assert_eq!(correlation(&[[1.0, 0.1], [2.0, 0.1], [3.0, 0.1]]), None);
    }

    #[test]
    fn an_interval_needs_two_values() {
        assert_eq!(Estimate::of([]), None);
        assert_eq!(Estimate::of([2.0]), Some(Estimate::exact(2.0)));
        assert_eq!(Estimate::of([0.1; 3]).unwrap().margin, Some(0.0));
        // The standard error of 1 to 5 is √0.5.
        let estimate = Estimate::of([1.0, 2.0, 3.0, 4.0, 5.0]).unwrap();
        assert_eq!(estimate.mean, 3.0);
        assert!((estimate.margin.unwrap() - 1.9632).abs() < 1e-4);
    }
}
