//! Packets in flight: each direction of each link has its delay, bandwidth and queue.

use std::ops::{Index, IndexMut};
use std::time::Duration;

use cacheplane_core::link::{Condition, LinkLoad, LinkQueue, Sent};
use cacheplane_core::network::{ConsumerId, Network, OriginId, Peer, Port, RouterId};
use cacheplane_core::packet::Packet;
use cacheplane_core::{Random, Time, seeded};

use crate::queue::{Event, Queue};

/// One end of a link.
#[derive(Clone, Copy)]
pub(crate) enum End {
    Router(RouterId, Port),
    Origin(OriginId),
    Consumer(ConsumerId),
}

pub(crate) struct Links {
    /// The directions that leave routers, port by port, then origins, then consumers.
    directions: Vec<Direction>,
    first_of_router: Vec<usize>,
    first_of_origins: usize,
    first_of_consumers: usize,
    random: Random,
}

pub(crate) struct Direction {
    pub to: End,
    /// The position of the other direction.
    pub back: usize,
    pub queue: LinkQueue,
}

impl From<Peer> for End {
    fn from(peer: Peer) -> Self {
        match peer {
            Peer::Router(router, port) => Self::Router(router, port),
            Peer::Origin(origin) => Self::Origin(origin),
            Peer::Consumer(consumer) => Self::Consumer(consumer),
        }
    }
}

impl Links {
    pub(crate) fn new(network: &Network, max_wait: Duration, seed: u64) -> Self {
        let direction = |to, wire| Direction { to, back: 0, queue: LinkQueue::new(wire, max_wait) };
        let (mut directions, mut first_of_router) = (Vec::new(), Vec::new());
        for router in network.routers() {
            first_of_router.push(directions.len());
            let ports = network.ports(router).iter();
            directions.extend(ports.map(|port| direction(port.peer.into(), port.wire)));
        }
        let description = network.description();
        let first_of_origins = directions.len();
        let first_of_consumers = first_of_origins + description.origins.len();
        let origins = (0..).zip(&description.origins).map(|(i, _)| network.origin_at(OriginId(i)));
        let consumers = (0..).zip(&description.consumers);
        let hosts = origins.chain(consumers.map(|(i, _)| network.consumer_at(ConsumerId(i))));
        let wire = |at, port: Port| network.ports(at)[port.index()].wire;
        directions.extend(hosts.map(|(at, port)| direction(End::Router(at, port), wire(at, port))));
        let random = seeded(seed, "packet loss");
        let mut links =
            Self { directions, first_of_router, first_of_origins, first_of_consumers, random };
        for position in 0..links.directions.len() {
            links[position].back = links.position(links[position].to);
        }
        links
    }

    #[inline(always)]
    pub(crate) fn send(&mut self, events: &mut Queue, now: Time, from: End, packet: Packet) {
        let position = self.position(from);
        let Direction { to, queue, .. } = &mut self[position];
        if queue.only_delays() {
            events.push_packet(queue.pass(now, &packet), *to, packet);
        } else {
            self.send_through_queue(events, now, from, packet);
        }
    }

    #[inline(never)]
    fn send_through_queue(&mut self, events: &mut Queue, now: Time, from: End, packet: Packet) {
        let position = self.position(from);
        let Direction { to, queue, .. } = &mut self.directions[position];
        match queue.send(now, packet, true, &mut self.random) {
            Sent::Arrives(time, packet) => events.push_packet(time, *to, packet),
            Sent::Refused(refusal) => events.push(now, Event::Packet(from, refusal)),
            Sent::Lost(_) => {}
        }
    }

    /// Whether the link at a router's port is up.
    #[inline]
    pub(crate) fn is_up(&self, router: RouterId, port: Port) -> bool {
        self.directions[self.position(End::Router(router, port))].queue.is_up()
    }

    /// Sets the condition of both directions of the link at a router's port.
    pub(crate) fn set(&mut self, router: RouterId, port: Port, condition: Condition) {
        for position in self.both_ways(router, port) {
            self.directions[position].queue.set_condition(condition);
        }
    }

    /// The load that has left by a router's port, and that which has come in by it.
    pub(crate) fn load(&self, router: RouterId, port: Port) -> [LinkLoad; 2] {
        self.both_ways(router, port).map(|position| self.directions[position].queue.load())
    }

    fn both_ways(&self, router: RouterId, port: Port) -> [usize; 2] {
        let out = self.position(End::Router(router, port));
        [out, self[out].back]
    }

    #[inline(always)]
    pub(crate) fn position(&self, from: End) -> usize {
        match from {
            End::Router(router, port) => self.first_of_router[router.index()] + port.index(),
            End::Origin(origin) => self.first_of_origins + origin.index(),
            End::Consumer(consumer) => self.first_of_consumers + consumer.index(),
        }
    }
}

impl Index<usize> for Links {
    type Output = Direction;

    #[inline(always)]
    fn index(&self, position: usize) -> &Direction {
        &self.directions[position]
    }
}

impl IndexMut<usize> for Links {
    #[inline(always)]
    fn index_mut(&mut self, position: usize) -> &mut Direction {
        &mut self.directions[position]
    }
}
