//! The requests that have gone upstream, and who waits for each.

use std::sync::Arc;

use hashbrown::HashTable;

use super::explaining::Asker;
use crate::Time;
use crate::digest::Digest;
use crate::network::{OriginId, Port};
use crate::packet::{Key, Progress, Request};
use crate::strategy::Waiter;

/// One request upstream.
pub(super) struct Entry {
    pub key: Key,
    pub token: u64,
    pub upstream: Port,
    pub progress: Progress,
    pub since: Time,
    pub lead: Lead,
    pub joined: Vec<Waiter>,
    pub stage: Stage,
    pub reserved: u64,
    /// How much of the object was asked for upstream.
    pub length: u64,
    pub digest: Option<Arc<Digest>>,
    /// A purge has overtaken it, so nobody joins it and its data is not stored.
    pub purged: bool,
}

/// The request that went upstream, as it was when it arrived.
#[derive(Clone, Copy)]
pub(super) struct Lead {
    pub port: Port,
    pub token: u64,
    pub hops: u32,
    pub length: u64,
    pub location: Option<OriginId>,
    pub warmup: bool,
    pub wants_present: bool,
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

#[derive(Default)]
pub(super) struct Pending {
    entries: HashTable<Entry>,
    joined: usize,
}

impl Lead {
    #[inline]
    pub(super) fn of(port: Port, request: &Request) -> Self {
        let Request { token, hops, length, location, warmup, .. } = *request;
        let wants_present = request.envelope.is_some();
        Self { port, token, hops, length, location, warmup, wants_present }
    }

    #[inline]
    pub(super) fn asker(&self) -> Option<Asker> {
        Some((self.port, self.token))
    }
}

impl Entry {
    /// The number of ports on which requests wait.
    #[inline]
    pub(super) fn ports(&self) -> u32 {
        if self.joined.is_empty() { 1 } else { self.distinct_ports() }
    }

    fn distinct_ports(&self) -> u32 {
        let mut ports: Vec<Port> = self.joined.iter().map(|waiter| waiter.port).collect();
        ports.push(self.lead.port);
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
            waiter.port = std::mem::replace(&mut self.lead, Lead::of(waiter.port, longer)).port;
            std::mem::swap(first, longer);
        }
        self.joined.push(waiter);
    }
}

impl Pending {
    /// The number of requests that wait.
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.entries.len() + self.joined
    }

    #[inline]
    pub(super) fn insert(&mut self, entry: Entry) {
        self.entries.insert_unique(entry.key.fixed_hash(), entry, |entry| entry.key.fixed_hash());
    }

    /// Adds `waiter` to a request that went up after `oldest`, or gives it back if it may join none.
    #[inline]
    pub(super) fn join(&mut self, waiter: Waiter, oldest: Option<Time>) -> Option<Waiter> {
        let Request { key, progress, length, .. } = &*waiter.request;
        let joinable = |entry: &Entry| {
            entry.key == *key
                && entry.progress.is_further_than(*progress)
                && Some(entry.since) > oldest
                && entry.length >= *length
                && !entry.purged
        };
        let Some(entry) = self.entries.find_mut(key.fixed_hash(), joinable) else {
            return Some(waiter);
        };
        entry.add(waiter);
        self.joined += 1;
        None
    }

    #[inline]
    pub(super) fn get_mut(&mut self, key: &Key, token: u64) -> Option<&mut Entry> {
        self.entries.find_mut(key.fixed_hash(), |entry| entry.token == token && entry.key == *key)
    }

    #[inline]
    pub(super) fn remove(&mut self, key: &Key, token: u64) -> Option<Entry> {
        let found = self.entries.find_entry(key.fixed_hash(), |entry| entry.token == token);
        let (entry, _) = found.ok()?.remove();
        self.joined -= entry.joined.len();
        Some(entry)
    }

    pub(super) fn remove_where(&mut self, doomed: impl Fn(&Entry) -> bool) -> Vec<Entry> {
        let removed: Vec<Entry> = self.entries.extract_if(|entry| doomed(entry)).collect();
        self.joined -= removed.iter().map(|entry| entry.joined.len()).sum::<usize>();
        removed
    }

    pub(super) fn mark_purged(&mut self, doomed: impl Fn(&Key) -> bool) {
        self.entries.iter_mut().for_each(|entry| entry.purged |= doomed(&entry.key));
    }

    /// Their store has been replaced by one in which nothing is reserved.
    pub(super) fn forget_reservations(&mut self) {
        self.entries.iter_mut().for_each(|entry| entry.reserved = 0);
    }

    pub(super) fn oldest(&self) -> Option<Time> {
        self.entries.iter().map(|entry| entry.since).min()
    }
}
