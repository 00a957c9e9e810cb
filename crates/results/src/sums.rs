//! Sums over some of a run's requests, and the ratios and means that follow from them.

use std::ops::AddAssign;
use std::time::Duration;

use cacheplane_core::Time;

use crate::{AccessResults, Interval};

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sums {
    pub delivered: u64,
    pub failed: u64,
    pub hits: u64,
    pub hops: u64,
    pub aggregated: u64,
    pub evictions: u64,
    pub bytes: u64,
    pub hit_bytes: u64,
    /// Not finite if a router did not say how far the origin is.
    pub stretch: f64,
    pub delay_nanos: u128,
}

impl Sums {
    pub(crate) fn failure() -> Self {
        Self { failed: 1, ..Self::default() }
    }

    #[inline(always)]
    pub(crate) fn delivery(size: u64, is_hit: bool, hops: u32, delay: Duration) -> Self {
        Self {
            delivered: 1,
            hits: is_hit.into(),
            hops: hops.into(),
            bytes: size,
            hit_bytes: if is_hit { size } else { 0 },
            delay_nanos: (Time::ZERO + delay).as_nanos().into(),
            ..Self::default()
        }
    }

    pub(crate) fn of<'a>(parts: impl Iterator<Item = &'a Self>) -> Self {
        let mut sum = Self::default();
        parts.for_each(|part| sum += part);
        sum
    }

    pub(crate) fn requests(&self) -> u64 {
        self.delivered + self.failed
    }

    pub(crate) fn hit_ratio(&self) -> f64 {
        ratio(self.hits, self.delivered)
    }

    pub(crate) fn byte_hit_ratio(&self) -> f64 {
        ratio(self.hit_bytes, self.bytes)
    }

    pub(crate) fn mean_hops(&self) -> f64 {
        ratio(self.hops, self.delivered)
    }

    pub(crate) fn mean_delay_s(&self) -> f64 {
        self.delay_nanos as f64 / 1e9 / self.delivered.max(1) as f64
    }

    pub(crate) fn mean_stretch(&self) -> Option<f64> {
        self.stretch.is_finite().then(|| self.stretch / self.delivered.max(1) as f64)
    }

    pub(crate) fn interval(&self, time_s: f64) -> Interval {
        Interval {
            time_s,
            requests: self.requests(),
            failed: self.failed,
            hit_ratio: self.hit_ratio(),
            byte_hit_ratio: Some(self.byte_hit_ratio()),
            mean_hops: self.mean_hops(),
            mean_delay_s: self.mean_delay_s(),
            evictions: self.evictions,
        }
    }

    pub(crate) fn access(&self) -> AccessResults {
        AccessResults {
            requests: self.requests(),
            failed: self.failed,
            delivered_bytes: self.bytes,
            hit_ratio: self.hit_ratio(),
            byte_hit_ratio: self.byte_hit_ratio(),
            mean_hops: self.mean_hops(),
            mean_delay_s: self.mean_delay_s(),
            mean_stretch: self.mean_stretch(),
        }
    }
}

impl AddAssign<&Self> for Sums {
    #[inline(always)]
    fn add_assign(&mut self, part: &Self) {
        self.delivered += part.delivered;
        self.failed += part.failed;
        self.hits += part.hits;
        self.hops += part.hops;
        self.aggregated += part.aggregated;
        self.evictions = self.evictions.saturating_add(part.evictions);
        self.bytes = self.bytes.saturating_add(part.bytes);
        self.hit_bytes = self.hit_bytes.saturating_add(part.hit_bytes);
        self.stretch += part.stretch;
        self.delay_nanos += part.delay_nanos;
    }
}

/// A share that is 0, not NaN, when there is nothing to share.
pub fn ratio(part: u64, whole: u64) -> f64 {
    part as f64 / whole.max(1) as f64
}
