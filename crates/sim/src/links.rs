//! Packets in flight: each direction of each link has its delay, bandwidth and queue.

use std::time::Duration;

use cacheplane_core::network::{ConsumerId, Network, OriginId, Peer, Port, RouterId, Transmitter};
use cacheplane_core::packet::{Failure, Packet};
use cacheplane_core::{Random, Time, seeded};
use cacheplane_scenario::Condition;
use rand::RngExt;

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
    max_wait: Duration,
    random: Random,
}

struct Direction {
    to: End,
    transmitter: Transmitter,
    /// `None` while it is sound.
    condition: Option<Box<Condition>>,
}

impl End {
    #[inline]
    fn gets(self, packet: Packet) -> Event {
        match self {
            Self::Router(router, port) => Event::AtRouter(router, port, packet),
            Self::Origin(origin) => Event::AtOrigin(origin, packet),
            Self::Consumer(_) => Event::AtConsumer(packet),
        }
    }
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
        let direction =
            |to, wire| Direction { to, transmitter: Transmitter::new(wire), condition: None };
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
        directions
            .extend(hosts.map(|(at, port)| direction(End::Router(at, port), description.access)));
        let random = seeded(seed, "packet loss");
        Self { directions, first_of_router, first_of_origins, first_of_consumers, max_wait, random }
    }

    #[inline(always)]
    pub(crate) fn send(&mut self, queue: &mut Queue, now: Time, from: End, mut packet: Packet) {
        let position = self.position(from);
        let Direction { to, transmitter, condition } = &mut self.directions[position];
        if transmitter.idle_at() > now && transmitter.backlog(now) > self.max_wait {
            match packet {
                Packet::Request(request) => {
                    let refusal = Packet::refusal(request.key, request.token, Failure::Overload);
                    return queue.push(now, from.gets(refusal));
                }
                Packet::Data(data) => {
                    packet = Packet::refusal(data.key, data.token, Failure::Overload)
                }
                _ => {}
            }
        }
        let mut arrives = transmitter.send(now, packet.wire_size());
        if let Some(condition) = condition {
            let can_be_lost = !matches!(packet, Packet::LinkState(_));
            if !condition.up || (can_be_lost && self.random.random_bool(condition.loss)) {
                return;
            }
            arrives = arrives + condition.delay;
        }
        queue.push_packet(arrives, to.gets(packet));
    }

    /// Whether the link at a router's port is up.
    #[inline]
    pub(crate) fn is_up(&self, router: RouterId, port: Port) -> bool {
        let direction = &self.directions[self.position(End::Router(router, port))];
        direction.condition.as_ref().is_none_or(|condition| condition.up)
    }

    /// Sets the condition of both directions of the link at a router's port.
    pub(crate) fn set(&mut self, router: RouterId, port: Port, condition: Condition) {
        let out = self.position(End::Router(router, port));
        for position in [out, self.position(self.directions[out].to)] {
            let unsound = condition != Condition::SOUND;
            self.directions[position].condition = unsound.then(|| Box::new(condition));
        }
    }

    #[inline]
    fn position(&self, from: End) -> usize {
        match from {
            End::Router(router, port) => self.first_of_router[router.index()] + port.index(),
            End::Origin(origin) => self.first_of_origins + origin.index(),
            End::Consumer(consumer) => self.first_of_consumers + consumer.index(),
        }
    }
}
