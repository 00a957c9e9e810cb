//! How much of a store follows the plan, and how much follows recency.
//!
//! As in ARC, each side is credited with what a little more space is worth to it: the plan with the
//! hops that its least valuable copies save, and recency with the hops of fetching again what it
//! has only just given up. Space moves to the side that is ahead.

use crate::packet::{Key, Payload};
use crate::store::{Policy, Removal, Store, Unit};

/// The margin that each side is measured on, as a part of the store.
const MARGINS: u64 = 8;
/// The space that moves at a time, as a part of the store.
const STEPS: u64 = 16;
/// The lead, in hops, that moves it.
const LEAD: f32 = 24.0;

pub(super) struct Share {
    capacity: u64,
    /// The space that the plan may fill.
    pub offer: u64,
    /// What recency gave up last.
    ghosts: Store,
    /// The hops by which recency is ahead.
    lead: f32,
}

impl Share {
    pub(super) fn new(unit: Unit, capacity: u64) -> Self {
        let ghosts = Store::builtin(unit, capacity.div_ceil(MARGINS), Policy::Fifo);
        Self { capacity, offer: capacity, ghosts, lead: 0.0 }
    }

    /// The space that each side is measured on.
    pub(super) fn margin(&self) -> u64 {
        self.ghosts.capacity()
    }

    pub(super) fn planned_hit(&mut self, hops_saved: f32) {
        self.lead -= hops_saved;
    }

    pub(super) fn given_up(&mut self, key: &Key, size: u64) {
        self.ghosts.insert(key, &Payload::simulated(size), None);
    }

    pub(super) fn fetched(&mut self, key: &Key, hops: u32) {
        if self.ghosts.remove(key, Removal::Discarded) {
            self.lead += hops as f32;
        }
    }

    /// Moves space to the side that is far enough ahead, and says whether any moved.
    pub(super) fn rebalance(&mut self) -> bool {
        if self.lead.abs() < LEAD {
            return false;
        }
        let (before, step) = (self.offer, self.capacity.div_ceil(STEPS));
        self.offer = if std::mem::take(&mut self.lead) > 0.0 {
            // The plan keeps its margin, or it could never show that it deserves more.
            before.saturating_sub(step).max(self.margin())
        } else {
            before.saturating_add(step).min(self.capacity)
        };
        self.offer != before
    }
}
