//! The requests that have gone upstream, and who waits for each.

use std::sync::Arc;

use super::frame::{Frame, Lead};
use super::up::Way;
use crate::Time;
use crate::digest::Digest;
use crate::network::Port;
use crate::packet::{Key, Request};
use crate::slots::Slots;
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
    /// Hashed by key, for requests that might join.
    entries: Slots<Entry>,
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
        Self { entries: Slots::default(), joined: 0, serial }
    }

    /// The number of requests that wait.
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.entries.len() + self.joined
    }

    /// For the entry that is inserted next.
    #[inline]
    pub(super) fn next_token(&mut self) -> u64 {
        self.serial = self.serial.wrapping_add(1);
        u64::from(self.entries.vacant()) << 32 | u64::from(self.serial)
    }

    #[inline(always)]
    pub(super) fn insert(&mut self, key: &Key, entry: impl FnOnce() -> Entry) -> &mut Entry {
        self.entries.insert_with(key.fixed_hash(), entry).1
    }

    /// The slot of a request that went up after `oldest`, and that this one may join.
    #[inline(always)]
    pub(super) fn joinable(&self, request: &Request, oldest: Option<Time>) -> Option<u32> {
        let Request { key, progress, length, .. } = request;
        let joinable = |entry: &Entry| {
            entry.key == *key
                && entry.way.progress.is_further_than(*progress)
                && Some(entry.frame.since) > oldest
                && entry.way.length >= *length
                && !entry.purged
        };
        self.entries.find(key.fixed_hash(), joinable)
    }

    pub(super) fn join(&mut self, slot: u32, waiter: Waiter) {
        self.entries[slot].add(waiter);
        self.joined += 1;
    }

    #[inline(always)]
    pub(super) fn by_token(&mut self, token: u64) -> Option<&mut Entry> {
        self.entries.get_mut(slot(token)).filter(|entry| entry.token == token)
    }

    #[inline(always)]
    pub(super) fn get_mut(&mut self, key: &Key, token: u64) -> Option<&mut Entry> {
        self.by_token(token).filter(|entry| entry.key == *key)
    }

    pub(super) fn remove(&mut self, token: u64) -> Option<Entry> {
        self.joined -= self.by_token(token)?.joined.len();
        Some(self.entries.remove(slot(token)))
    }

    /// Drops an entry that is there, and that nobody has joined.
    #[inline(always)]
    pub(super) fn discard_alone(&mut self, token: u64) {
        self.entries.discard(slot(token));
    }

    /// Oldest first.
    pub(super) fn remove_where(&mut self, doomed: impl Fn(&Entry) -> bool) -> Vec<Entry> {
        let entries = self.entries.iter().map(|(_, entry)| entry).filter(|entry| doomed(entry));
        let mut tokens: Vec<_> = entries.map(|entry| (entry.frame.since, entry.token)).collect();
        tokens.sort_unstable_by_key(|&(since, token)| (since, serial(token)));
        tokens.into_iter().filter_map(|(_, token)| self.remove(token)).collect()
    }

    pub(super) fn mark_purged(&mut self, doomed: impl Fn(&Key) -> bool) {
        self.entries.values_mut().for_each(|entry| entry.purged |= doomed(&entry.key));
    }

    /// Their store has been replaced by one in which nothing is reserved.
    pub(super) fn forget_reservations(&mut self) {
        self.entries.values_mut().for_each(|entry| entry.frame.reserved = 0);
    }

    pub(super) fn oldest(&self) -> Option<Time> {
        self.entries.iter().map(|(_, entry)| entry.frame.since).min()
    }
}

#[inline(always)]
fn slot(token: u64) -> u32 {
    (token >> 32) as u32
}

pub(super) fn serial(token: u64) -> u32 {
    token as u32
}
