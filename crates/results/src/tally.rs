//! What consumers saw.

use std::collections::BTreeMap;
use std::time::Duration;

use cacheplane_core::Time;
use cacheplane_core::packet::{Data, Failure};
use hdrhistogram::Histogram;

/// The most intervals in a timeline. Later requests count in the last.
const MAX_INTERVALS: u64 = 100_000;

/// Counts how each request ended. Requests of the warm-up are left out.
#[derive(Clone, Debug)]
pub struct Tally {
    pub(crate) start: Time,
    pub(crate) step_nanos: u64,
    pub(crate) intervals: Vec<Sums>,
    pub(crate) failures: BTreeMap<Failure, u64>,
    pub(crate) retries: u64,
    pub(crate) delay_nanos: Histogram<u64>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sums {
    pub delivered: u64,
    pub failed: u64,
    pub hits: u64,
    pub hops: u64,
    pub aggregated: u64,
    pub evictions: u64,
    pub delay_nanos: u128,
}

impl Tally {
    /// Counts from the end of `warmup`, with a timeline in steps of `interval`.
    pub fn new(warmup: Duration, interval: Duration) -> Self {
        Self {
            start: Time::ZERO + warmup,
            step_nanos: (Time::ZERO + interval).as_nanos().max(1),
            intervals: Vec::new(),
            failures: BTreeMap::new(),
            retries: 0,
            delay_nanos: Histogram::new_with_max(u64::MAX / 2, 3).expect("these bounds are valid"),
        }
    }

    /// Whether a request that is `due` then belongs to the warm-up.
    #[inline]
    pub fn is_warmup(&self, due: Time) -> bool {
        due < self.start
    }

    /// The request that was `due` then got its data, `delay` after it was first sent.
    #[inline(always)]
    pub fn delivered(&mut self, due: Time, delay: Duration, data: &Data) {
        let Some(sums) = self.interval(due) else { return };
        let nanos = (Time::ZERO + delay).as_nanos();
        sums.delivered += 1;
        sums.hits += u64::from(data.cache.is_some());
        sums.hops += u64::from(data.hops);
        sums.aggregated += u64::from(data.aggregated);
        sums.evictions += u64::from(data.evictions);
        sums.delay_nanos += u128::from(nanos);
        self.delay_nanos.saturating_record(nanos);
    }

    /// The request that was `due` then has failed for good.
    pub fn failed(&mut self, due: Time, failure: Failure) {
        if let Some(sums) = self.interval(due) {
            sums.failed += 1;
            *self.failures.entry(failure).or_default() += 1;
        }
    }

    /// The request that was `due` then is being sent again.
    pub fn retried(&mut self, due: Time) {
        self.retries += u64::from(!self.is_warmup(due));
    }

    /// The hit ratio of about the last two intervals, for a progress bar.
    pub fn recent_hit_ratio(&self) -> f64 {
        let recent = Sums::of(self.intervals.iter().rev().take(2));
        ratio(recent.hits, recent.delivered)
    }

    #[inline]
    pub(crate) fn interval(&mut self, due: Time) -> Option<&mut Sums> {
        let elapsed = due.as_nanos().checked_sub(self.start.as_nanos())?;
        let position = (elapsed / self.step_nanos).min(MAX_INTERVALS - 1) as usize;
        if position >= self.intervals.len() {
            self.intervals.resize(position + 1, Sums::default());
        }
        self.intervals.get_mut(position)
    }
}

impl Sums {
    pub(crate) fn of<'a>(parts: impl Iterator<Item = &'a Self>) -> Self {
        parts.fold(Self::default(), |sum, part| Self {
            delivered: sum.delivered + part.delivered,
            failed: sum.failed + part.failed,
            hits: sum.hits + part.hits,
            hops: sum.hops + part.hops,
            aggregated: sum.aggregated + part.aggregated,
            evictions: sum.evictions + part.evictions,
            delay_nanos: sum.delay_nanos + part.delay_nanos,
        })
    }

    pub(crate) fn mean_delay_s(&self) -> f64 {
        self.delay_nanos as f64 / 1e9 / self.delivered.max(1) as f64
    }
}

/// A share that is 0, not NaN, when there is nothing to share.
pub fn ratio(part: u64, whole: u64) -> f64 {
    part as f64 / whole.max(1) as f64
}
