//! Purging one store, and the wave that purges all of them.
//!
//! A router passes a purge on as soon as it has carried it out, and links keep their order, so no
//! request of a purged router reaches one that is yet to be purged. Answers are summed on the way
//! back.

use super::Router;
use crate::network::{Peer, Port};
use crate::packet::{Key, Packet, Purge, Purged};
use crate::recent::Recent;
use crate::store::Removal;
use crate::{Map, Time};

/// A further purge is still carried out and passed on, but answered at once.
const MAX_WAVES: usize = 1 << 12;
const MAX_REMEMBERED: usize = 1 << 16;

pub(super) struct Purging {
    seen: Recent<u64, ()>,
    waves: Map<u64, Wave>,
}

/// A purge that some neighbours have yet to answer.
struct Wave {
    since: Time,
    from: Port,
    awaited: Vec<Port>,
    sum: Purged,
}

impl Purging {
    pub(super) fn new() -> Self {
        Self { seen: Recent::new(MAX_REMEMBERED), waves: Map::default() }
    }

    pub(super) fn oldest(&self) -> Option<Time> {
        self.waves.values().map(|wave| wave.since).min()
    }
}

impl Router {
    /// Drops every copy that is `doomed`, committed or not, and returns how many went. Such data
    /// that is already on its way here goes only to the requests that now wait for it.
    pub fn purge(&mut self, doomed: impl Fn(&Key) -> bool) -> usize {
        self.pending.mark_purged(&doomed);
        let keys = self.cx.store.copies().map(|copy| &copy.key).filter(|key| doomed(key));
        let keys: Vec<Key> = keys.cloned().collect();
        let purged = keys.iter().filter(|key| self.cx.store.remove(key, Removal::Purged)).count();
        self.finish_step();
        purged
    }

    #[cold]
    pub(super) fn purge_in(&mut self, from: Port, purge: &Purge) {
        let id = purge.id;
        if self.purging.seen.get_mut(&id).is_some() {
            return self.cx.send(from, Packet::Purged(Purged { id, copies: 0, routers: 0 }.into()));
        }
        self.purging.seen.insert(id, ());
        let copies = self.purge(|key| purge.covers(&key.sid)) as u64;
        let (network, here) = (self.cx.forwarding.network.clone(), self.cx.router());
        let mut awaited = Vec::new();
        for (port, attached) in (0..).map(Port).zip(network.ports(here)) {
            let is_told = port != from && !matches!(attached.peer, Peer::Consumer(_));
            if is_told && !self.cx.forwarding.is_down(here, port) {
                self.cx.send(port, Packet::Purge(purge.clone().into()));
                awaited.extend(matches!(attached.peer, Peer::Router(..)).then_some(port));
            }
        }
        let sum = Purged { id, copies, routers: 1 };
        let wave = Wave { since: self.cx.now, from, awaited, sum };
        if wave.awaited.is_empty() || self.purging.waves.len() >= MAX_WAVES {
            return self.end_wave(&wave);
        }
        self.purging.waves.insert(id, wave);
        self.expect_timeout();
    }

    #[cold]
    pub(super) fn purged_in(&mut self, port: Port, answer: Purged) {
        let wave = self.purging.waves.get_mut(&answer.id);
        let Some(wave) = wave.filter(|wave| wave.awaited.contains(&port)) else { return };
        wave.awaited.retain(|&other| other != port);
        wave.sum.copies = wave.sum.copies.saturating_add(answer.copies);
        wave.sum.routers = wave.sum.routers.saturating_add(answer.routers);
        if wave.awaited.is_empty()
            && let Some(wave) = self.purging.waves.remove(&answer.id)
        {
            self.end_wave(&wave);
        }
    }

    /// Stops waiting for a link that is `lost`, and ends the waves that began by `overdue`.
    pub(super) fn give_up_waves(&mut self, lost: Option<Port>, overdue: Option<Time>) {
        let ended = self.purging.waves.extract_if(|_, wave| {
            wave.awaited.retain(|&port| Some(port) != lost);
            wave.awaited.is_empty() || Some(wave.since) <= overdue
        });
        for (_, wave) in ended.collect::<Vec<_>>() {
            self.end_wave(&wave);
        }
    }

    fn end_wave(&mut self, wave: &Wave) {
        self.cx.send(wave.from, Packet::Purged(wave.sum.into()));
    }
}
