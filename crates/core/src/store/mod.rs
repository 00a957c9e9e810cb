//! A router's content store.

mod eviction;
mod future;
mod inherit;
mod occupancy;
pub(crate) mod policy;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;

pub use eviction::{ConfiguredPolicy, EvictionPolicy, PolicyContext, PolicySettings, Slot};
pub use future::Future;
use occupancy::Occupancy;
pub use policy::Policy;

use crate::digest::Digest;
use crate::fifo::Fifo;
use crate::packet::{Key, Payload};
use crate::slots::Slots;
pub use crate::unit::Unit;
use crate::{Map, Time, seeded};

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
    slots: Slots<Stored>,
    policy: Box<dyn EvictionPolicy>,
    policy_name: &'static str,
    commitments: BTreeSet<(Time, u32)>,
    /// The copies that have a version, by [`Key::version_order`].
    versions: BTreeSet<((u64, u32, u64), u32)>,
    occupancy: Occupancy,
    /// By slot. Each is worked out when a request first asks for it.
    digests: Map<u32, Digest>,
    /// The copies that have left, if anyone reads them. The reader empties it after each step.
    removed: Fifo<Stored>,
    /// Apart from those, because the processor stalls if it reads as one what was written as two.
    causes: Fifo<Removal>,
    records_removals: bool,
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

/// Why a copy left its store.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Removal {
    /// The policy or the strategy gave it up to make room.
    Evicted,
    /// The strategy no longer wanted it.
    Discarded,
    /// A purge named it.
    Purged,
    /// A later version took its place.
    Replaced,
    /// It did not match the published digest.
    Corrupt,
}

impl Store {
    /// The policy's draws follow from `seed` and the name of the `owner`.
    pub(crate) fn new(
        owner: &str,
        unit: Unit,
        capacity: u64,
        policy: &ConfiguredPolicy,
        seed: u64,
    ) -> Self {
        let random = seeded(seed, &format!("policy of {owner}"));
        Self {
            unit,
            capacity,
            used: 0,
            committed: 0,
            reserved: 0,
            evictions: 0,
            slots: Slots::default(),
            policy: policy.build(owner, unit, capacity, random),
            policy_name: policy.name(),
            commitments: BTreeSet::new(),
            versions: BTreeSet::new(),
            occupancy: Occupancy::default(),
            digests: Map::default(),
            removed: Fifo::default(),
            causes: Fifo::default(),
            records_removals: false,
        }
    }

    /// With one of the built-in policies, whose draws do not follow the scenario's seed.
    pub(crate) fn builtin(unit: Unit, capacity: u64, policy: Policy) -> Self {
        Self::new("", unit, capacity, &policy.into(), 0)
    }

    /// Keeps each copy that leaves for [`Store::next_removal`].
    pub(crate) fn recording_removals(self) -> Self {
        Self { records_removals: true, ..self }
    }

    #[inline(always)]
    pub(crate) fn has_removals(&self) -> bool {
        !self.removed.is_empty()
    }

    /// The earliest copy that has left and is yet to be reported, and why it left.
    #[inline(always)]
    pub(crate) fn next_removal(&mut self) -> Option<(Stored, Removal)> {
        let cause = self.causes.pop()?;
        Some((self.removed.pop()?, cause))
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
        self.find(key).map(|slot| &self.slots[slot])
    }

    #[inline]
    pub(crate) fn evictions(&self) -> u64 {
        self.evictions
    }

    #[inline(always)]
    pub(crate) fn serve(&mut self, key: &Key) -> Option<Slot> {
        self.policy.on_lookup(key, self.occupancy.now);
        let slot = self.find(key)?;
        let copy = &mut self.slots[slot];
        copy.hits += 1;
        if copy.committed_until.is_none() {
            self.policy.on_hit(Slot(slot), copy);
        }
        Some(Slot(slot))
    }

    #[doc(hidden)]
    #[inline(always)]
    pub fn payload(&self, Slot(slot): Slot) -> Payload {
        self.slots[slot].payload.clone()
    }

    /// Whether the copy of `key` has the `published` digest. It is hashed only once.
    pub(crate) fn has_digest(&mut self, key: &Key, published: &Digest) -> bool {
        self.find(key).is_some_and(|slot| {
            let payload = &self.slots[slot].payload;
            self.digests.entry(slot).or_insert_with(|| payload.digest()) == published
        })
    }

    /// Stores a copy, evicting as needed, and says whether it fitted. A copy that is already here
    /// stays in its place, and its commitment can only grow.
    pub(crate) fn insert(&mut self, key: &Key, payload: &Payload, until: Option<Time>) -> bool {
        let hash = key.fixed_hash();
        if let Some(slot) = self.slots.find(hash, |copy| copy.key == *key) {
            return until.is_none_or(|until| self.extend(slot, until));
        }
        let weight = self.unit.weight(payload.size());
        if weight > self.free() {
            return false;
        }
        while weight > self.capacity - self.used {
            let victim = self.take_victim(key);
            self.vacate(victim, Removal::Evicted);
        }
        let (slot, copy) = self.slots.insert_with(hash, || Stored {
            key: key.clone(),
            payload: payload.clone(),
            hits: 0,
            committed_until: None,
        });
        self.used += weight;
        self.occupancy.add(payload.size());
        if payload.version().is_some() {
            self.versions.insert((key.version_order(), slot));
        }
        match until {
            Some(until) => self.commit(slot, until),
            None => self.policy.on_insert(Slot(slot), copy),
        }
        true
    }

    /// Evicts until `size` bytes of `key` would fit. A copy that is `spared` goes back to the
    /// policy as if new; it must not be spared for ever.
    pub(crate) fn make_room(
        &mut self,
        key: &Key,
        size: u64,
        mut spared: impl FnMut(&Stored) -> bool,
    ) {
        while self.unit.weight(size) > self.capacity - self.used && self.used > self.committed {
            let slot = self.take_victim(key);
            let copy = &self.slots[slot];
            if spared(copy) {
                self.policy.on_insert(Slot(slot), copy);
            } else {
                self.vacate(slot, Removal::Evicted);
            }
        }
    }

    /// Drops a copy, even a committed one.
    pub(crate) fn remove(&mut self, key: &Key, cause: Removal) -> bool {
        let Some(slot) = self.find(key) else { return false };
        self.detach(slot);
        self.vacate(slot, cause);
        true
    }

    /// Drops the versions of an object that were made before the one of `key`.
    pub(crate) fn remove_earlier(&mut self, key: &Key) {
        let first = Key { version: 0, ..key.clone() }.version_order();
        let earlier = self.versions.range((first, 0)..(key.version_order(), 0));
        for slot in earlier.map(|&(_, slot)| slot).collect::<Vec<_>>() {
            if self.slots[slot].key.sid == key.sid {
                self.detach(slot);
                self.vacate(slot, Removal::Replaced);
            }
        }
    }

    /// Drops a copy that is not committed, and counts an eviction.
    pub(crate) fn evict(&mut self, key: &Key) -> bool {
        self.get(key).is_some_and(|copy| copy.committed_until.is_none())
            && self.remove(key, Removal::Evicted)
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
        let is_committed = |&slot: &u32| self.slots[slot].committed_until.is_some();
        if let Some(slot) = self.find(key).filter(is_committed) {
            self.hand_to_policy(slot);
        }
    }

    fn hand_to_policy(&mut self, slot: u32) {
        self.detach(slot);
        self.policy.on_insert(Slot(slot), &self.slots[slot]);
    }

    /// Asks the policy for a victim, and tells it that the copy is gone.
    #[inline(always)]
    fn take_victim(&mut self, incoming: &Key) -> u32 {
        let victim = self.policy.victim_for(incoming);
        self.remove_from_policy(victim)
    }

    #[inline(always)]
    fn remove_from_policy(&mut self, victim: Option<Slot>) -> u32 {
        let named = victim.and_then(|slot| Some((slot, self.slots.get(slot.0)?)));
        let Some((slot, copy)) = named.filter(|(_, copy)| copy.committed_until.is_none()) else {
            bad_victim(self.policy_name, victim)
        };
        self.policy.on_remove(slot, copy);
        slot.0
    }

    /// The bytes held times the seconds for which they were, since the last call.
    pub(crate) fn take_byte_seconds(&mut self) -> u64 {
        self.occupancy.take_byte_seconds()
    }

    #[inline(always)]
    fn find(&self, key: &Key) -> Option<u32> {
        match self.find_exactly(key) {
            None if key.version != 0 => self.find_covering(key),
            found => found,
        }
    }

    /// The last version made before the key's moment, if it still held then.
    fn find_covering(&self, key: &Key) -> Option<u32> {
        let &(_, slot) = self.versions.range(..(key.version_order(), 0)).next_back()?;
        let Stored { key: stored, payload, .. } = &self.slots[slot];
        let is_same_object = stored.sid == key.sid && stored.chunk == key.chunk;
        (is_same_object && payload.version()?.covers(key.version)).then_some(slot)
    }

    #[inline(always)]
    fn find_exactly(&self, key: &Key) -> Option<u32> {
        self.slots.find(key.fixed_hash(), |copy| copy.key == *key)
    }

    fn weight(&self, slot: u32) -> u64 {
        self.unit.weight(self.slots[slot].payload.size())
    }

    fn extend(&mut self, slot: u32, until: Time) -> bool {
        let before = self.slots[slot].committed_until;
        let fits = before.is_some() || self.weight(slot) <= self.free();
        if fits {
            self.detach(slot);
            self.commit(slot, until.max(before.unwrap_or_default()));
        }
        fits
    }

    fn commit(&mut self, slot: u32, until: Time) {
        self.slots[slot].committed_until = Some(until);
        self.commitments.insert((until, slot));
        self.committed += self.weight(slot);
    }

    /// Takes a copy out of the commitments or the policy, whichever has it.
    fn detach(&mut self, slot: u32) {
        match self.slots[slot].committed_until.take() {
            Some(until) => {
                self.commitments.remove(&(until, slot));
                self.committed -= self.weight(slot);
            }
            None => self.policy.on_remove(Slot(slot), &self.slots[slot]),
        }
    }

    #[inline(always)]
    fn vacate(&mut self, slot: u32, cause: Removal) {
        let Stored { key, payload, .. } = &self.slots[slot];
        self.evictions += u64::from(cause == Removal::Evicted);
        self.used -= self.unit.weight(payload.size());
        self.occupancy.remove(payload.size());
        if payload.version().is_some() {
            self.versions.remove(&(key.version_order(), slot));
        }
        if !self.digests.is_empty() {
            self.digests.remove(&slot);
        }
        if self.records_removals {
            self.causes.push(cause);
            self.removed.push_with(|| self.slots.remove(slot));
        } else {
            self.slots.discard(slot);
        }
    }
}

#[cold]
fn bad_victim(policy: &str, victim: Option<Slot>) -> ! {
    panic!("`victim` of the policy {policy:?} gave {victim:?}, which is none of its copies");
}
