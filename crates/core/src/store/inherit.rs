//! Moving copies to a store of another size or policy.

use super::{Store, Stored};

impl Store {
    /// Fills this empty store with the copies that the policy of `earlier` would have kept longest,
    /// and says how many did not fit. Commitments end, and count as the latest use.
    pub(crate) fn inherit(&mut self, earlier: Self) -> u64 {
        self.occupancy.now = earlier.occupancy.now;
        let (mut copies, mut room) = (earlier.into_eviction_order(), self.capacity);
        let before = copies.len();
        copies.reverse();
        copies.retain(|copy| {
            let left = room.checked_sub(self.unit.weight(copy.payload.size()));
            room = left.unwrap_or(room);
            left.is_some()
        });
        for Stored { key, payload, hits, .. } in copies.iter().rev() {
            self.insert(key, payload, None);
            self.find_exactly(key).into_iter().for_each(|slot| self.slots[slot].hits = *hits);
        }
        (before - copies.len()) as u64
    }

    fn into_eviction_order(mut self) -> Vec<Stored> {
        while let Some(&(_, slot)) = self.commitments.first() {
            self.hand_to_policy(slot);
        }
        let next = || {
            let victim = (self.slots.len() > 0).then(|| self.policy.victim())?;
            let slot = self.remove_from_policy(victim);
            Some(self.slots.remove(slot))
        };
        std::iter::from_fn(next).collect()
    }
}
