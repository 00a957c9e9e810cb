//! A router's content store.

mod list;
mod occupancy;
mod policy;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;

use hashbrown::HashTable;
use occupancy::Occupancy;
pub use policy::Policy;
use policy::{Candidate, Order};

use slab::Slab;

use crate::Time;
pub use crate::unit::Unit;
use crate::packet::{Key, Payload};

/// Copies of objects, never more than the capacity.
///
/// A copy may be committed until some time. The policy does not see it before then, so nothing
/// evicts it. Space may also be reserved for data that is still to come.
pub struct Store {
    unit: Unit,
    capacity: u64,
    used: u64,
    committed: u64,
    reserved: u64,
    evictions: u64,
    slots: Slab<Stored>,
    index: HashTable<u32>,
    order: Box<dyn Order>,
    commitments: BTreeSet<(Time, u32)>,
    /// The copies that have a version, by [`Key::version_order`].
    versions: BTreeSet<((u64, u32, u64), u32)>,
    occupancy: Occupancy,
}

/// One copy.
#[derive(Debug)]
#[non_exhaustive]
pub struct Stored {
    /// What it is.
    pub key: Key,
    /// Its bytes.
    pub payload: Payload,
    /// Requests that it has served.
    pub hits: u64,
    /// When its commitment ends, while it has one.
    pub committed_until: Option<Time>,
}

impl Store {
    pub(crate) fn new(unit: Unit, capacity: u64, policy: Policy) -> Self {
        Self {
            unit,
            capacity,
            used: 0,
            committed: 0,
            reserved: 0,
            evictions: 0,
            slots: Slab::new(),
            index: HashTable::new(),
            order: policy.order(capacity),
            commitments: BTreeSet::new(),
            versions: BTreeSet::new(),
            occupancy: Occupancy::default(),
        }
    }

    /// What the capacity counts.
    pub fn unit(&self) -> Unit {
        self.unit
    }

    /// The most that it holds.
    #[inline]
    pub fn capacity(&self) -> u64 {
        self.capacity
    }

    /// What it holds now.
    pub fn used(&self) -> u64 {
        self.used
    }

    /// The space that could be had by evicting: all that is neither committed nor reserved.
    #[inline]
    pub fn free(&self) -> u64 {
        self.capacity - self.committed - self.reserved
    }

    /// Every copy, in no particular order.
    pub fn copies(&self) -> impl ExactSizeIterator<Item = &Stored> {
        self.slots.iter().map(|(_, copy)| copy)
    }

    /// The copy of `key`, or the version that covers its moment. Looking does not count as a use.
    pub fn get(&self, key: &Key) -> Option<&Stored> {
        self.find(key).map(|slot| &self.slots[slot as usize])
    }

    #[inline]
    pub(crate) fn evictions(&self) -> u64 {
        self.evictions
    }

    #[inline]
    pub(crate) fn serve(&mut self, key: &Key) -> Option<&Payload> {
        let slot = self.find(key)?;
        let copy = &mut self.slots[slot as usize];
        copy.hits += 1;
        if copy.committed_until.is_none() {
            self.order.hit(slot);
        }
        Some(&copy.payload)
    }

    /// Stores a copy, evicting as needed, and says whether it fitted. A copy that is already here
    /// stays in its place, and its commitment can only grow.
    #[inline]
    pub(crate) fn insert(&mut self, key: &Key, payload: &Payload, until: Option<Time>) -> bool {
        if let Some(slot) = self.find_exactly(key) {
            return until.is_none_or(|until| self.extend(slot, until));
        }
        let weight = self.unit.weight(payload.size());
        if weight > self.free() {
            return false;
        }
        while weight > self.capacity - self.used {
            let victim = self.order.evict().expect("free space is empty or can be evicted");
            self.vacate(victim);
            self.evictions += 1;
        }
        let hash = key.table_hash();
        let copy =
            Stored { key: key.clone(), payload: payload.clone(), hits: 0, committed_until: None };
        let slot = self.slots.insert(copy) as u32;
        self.index.insert_unique(hash, slot, |&slot| self.slots[slot as usize].key.table_hash());
        self.used += weight;
        self.occupancy.add(payload.size());
        if payload.version().is_some() {
            self.versions.insert((key.version_order(), slot));
        }
        match until {
            Some(until) => self.commit(slot, until),
            None => self.order.insert(Candidate { slot, hash, weight, hits: 0 }),
        }
        true
    }

    /// Evicts until an object of `size` bytes would fit. A copy that is `spared` goes back to the
    /// policy as if new; it must not be spared for ever.
    pub(crate) fn make_room(&mut self, size: u64, mut spared: impl FnMut(&Stored) -> bool) {
        while self.unit.weight(size) > self.capacity - self.used
            && let Some(slot) = self.order.evict()
        {
            let copy = &self.slots[slot as usize];
            if spared(copy) {
                let (hash, weight) = (copy.key.table_hash(), self.weight(slot));
                self.order.insert(Candidate { slot, hash, weight, hits: 0 });
            } else {
                self.vacate(slot);
                self.evictions += 1;
            }
        }
    }

    /// Drops a copy, even a committed one.
    pub(crate) fn remove(&mut self, key: &Key) -> bool {
        let Some(slot) = self.find(key) else { return false };
        self.detach(slot);
        self.vacate(slot);
        true
    }

    /// Drops the versions of an object that were made before the one of `key`.
    pub(crate) fn remove_earlier(&mut self, key: &Key) {
        let first = Key { version: 0, ..key.clone() }.version_order();
        let earlier = self.versions.range((first, 0)..(key.version_order(), 0));
        for slot in earlier.map(|&(_, slot)| slot).collect::<Vec<_>>() {
            if self.slots[slot as usize].key.sid == key.sid {
                self.detach(slot);
                self.vacate(slot);
            }
        }
    }

    /// Drops a copy that is not committed, and counts an eviction.
    pub(crate) fn evict(&mut self, key: &Key) -> bool {
        let evicted =
            self.get(key).is_some_and(|copy| copy.committed_until.is_none()) && self.remove(key);
        self.evictions += u64::from(evicted);
        evicted
    }

    /// Sets `weight` aside if it is free, and returns what was set aside.
    #[inline]
    pub(crate) fn reserve(&mut self, weight: u64) -> u64 {
        let granted = if weight <= self.free() { weight } else { 0 };
        self.reserved += granted;
        granted
    }

    #[inline]
    pub(crate) fn release(&mut self, reserved: u64) {
        self.reserved -= reserved;
    }

    /// Hands the copies whose commitments have ended to the policy.
    #[inline]
    pub(crate) fn advance(&mut self, now: Time) {
        self.occupancy.now = now;
        while self.committed > 0
            && let Some(&(_, slot)) = self.commitments.first().filter(|first| first.0 <= now)
        {
            self.hand_to_policy(slot);
        }
    }

    /// Commits a copy that is already here, if there is free space for it.
    pub(crate) fn commit_stored(&mut self, key: &Key, until: Time) {
        if let Some(slot) = self.find(key) {
            self.extend(slot, until);
        }
    }

    /// Ends a copy's commitment early.
    pub(crate) fn uncommit(&mut self, key: &Key) {
        let is_committed = |&slot: &u32| self.slots[slot as usize].committed_until.is_some();
        if let Some(slot) = self.find(key).filter(is_committed) {
            self.hand_to_policy(slot);
        }
    }

    fn hand_to_policy(&mut self, slot: u32) {
        self.detach(slot);
        let Stored { key, hits, .. } = &self.slots[slot as usize];
        let (hash, weight) = (key.table_hash(), self.weight(slot));
        self.order.insert(Candidate { slot, hash, weight, hits: *hits });
    }

    /// The bytes held times the seconds for which they were, since the last call.
    pub(crate) fn take_byte_seconds(&mut self) -> u64 {
        self.occupancy.take_byte_seconds()
    }

    #[inline]
    fn find(&self, key: &Key) -> Option<u32> {
        match self.find_exactly(key) {
            None if key.version != 0 => self.find_covering(key),
            found => found,
        }
    }

    /// The last version made before the key's moment, if it still held then.
    fn find_covering(&self, key: &Key) -> Option<u32> {
        let &(_, slot) = self.versions.range(..(key.version_order(), 0)).next_back()?;
        let Stored { key: stored, payload, .. } = &self.slots[slot as usize];
        let is_same_object = stored.sid == key.sid && stored.chunk == key.chunk;
        (is_same_object && payload.version()?.covers(key.version)).then_some(slot)
    }

    #[inline]
    fn find_exactly(&self, key: &Key) -> Option<u32> {
        self.index.find(key.table_hash(), |&slot| self.slots[slot as usize].key == *key).copied()
    }

    fn weight(&self, slot: u32) -> u64 {
        self.unit.weight(self.slots[slot as usize].payload.size())
    }

    fn extend(&mut self, slot: u32, until: Time) -> bool {
        let before = self.slots[slot as usize].committed_until;
        let fits = before.is_some() || self.weight(slot) <= self.free();
        if fits {
            self.detach(slot);
            self.commit(slot, until.max(before.unwrap_or_default()));
        }
        fits
    }

    fn commit(&mut self, slot: u32, until: Time) {
        self.slots[slot as usize].committed_until = Some(until);
        self.commitments.insert((until, slot));
        self.committed += self.weight(slot);
    }

    /// Takes a copy out of the commitments or the policy, whichever has it.
    fn detach(&mut self, slot: u32) {
        match self.slots[slot as usize].committed_until.take() {
            Some(until) => {
                self.commitments.remove(&(until, slot));
                self.committed -= self.weight(slot);
            }
            None => self.order.remove(slot),
        }
    }

    #[inline]
    fn vacate(&mut self, slot: u32) {
        let copy = &self.slots[slot as usize];
        self.used -= self.unit.weight(copy.payload.size());
        self.occupancy.remove(copy.payload.size());
        if copy.payload.version().is_some() {
            self.versions.remove(&(copy.key.version_order(), slot));
        }
        if let Ok(entry) = self.index.find_entry(copy.key.table_hash(), |&other| other == slot) {
            entry.remove();
        }
        self.slots.remove(slot as usize);
    }
}
