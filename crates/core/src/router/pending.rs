//! The requests that have gone upstream, and who waits for each.

use std::sync::Arc;

use hashbrown::HashTable;

use super::frame::{Frame, Lead};
use super::up::Way;
use crate::Time;
use crate::digest::Digest;
use crate::network::Port;
use crate::packet::{Key, Request};
use crate::slots::fill;
use crate::strategy::Waiter;

/// One request upstream.
pub(super) struct Entry {
    pub key: Key,
    pub token: u64,
    pub frame: Frame,
    pub way: Way,
    pub joined: Vec<Waiter>,
    pub stage: Stage,
    pub digest: Option<Arc<Digest>>,
    /// A purge has overtaken it, so nobody joins it and its data is not stored.
    pub purged: bool,
}

pub(super) enum Stage {
    /// Not sent yet, in case others arrive in the same instant.
    Gathering(Box<Request>),
    AtRouter,
    /// Sent to every neighbour. `upstream` means nothing until one of them has answered with data.
    Flooded,
    /// Origins know no strategy, so their router keeps the request and replies on their behalf.
    AtOrigin(Box<Request>),
    /// The origin's data is here, and the strategy is holding it.
    Answered,
}

/// A token is an entry's slot above a serial number, so an answer finds its entry without a search.
pub(super) struct Pending {
    slots: Vec<Option<Entry>>,
    free: Vec<u32>,
    /// Slots by key, for requests that might join. Its order breaks ties, so results depend on it.
    index: HashTable<u32>,
    joined: usize,
    serial: u32,
}

impl Entry {
    /// The number of ports on which requests wait.
    #[inline]
    pub(super) fn ports(&self) -> u32 {
        if self.joined.is_empty() { 1 } else { self.distinct_ports() }
    }

    fn distinct_ports(&self) -> u32 {
        let mut ports: Vec<Port> = self.joined.iter().map(|waiter| waiter.port).collect();
        ports.push(self.frame.lead.port);
        ports.sort_unstable();
        ports.dedup();
        ports.len() as u32
    }

    /// Of requests that arrive together, the one with the longest path goes upstream.
    fn add(&mut self, mut waiter: Waiter) {
        if let Stage::Gathering(first) = &mut self.stage
            && waiter.request.hops > first.hops
        {
            let longer = &mut waiter.request;
            (longer.location, longer.detour) = (first.location, first.detour);
            self.digest = longer.digest.clone();
            waiter.port =
                std::mem::replace(&mut self.frame.lead, Lead::of(waiter.port, longer)).port;
            std::mem::swap(first, longer);
        }
        self.joined.push(waiter);
    }
}

impl Pending {
    /// Answers to the requests of an earlier `incarnation` must not match this one's.
    pub(super) fn new(incarnation: u64) -> Self {
        let serial = ((incarnation ^ incarnation >> 32) as u32).rotate_left(24);
        Self { slots: Vec::new(), free: Vec::new(), index: HashTable::new(), joined: 0, serial }
    }

    /// The number of requests that wait.
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.index.len() + self.joined
    }

    /// `entry` is given its token. It is made last, so that it can be written straight to its slot.
    #[inline(always)]
    pub(super) fn insert(&mut self, key: &Key, entry: impl FnOnce(u64) -> Entry) -> &mut Entry {
        let slot = self.free.pop().unwrap_or_else(|| {
            self.slots.push(None);
            self.slots.len() as u32 - 1
        });
        let hash = |&slot: &u32| held(&self.slots, slot).key.fixed_hash();
        self.index.insert_unique(key.fixed_hash(), slot, hash);
        self.serial = self.serial.wrapping_add(1);
        let place = &mut self.slots[slot as usize];
        fill(place, entry(u64::from(slot) << 32 | u64::from(self.serial)));
        place.as_mut().expect("it has just been filled")
    }

    /// The token of a request that went up after `oldest`, and that this one may join.
    #[inline(always)]
    pub(super) fn joinable(&self, request: &Request, oldest: Option<Time>) -> Option<u64> {
        let Request { key, progress, length, .. } = request;
        let joinable = |&slot: &u32| {
            let entry = held(&self.slots, slot);
            entry.key == *key
                && entry.way.progress.is_further_than(*progress)
                && Some(entry.frame.since) > oldest
                && entry.way.length >= *length
                && !entry.purged
        };
        self.index.find(key.fixed_hash(), joinable).map(|&slot| held(&self.slots, slot).token)
    }

    pub(super) fn join(&mut self, token: u64, waiter: Waiter) {
        self.by_token(token).expect("it has just been found").add(waiter);
        self.joined += 1;
    }

    #[inline(always)]
    pub(super) fn by_token(&mut self, token: u64) -> Option<&mut Entry> {
        self.slots.get_mut(slot(token) as usize)?.as_mut().filter(|entry| entry.token == token)
    }

    #[inline(always)]
    pub(super) fn get_mut(&mut self, key: &Key, token: u64) -> Option<&mut Entry> {
        self.by_token(token).filter(|entry| entry.key == *key)
    }

    pub(super) fn remove(&mut self, token: u64) -> Option<Entry> {
        self.vacate(token)?.take()
    }

    /// Drops an entry where it is.
    #[inline(always)]
    pub(super) fn discard(&mut self, token: u64) {
        if let Some(place) = self.vacate(token) {
            *place = None;
        }
    }

    pub(super) fn remove_where(&mut self, doomed: impl Fn(&Entry) -> bool) -> Vec<Entry> {
        let slots: Vec<_> =
            self.index.extract_if(|&mut it| doomed(held(&self.slots, it))).collect();
        let removed: Vec<_> =
            slots.iter().filter_map(|&it| self.slots[it as usize].take()).collect();
        self.free.extend(slots);
        self.joined -= removed.iter().map(|entry| entry.joined.len()).sum::<usize>();
        removed
    }

    pub(super) fn mark_purged(&mut self, doomed: impl Fn(&Key) -> bool) {
        self.slots.iter_mut().flatten().for_each(|entry| entry.purged |= doomed(&entry.key));
    }

    /// Their store has been replaced by one in which nothing is reserved.
    pub(super) fn forget_reservations(&mut self) {
        self.slots.iter_mut().flatten().for_each(|entry| entry.frame.reserved = 0);
    }

    pub(super) fn oldest(&self) -> Option<Time> {
        self.index.iter().map(|&slot| held(&self.slots, slot).frame.since).min()
    }

    /// Frees the slot of an entry, which the caller must take out of it.
    #[inline(always)]
    fn vacate(&mut self, token: u64) -> Option<&mut Option<Entry>> {
        let entry = self.by_token(token)?;
        let (hash, joined) = (entry.key.fixed_hash(), entry.joined.len());
        self.index.find_entry(hash, |&other| other == slot(token)).ok()?.remove();
        self.joined -= joined;
        self.free.push(slot(token));
        self.slots.get_mut(slot(token) as usize)
    }
}

#[inline(always)]
fn held(slots: &[Option<Entry>], slot: u32) -> &Entry {
    slots[slot as usize].as_ref().expect("the index has only slots in use")
}

#[inline(always)]
fn slot(token: u64) -> u32 {
    (token >> 32) as u32
}

pub(super) fn serial(token: u64) -> u32 {
    token as u32
}
