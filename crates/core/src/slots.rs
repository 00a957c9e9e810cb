//! Values in numbered slots, which can also be found by a hash.
//!
//! A store adds and removes a copy for nearly every packet. A slab beside a general hash table takes
//! more instructions for that, and copies the value several times.

use std::ops::{Index, IndexMut};

const NONE: u32 = u32::MAX;
/// With this many buckets for each slot, most searches for what is absent end at an empty one.
const BUCKETS_PER_SLOT: usize = 8;

/// A hash table with chaining. The slot that was freed last is used first.
pub(crate) struct Slots<T> {
    cells: Vec<Cell<T>>,
    /// The first slot of each chain. Their number is a power of two.
    buckets: Vec<u32>,
    first_free: u32,
    len: usize,
}

struct Cell<T> {
    hash: u32,
    /// In its bucket's chain, or among the free slots.
    next: u32,
    value: Option<T>,
}

impl<T> Default for Slots<T> {
    fn default() -> Self {
        Self { cells: Vec::new(), buckets: vec![NONE], first_free: NONE, len: 0 }
    }
}

impl<T> Slots<T> {
    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub(crate) fn get(&self, slot: u32) -> Option<&T> {
        self.cells.get(slot as usize)?.value.as_ref()
    }

    #[inline(always)]
    pub(crate) fn get_mut(&mut self, slot: u32) -> Option<&mut T> {
        self.cells.get_mut(slot as usize)?.value.as_mut()
    }

    /// The slot of a value that has this `hash` and is `wanted`.
    #[inline(always)]
    pub(crate) fn find(&self, hash: u64, wanted: impl Fn(&T) -> bool) -> Option<u32> {
        let mut slot = self.buckets[self.bucket(hash as u32)];
        loop {
            let cell = self.cells.get(slot as usize)?;
            if cell.hash == hash as u32 && cell.value.as_ref().is_some_and(&wanted) {
                return Some(slot);
            }
            slot = cell.next;
        }
    }

    /// The slot that the next value will get.
    #[inline(always)]
    fn vacant(&mut self) -> u32 {
        if self.first_free == NONE {
            self.grow();
        }
        self.first_free
    }

    /// The value is made last, so that it can be written straight to its slot.
    #[inline(always)]
    pub(crate) fn insert_with(&mut self, hash: u64, value: impl FnOnce() -> T) -> (u32, &mut T) {
        let (slot, bucket) = (self.vacant(), self.bucket(hash as u32));
        let next = std::mem::replace(&mut self.buckets[bucket], slot);
        let cell = &mut self.cells[slot as usize];
        (self.first_free, self.len) = (cell.next, self.len + 1);
        (cell.hash, cell.next) = (hash as u32, next);
        fill(&mut cell.value, value());
        (slot, cell.value.as_mut().expect("it has just been filled"))
    }

    #[inline(always)]
    pub(crate) fn remove(&mut self, slot: u32) -> T {
        self.free(slot).take().expect("only a slot in use is in a chain")
    }

    /// Drops the value where it is.
    #[inline(always)]
    pub(crate) fn discard(&mut self, slot: u32) {
        *self.free(slot) = None;
    }

    #[inline(always)]
    fn free(&mut self, slot: u32) -> &mut Option<T> {
        let Cell { hash, next, .. } = self.cells[slot as usize];
        let bucket = self.bucket(hash);
        let mut link = &mut self.buckets[bucket];
        while *link != slot {
            let earlier = *link as usize;
            link = &mut self.cells[earlier].next;
        }
        *link = next;
        let cell = &mut self.cells[slot as usize];
        (cell.next, self.first_free, self.len) = (self.first_free, slot, self.len - 1);
        &mut cell.value
    }

    /// In the order of their slots.
    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = (u32, &T)> {
        let mut used = (0..).zip(&self.cells).filter_map(|(at, it)| Some((at, it.value.as_ref()?)));
        (0..self.len).map(move |_| used.next().expect("so many slots are in use"))
    }

    #[inline(always)]
    fn bucket(&self, hash: u32) -> usize {
        hash as usize & (self.buckets.len() - 1)
    }

    /// Adds a free slot, when all are in use.
    #[cold]
    fn grow(&mut self) {
        let wanted = (BUCKETS_PER_SLOT * (self.cells.len() + 1)).next_power_of_two();
        if wanted > self.buckets.len() {
            self.buckets = vec![NONE; wanted];
            for (slot, cell) in (0..).zip(&mut self.cells) {
                let first = &mut self.buckets[cell.hash as usize & (wanted - 1)];
                cell.next = std::mem::replace(first, slot);
            }
        }
        self.first_free = self.cells.len() as u32;
        self.cells.push(Cell { hash: 0, next: NONE, value: None });
    }
}

/// Puts `value` in a `place` that is known to be empty. Assigning would first look for something to
/// drop, and keep the value on the stack meanwhile.
#[inline(always)]
pub fn fill<T>(place: &mut Option<T>, value: T) {
    debug_assert!(place.is_none());
    std::mem::forget(place.replace(value));
}

impl<T> Index<u32> for Slots<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, slot: u32) -> &T {
        self.get(slot).expect("the slot is in use")
    }
}

impl<T> IndexMut<u32> for Slots<T> {
    #[inline(always)]
    fn index_mut(&mut self, slot: u32) -> &mut T {
        self.get_mut(slot).expect("the slot is in use")
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use slab::Slab;

    use super::*;

    #[test]
    fn it_numbers_slots_as_a_slab_does_and_finds_what_it_holds() {
        let (mut slots, mut slab) = (Slots::default(), Slab::new());
        let mut random = crate::seeded(1, "slots");
        for _ in 0..20_000 {
            // Few hashes, so that chains are long.
            let value: u64 = random.random_range(0..300);
            let (hash, expected) = (value % 40, slab.iter().position(|(_, &it)| it == value));
            let found = slots.find(hash, |&it| it == value);
            assert_eq!(found.is_some(), expected.is_some());
            match found {
                Some(slot) => assert_eq!(slots.remove(slot), slab.remove(slot as usize)),
                None => assert_eq!(slots.insert_with(hash, || value).0, slab.insert(value) as u32),
            }
        }
        assert_eq!(slots.iter().len(), slab.len());
        assert!(slots.iter().map(|(slot, it)| (slot as usize, it)).eq(slab.iter()));
    }
}
