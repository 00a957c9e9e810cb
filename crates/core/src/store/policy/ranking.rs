//! Copies in order of priority. A change takes time that grows with the logarithm of their number.

use std::collections::BTreeMap;

use super::list::put;
use crate::store::Slot;

#[derive(Default)]
pub(super) struct Ranking {
    /// By priority, and then by when that was set.
    order: BTreeMap<(u64, u64), Slot>,
    places: Vec<(u64, u64)>,
    changes: u64,
}

impl Ranking {
    pub(super) fn insert(&mut self, slot: Slot, priority: u64) {
        self.changes += 1;
        self.order.insert((priority, self.changes), slot);
        put(&mut self.places, slot.0, (priority, self.changes));
    }

    pub(super) fn remove(&mut self, slot: Slot) {
        self.order.remove(&self.places[slot.index()]);
    }

    pub(super) fn update(&mut self, slot: Slot, priority: u64) {
        self.remove(slot);
        self.insert(slot, priority);
    }

    /// The copy with the lowest priority; of equals, the one that has had it longest.
    pub(super) fn lowest(&self) -> Option<(Slot, u64)> {
        self.order.first_key_value().map(|(&(priority, _), &slot)| (slot, priority))
    }
}
