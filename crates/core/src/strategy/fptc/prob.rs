//! `prob`: the chance that a request to a producer is for one of its versions.

use serde::{Deserialize, Serialize};

/// The paper's equation 24: the newest version's share, and the exponent by which the older ones
/// share the rest.
const NEWEST_SHARE: f64 = 0.9;
const AGE_ALPHA: f64 = 0.8;

/// The most older versions that share it. A real producer's clock did not start with the run.
const MAX_OLDER: u64 = 1000;

/// The paper leaves the estimate open, so these are readings of it.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Prob {
    /// Equation 24, scaled to sum to 1 over the producer's entries.
    Age,
    /// Equation 24 as it is.
    AgeUnnormalised,
    /// Less by a fixed factor for each newer entry of the producer, whatever its age.
    Position,
}

/// Equation 24. Ranking asks for it too often to raise to a power each time.
pub(super) struct ByAge {
    /// For each age from 1: its Zipf weight, and the sum of the weights up to it.
    weights: Vec<(f64, f64)>,
}

impl ByAge {
    pub(super) fn new() -> Self {
        let weights = (1..=MAX_OLDER).map(zipf).scan(0.0, |sum, weight| {
            *sum += weight;
            Some((weight, *sum))
        });
        Self { weights: weights.collect() }
    }

    /// The chance for the version that is `age` behind the newest, if there are `older` such.
    pub(super) fn chance(&self, age: u64, older: u64) -> f64 {
        let Some(place) = age.checked_sub(1) else { return NEWEST_SHARE };
        let weight = self.weights.get(place as usize).map_or_else(|| zipf(age), |it| it.0);
        let (_, all) = self.weights[older.clamp(1, MAX_OLDER) as usize - 1];
        (1.0 - NEWEST_SHARE) * weight / all
    }
}

fn zipf(age: u64) -> f64 {
    (age as f64).powf(-AGE_ALPHA)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_chances_of_all_versions_sum_to_one_and_fall_with_age() {
        let chances: Vec<f64> = (0..=30).map(|age| ByAge::new().chance(age, 30)).collect();
        assert!((chances.iter().sum::<f64>() - 1.0).abs() < 1e-12 && chances[0] == 0.9);
        assert!((chances[2] / chances[1] - 0.574_349).abs() < 1e-6);
        assert!(ByAge::new().chance(u64::MAX, u64::MAX) > 0.0);
    }
}
