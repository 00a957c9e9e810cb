//! What routers and their links add to the results.

use std::time::Duration;

use cacheplane_core::Role;
use cacheplane_core::link::LinkLoad;
use cacheplane_core::network::{Attachment, Network, Peer, Port};
use cacheplane_core::router::{Counter, Counters};

use crate::{LinkResults, OriginResults, Results, RouterResults, RouterUsage, ratio};

/// What a driver knows of one router at the end of a run.
#[derive(Clone, Debug, Default)]
pub struct RouterCounts {
    /// Its name.
    pub name: String,
    /// Outside the warm-up.
    pub counters: Counters,
    /// What its store may hold.
    pub capacity: u64,
    /// What it holds.
    pub stored: u64,
    /// By port, the load towards the peer and the load from it.
    pub links: Vec<[LinkLoad; 2]>,
}

impl RouterCounts {
    pub(crate) fn results(&self) -> RouterResults {
        RouterResults {
            hits: self.counters[Counter::Hits],
            misses: self.counters[Counter::Misses],
            evictions: self.counters[Counter::Evictions],
            usage: None,
        }
    }

    fn usage(&self, ports: &[Attachment]) -> RouterUsage {
        let [data_bytes, hit_bytes] =
            [Counter::DataBytes, Counter::HitBytes].map(|it| self.counters[it]);
        let links = || ports.iter().map(|port| port.peer).zip(&self.links);
        let to_consumers = links().filter(|(peer, _)| matches!(peer, Peer::Consumer(_)));
        let to_origins = links().filter(|(peer, _)| matches!(peer, Peer::Origin(_)));
        RouterUsage {
            data_bytes,
            hit_bytes,
            byte_hit_ratio: ratio(hit_bytes, data_bytes),
            delivered_bytes: sum(to_consumers.map(|(_, [sent, _])| sent.data_bytes)),
            origin_bytes: sum(to_origins.map(|(_, [_, received])| received.data_bytes)),
            capacity: self.capacity,
            stored: self.stored,
            fill: ratio(self.stored, self.capacity),
        }
    }
}

impl Results {
    /// Adds all that follows from the load on links, during the `span` that counts.
    pub(crate) fn add_links(
        &mut self,
        network: &Network,
        routers: &[RouterCounts],
        span: Duration,
    ) {
        for (id, router) in network.routers().zip(routers) {
            let ports = (0..).map(Port).zip(network.ports(id));
            for ((port, attachment), &[sent, received]) in ports.zip(&router.links) {
                let (name, role) = (network.peer_name(id, port), role_of(attachment.peer));
                let bits = attachment.wire.bandwidth.map(|bits| bits as f64 * span.as_secs_f64());
                let (here, there) = ((&*router.name, Role::Router), (name, role));
                self.links.push(link(here, there, sent, bits));
                // A neighbour tells of its own direction.
                if role != Role::Router {
                    self.links.push(link(there, here, received, bits));
                }
                if role == Role::Origin {
                    let (requests, bytes) = (sent.packets, received.data_bytes);
                    self.origins.insert(name.to_owned(), OriginResults { requests, bytes });
                }
            }
        }
        self.origin_bytes = Some(sum(self.origins.values().map(|origin| origin.bytes)));
        self.max_link_bytes = self.links.iter().map(|link| link.data_bytes).max();
        self.max_link_utilisation =
            self.links.iter().filter_map(|link| link.utilisation).reduce(f64::max);
        self.link_refusals = Some(sum(self.links.iter().map(|link| link.refused)));
    }

    pub(crate) fn add_stores(&mut self, network: &Network, routers: &[RouterCounts]) {
        for (id, router) in network.routers().zip(routers) {
            if let Some(own) = self.routers.get_mut(&router.name) {
                own.usage = Some(router.usage(network.ports(id)));
            }
        }
        let caches = || routers.iter().filter(|router| router.capacity > 0);
        let used = caches().filter(|it| it.counters[Counter::Hits] > 0 || it.stored > 0);
        self.caches = Some(caches().count() as u64);
        self.caches_used = Some(used.count() as u64);
        self.cache_capacity = Some(sum(caches().map(|router| router.capacity)));
        self.cache_unit = Some(network.unit());
    }
}

fn role_of(peer: Peer) -> Role {
    match peer {
        Peer::Router(..) => Role::Router,
        Peer::Consumer(_) => Role::Consumer,
        Peer::Origin(_) => Role::Origin,
    }
}

/// `bits` is the most that it could have carried.
fn link(from: (&str, Role), to: (&str, Role), load: LinkLoad, bits: Option<f64>) -> LinkResults {
    let LinkLoad { packets, bytes, data_bytes, refused } = load;
    LinkResults {
        from: from.0.to_owned(),
        to: to.0.to_owned(),
        from_role: from.1.to_string(),
        to_role: to.1.to_string(),
        data_bytes,
        bytes,
        packets,
        refused,
        // A full link still empties its queue after the run's end.
        utilisation: bits.map(|bits| (8.0 * bytes as f64 / bits.max(f64::MIN_POSITIVE)).min(1.0)),
    }
}

fn sum(counts: impl Iterator<Item = u64>) -> u64 {
    counts.fold(0, u64::saturating_add)
}
