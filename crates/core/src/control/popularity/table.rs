//! One region's moving averages.
//!
//! A value is stored with the epoch at which it was right, and decayed when it is read. Decay
//! keeps the order, so the new leaders are among the old ones and the SIDs just reported, and a
//! period's end looks at no others.

use std::cmp::Reverse;

use hashbrown::HashTable;

use super::{Count, MAX_RANKING_BYTES, Ranked};
use crate::Sid;
use crate::unit::Unit;

const UNKNOWN_SIZE: u64 = u64::MAX;

/// These are most of a node's memory, and an `Option` would double a field.
struct Entry {
    sid: Sid,
    /// The average at the end of period `epoch`. It is 0 while that period, its first, still runs.
    value: f64,
    /// At most how much of the average, at `epoch`, was lost while it was out of a full table.
    missed: f64,
    epoch: u64,
    /// Requests in the running period.
    count: u64,
    size: u64,
}

impl Entry {
    fn size(&self) -> Option<u64> {
        (self.size != UNKNOWN_SIZE).then_some(self.size)
    }
}

/// Sorts the most popular first. The bits of a positive float are ordered as its value is.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    value: Reverse<u64>,
    hash: u64,
    slot: u32,
}

pub(super) struct Table {
    gamma: f64,
    capacity: usize,
    /// How many periods have ended.
    epoch: u64,
    entries: Vec<Entry>,
    slots: HashTable<u32>,
    /// The entries with a count in the running period.
    reported: Vec<u32>,
    /// Exactly the first `depth` places, or all if there are fewer.
    leaders: Vec<Place>,
    depth: usize,
    /// No SID outside the table will have a higher average when the running period ends.
    floor: f64,
    /// The sum and the number of the sizes that are known.
    sizes: (u128, u64),
}

impl Table {
    pub(super) fn new(gamma: f64, capacity: usize) -> Self {
        Self {
            gamma,
            capacity: capacity.clamp(1, u32::MAX as usize),
            epoch: 0,
            entries: Vec::new(),
            slots: HashTable::new(),
            reported: Vec::new(),
            leaders: Vec::new(),
            depth: 0,
            floor: 0.0,
            sizes: (0, 0),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    /// Reads the entries that `counts` will need. Nothing here waits for one read before the next,
    /// so their cache misses overlap.
    pub(super) fn prefetch(&self, counts: &[Count]) {
        let slots = counts.iter().filter_map(|it| self.slots.find(it.sid.fixed_hash(), |_| true));
        let entries = slots.map(|&slot| &self.entries[slot as usize]);
        std::hint::black_box(entries.fold(0, |any, it| any ^ it.sid.len() as u64 ^ it.size));
    }

    pub(super) fn add(&mut self, count: &Count) {
        let is_it = |&slot: &u32| self.entries[slot as usize].sid == count.sid;
        let known = self.slots.find(count.sid.fixed_hash(), is_it).copied();
        let slot = known.unwrap_or_else(|| self.insert(&count.sid));
        let entry = &mut self.entries[slot as usize];
        if entry.count == 0 {
            self.reported.push(slot);
        }
        entry.count = entry.count.saturating_add(count.count.into());
        if let Some(size) = count.size.map(|size| size.min(UNKNOWN_SIZE - 1)) {
            let old = entry.size();
            entry.size = size;
            self.sizes.0 = self.sizes.0 + u128::from(size) - u128::from(old.unwrap_or(0));
            self.sizes.1 += u64::from(old.is_none());
        }
    }

    fn insert(&mut self, sid: &Sid) -> u32 {
        if self.entries.len() >= self.capacity {
            self.evict();
        }
        let slot = self.entries.len() as u32;
        let (missed, epoch, size) = (self.floor, self.epoch + 1, UNKNOWN_SIZE);
        self.entries.push(Entry { sid: sid.clone(), value: 0.0, missed, epoch, count: 0, size });
        let hash = |&slot: &u32| self.entries[slot as usize].sid.fixed_hash();
        self.slots.insert_unique(sid.fixed_hash(), slot, hash);
        slot
    }

    /// Space-Saving, a quarter of the table at a time: those go that could have the lowest
    /// average, and a newcomer could have had as much as the best of them.
    fn evict(&mut self) {
        let ceiling = |entry: &Entry| {
            let (value, missed) = self.next(entry);
            value + missed
        };
        let ceilings = self.entries.iter().map(|e| (ceiling(e).to_bits(), !e.sid.fixed_hash()));
        let ceilings: Vec<_> = ceilings.collect();
        let cut = *ceilings.clone().select_nth_unstable(ceilings.len() / 4).1;
        self.floor = self.floor.max(f64::from_bits(cut.0));
        let mut stays = ceilings.iter().map(|&ceiling| ceiling > cut);
        self.entries.retain(|_| stays.next() == Some(true));

        self.slots.clear();
        self.reported.clear();
        self.leaders.clear();
        (self.depth, self.sizes) = (0, (0, 0));
        for (slot, entry) in (0..).zip(&self.entries) {
            let hash = |&slot: &u32| self.entries[slot as usize].sid.fixed_hash();
            self.slots.insert_unique(entry.sid.fixed_hash(), slot, hash);
            if entry.count > 0 {
                self.reported.push(slot);
            }
            if let Some(size) = entry.size() {
                self.sizes = (self.sizes.0 + u128::from(size), self.sizes.1 + 1);
            }
        }
    }

    /// An entry's `value` and `missed`, were the running period to end now.
    fn next(&self, entry: &Entry) -> (f64, f64) {
        let decay = self.decay(self.epoch + 1 - entry.epoch);
        let (count, is_new) = (entry.count as f64, entry.epoch > self.epoch);
        let value = if is_new { count } else { self.gamma * count + decay * entry.value };
        (value, decay * entry.missed)
    }

    /// `(1 − γ)^periods`. Unlike `powi`, this gives the same bits on every platform.
    fn decay(&self, mut periods: u64) -> f64 {
        let (mut decay, mut square) = (1.0, 1.0 - self.gamma);
        while periods > 0 {
            decay *= if periods % 2 == 1 { square } else { 1.0 };
            (square, periods) = (square * square, periods / 2);
        }
        decay
    }

    pub(super) fn end_period(&mut self) {
        let unreported = |slot: &u32| self.entries[*slot as usize].count == 0;
        let mut candidates = std::mem::take(&mut self.reported);
        let reported = candidates.len();
        candidates.extend(self.leaders.iter().map(|place| place.slot).filter(unreported));
        for &slot in &candidates[..reported] {
            let (value, missed) = self.next(&self.entries[slot as usize]);
            let entry = &mut self.entries[slot as usize];
            (entry.value, entry.missed) = (value, missed);
            (entry.epoch, entry.count) = (self.epoch + 1, 0);
        }
        self.epoch += 1;
        self.floor *= 1.0 - self.gamma;
        self.leaders = self.first(self.depth, candidates.drain(..));
        self.reported = candidates;
    }

    /// The first `depth` places among `slots`. A value of zero has no place.
    fn first(&self, depth: usize, slots: impl Iterator<Item = u32>) -> Vec<Place> {
        let place = |slot: u32| {
            let entry = &self.entries[slot as usize];
            let value = entry.value * self.decay(self.epoch.checked_sub(entry.epoch)?);
            let hash = entry.sid.fixed_hash();
            (value > 0.0).then_some(Place { value: Reverse(value.to_bits()), hash, slot })
        };
        let mut places = Vec::with_capacity(slots.size_hint().0);
        places.extend(slots.filter_map(place));
        if depth < places.len() {
            places.select_nth_unstable(depth);
            places.truncate(depth);
        }
        places.sort_unstable();
        places
    }

    /// How many leaders a list of `length` holds. Finds more of them if it must.
    pub(super) fn reach(&mut self, length: u64, unit: Unit) -> usize {
        loop {
            let reach = self.fitting(&self.leaders, length, unit);
            if reach < self.leaders.len() || self.leaders.len() < self.depth {
                return reach;
            }
            self.depth = (self.depth * 4).max(256);
            self.leaders = self.first(self.depth, 0..self.entries.len() as u32);
        }
    }

    /// Follows no more leaders than lists that reach this far are likely to need.
    pub(super) fn trim(&mut self, reach: usize) {
        self.depth = self.depth.min(reach + reach / 8 + 1);
        self.leaders.truncate(self.depth);
    }

    fn fitting(&self, places: &[Place], length: u64, unit: Unit) -> usize {
        let (mut used, mut bytes, mean) = (0u64, 0, self.mean_size());
        let fits = |place: &&Place| {
            let entry = &self.entries[place.slot as usize];
            used = used.saturating_add(unit.weight(entry.size().unwrap_or(mean)));
            bytes += entry.sid.len() + 32;
            used <= length && bytes <= MAX_RANKING_BYTES
        };
        places.iter().take_while(fits).count()
    }

    pub(super) fn leaders(&self, reach: usize) -> impl Iterator<Item = Ranked> {
        self.ranked(&self.leaders[..reach])
    }

    /// The first `count` places, found without the leaders, which may not reach that far.
    pub(super) fn top(&self, count: usize) -> Vec<Ranked> {
        let places = self.first(count, 0..self.entries.len() as u32);
        self.ranked(&places[..self.fitting(&places, u64::MAX, Unit::Objects)]).collect()
    }

    fn ranked(&self, places: &[Place]) -> impl Iterator<Item = Ranked> {
        let mean = self.mean_size();
        places.iter().map(move |place| {
            let entry = &self.entries[place.slot as usize];
            let value = f64::from_bits(place.value.0);
            Ranked { sid: entry.sid.clone(), value, size: entry.size().unwrap_or(mean) }
        })
    }

    /// One byte while no size is known, so that a list in bytes still ends.
    fn mean_size(&self) -> u64 {
        self.sizes.0.checked_div(self.sizes.1.into()).map_or(1, |mean| mean as u64)
    }
}
