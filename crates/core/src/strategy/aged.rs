//! Request counts that halve with age.

/// `log2 Σ 2^(time / half-life)` over an object's requests. Ageing scales every count alike, so
/// these never need updating to stay in order. They are never negative, so their bits sort as they do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Score(u64);

impl Score {
    /// Counts one more request, at a time given in half-lives.
    pub(super) fn with_request(before: Option<Self>, now: f64) -> Self {
        let aged = before.map_or(0.0, |Self(bits)| (f64::from_bits(bits) - now).exp2());
        Self((now + (aged + 1.0).log2()).to_bits())
    }

    /// This count divided by `other`.
    pub(super) fn over(self, other: Self) -> f64 {
        (f64::from_bits(self.0) - f64::from_bits(other.0)).exp2()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_request_counts_half_as_much_for_each_half_life_of_age() {
        let score = |times: &[f64]| {
            times.iter().fold(None, |score, &now| Some(Score::with_request(score, now))).unwrap()
        };
        // At time 3: (1/8 + 1/4 + 1) against (1/2 + 1/2 + 1).
        assert!((score(&[0.0, 1.0, 3.0]).over(score(&[2.0, 2.0, 3.0])) - 0.6875).abs() < 1e-12);
    }
}
