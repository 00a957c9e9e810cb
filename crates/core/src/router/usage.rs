//! The counts from which [`Energy`](crate::Energy), and what caching saved, are worked out.

use super::{Context, Counter, Router};
use crate::Time;
use crate::network::OriginId;
use crate::packet::Data;

impl Router {
    /// Brings [`Counter::StoredByteSeconds`] up to `now`. It grows with time and not with events, so
    /// call this before reading the counters.
    pub fn count_storage(&mut self, now: Time) {
        self.advance(now);
        self.cx.count_storage();
    }
}

impl Context {
    /// Routers share no clock, so the warm-up ends for each with its first request that counts.
    #[inline]
    pub(super) fn follow_phase(&mut self, warmup: bool) {
        if self.stores_for_warmup != warmup {
            self.count_storage();
            self.stores_for_warmup = warmup;
        }
    }

    /// Counts data that is leaving for a consumer, who would otherwise have had it from `location`.
    #[inline]
    pub(super) fn count_delivery(
        &mut self,
        data: &mut Data,
        location: Option<OriginId>,
        length: u64,
    ) {
        let hops = location.and_then(|origin| self.forwarding.hops_to_origin(origin));
        let uncached_hops = hops.map_or(data.hops, |hops| hops + 1);
        data.uncached_hops = uncached_hops;
        let size = data.payload.size().min(length);
        self.count(Counter::Addressed);
        self.add(Counter::UncachedHops, uncached_hops.into());
        self.add(Counter::DeliveredBytes, size);
        self.add(Counter::DeliveredByteHops, size.wrapping_mul(data.hops.into()));
        self.add(Counter::UncachedByteHops, size.wrapping_mul(uncached_hops.into()));
    }

    fn count_storage(&mut self) {
        let byte_seconds = self.store.take_byte_seconds();
        let total = &mut self.counters_mut(self.stores_for_warmup)[Counter::StoredByteSeconds];
        *total = total.saturating_add(byte_seconds);
    }
}
