//! CVR's table of requests by type, and its prediction of the next period.

use std::collections::VecDeque;

use super::Cvr;
use crate::Map;

/// A prediction that equals the threshold passes it, whatever rounding does.
const ROUNDING: f64 = 1e-9;

/// Counts by type for this period and the three before it: at most `4 × period` entries.
pub(super) struct Popularity {
    period: u32,
    alpha: f64,
    threshold: f64,
    counted: u32,
    current: Map<u32, u32>,
    /// The latest first.
    past: VecDeque<Map<u32, u32>>,
}

impl Popularity {
    pub(super) fn new(settings: &Cvr, types: u32) -> Self {
        Self {
            period: settings.period,
            alpha: settings.alpha,
            threshold: settings.threshold.unwrap_or(1.0 / f64::from(types.max(1))),
            counted: 0,
            current: Map::default(),
            past: VecDeque::new(),
        }
    }

    pub(super) fn count(&mut self, content_type: u32) {
        *self.current.entry(content_type).or_default() += 1;
        self.counted += 1;
        if self.counted >= self.period {
            self.past.push_front(std::mem::take(&mut self.current));
            self.past.truncate(3);
            self.counted = 0;
        }
    }

    pub(super) fn is_popular(&self, content_type: u32) -> bool {
        self.share(content_type).is_none_or(|share| share + ROUNDING >= self.threshold)
    }

    /// `(C₁ + α(C₁ − C₂) + β(C₂ − C₃)) / N`. A change that has not been seen yet is 0, and during
    /// the first period it is the share so far. `None` before any request.
    fn share(&self, content_type: u32) -> Option<f64> {
        let of = |counts: &Map<u32, u32>| f64::from(*counts.get(&content_type).unwrap_or(&0));
        let Some(c1) = self.past.front().map(of) else {
            return (self.counted > 0).then(|| of(&self.current) / f64::from(self.counted));
        };
        let c2 = self.past.get(1).map_or(c1, of);
        let c3 = self.past.get(2).map_or(c2, of);
        let predicted = c1 + self.alpha * (c1 - c2) + (1.0 - self.alpha) * (c2 - c3);
        Some(predicted / f64::from(self.period))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Periods of 20 in which type 0 has these counts, oldest first, and type 1 the rest.
    fn after(counts: &[u32]) -> Popularity {
        let mut table = Popularity::new(&Cvr::default(), 10);
        for &count in counts {
            (0..20).for_each(|request| table.count(u32::from(request >= count)));
        }
        table
    }

    #[test]
    fn predicts_from_the_last_three_periods() {
        for (counts, predicted) in [
            (&[2, 5, 9][..], 12.6), // 9 + 0.6·4 + 0.4·3
            (&[17, 2, 5, 9], 12.6), // a fourth period back is forgotten
            (&[10, 6, 3], -0.4),    // 3 − 0.6·3 − 0.4·4
            (&[5, 9], 11.4),        // 9 + 0.6·4
            (&[9], 9.0),
        ] {
            let share = after(counts).share(0).unwrap();
            assert!((share - predicted / 20.0).abs() < 1e-12, "{counts:?} gave {share}");
        }
    }

    #[test]
    fn popular_is_at_least_the_mean_share() {
        assert!(after(&[2, 2, 2]).is_popular(0), "2 of 20 is the mean of 10 types");
        assert!(!after(&[3, 2, 2]).is_popular(0), "1.6");
        assert!(!after(&[10, 6, 3]).is_popular(0), "3 is above the mean, but it is falling");
        assert!(!after(&[2, 2, 2]).is_popular(7));
    }

    #[test]
    fn only_the_first_period_is_used_before_it_ends() {
        let mut table = after(&[]);
        assert!(table.is_popular(3), "nothing speaks against it");
        [3, 3, 3, 4].into_iter().for_each(|content_type| table.count(content_type));
        assert_eq!([3, 4, 5].map(|it| table.share(it)), [0.75, 0.25, 0.0].map(Some));
        let mut table = after(&[9]);
        (0..19).for_each(|_| table.count(0));
        assert_eq!(table.share(0), Some(0.45));
    }
}
