//! A vehicle: it asks, carries and caches, over links that exist only during contacts.
//!
//! This stands beside [`router`](crate::router), with which it shares only the stores. Requests
//! and data spread by binary spray-and-wait. `docs/vehicles.md` describes the model.

mod agenda;
mod buffer;
mod cache;
mod content;
mod counters;
mod frame;
mod friends;
mod parts;
mod popularity;
mod receiving;
mod sending;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

pub use agenda::{Agenda, Due};
use buffer::Buffer;
use cache::Cache;
pub use cache::{Caching, Cvr};
use content::Pending;
pub use counters::{Counter, Counters};
pub use frame::{Choice, Frame, Hello, Kind, Label, Message, MessageId, Offer, Purpose, VehicleId};
use friends::Friends;
use sending::Radio;

use crate::packet::{Failure, Payload};
use crate::recent::Recent;
use crate::store::{ConfiguredPolicy, Policy, Store, Unit};
use crate::{Map, Sid, Time};

/// The most messages that a vehicle carries, however small they are.
pub const MAX_CARRIED: usize = 4096;
/// The most links open at once. A further contact goes unused.
pub const MAX_LINKS: usize = 256;
/// The most of its own requests that a vehicle waits for. A further one ends in overload.
const MAX_PENDING: usize = 4096;
/// The most messages that it remembers having had.
const MAX_SEEN: usize = 4 * MAX_CARRIED;

/// What a vehicle starts with.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// Which vehicle it is.
    pub id: VehicleId,
    /// What it stores.
    pub caching: Caching,
    /// What the store's capacity counts.
    pub unit: Unit,
    /// The store's capacity.
    pub capacity: u64,
    /// Which copy a full store gives up. CVR has its own rule.
    pub policy: ConfiguredPolicy,
    /// The scenario's seed.
    pub seed: u64,
    /// How many types of object there are.
    pub types: u32,
    /// The objects that it made, and always has.
    pub made: Map<Sid, Payload>,
    /// Bits a second that its radio sends.
    pub bandwidth: u64,
    /// The bytes of the messages that it can carry.
    pub buffer: u64,
    /// The copies that a new message may spread to.
    pub copies: u32,
    /// How long a request lives, and then its data.
    pub lifetime: Duration,
    /// The weight of time together in friendship. The number of contacts has the rest.
    pub time_weight: f64,
    /// Requests due before this are left out of the counters.
    pub warmup: Time,
    /// A SID whose every step gives an [`Action::Explain`].
    pub explain: Option<Sid>,
}

impl Config {
    /// A vehicle of CVR's paper that has made nothing.
    pub fn new(id: VehicleId, caching: Caching) -> Self {
        Self {
            id,
            caching,
            unit: Unit::Bytes,
            capacity: 100_000_000,
            policy: Policy::Lru.into(),
            seed: 0,
            types: 10,
            made: Map::default(),
            bandwidth: 2_000_000,
            buffer: 100_000_000,
            copies: 8,
            lifetime: Duration::from_secs(1800),
            time_weight: 0.6,
            warmup: Time::ZERO,
            explain: None,
        }
    }
}

/// Something that happens to a vehicle.
#[derive(Clone, Debug, PartialEq)]
pub enum Input {
    /// A link to that vehicle has opened.
    Meet(VehicleId),
    /// It has closed, and whatever was on it is lost.
    Part(VehicleId),
    /// That vehicle said something. A link keeps its frames in order.
    Frame(VehicleId, Frame),
    /// Somebody on board wants an object.
    Ask(Ask),
    /// The time of [`Vehicle::next_timer`] has come.
    Timer,
}

/// A new request.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Ask {
    /// When the workload wanted it sent.
    pub due: Time,
    /// What is wanted.
    pub sid: Sid,
    /// Its type.
    pub content_type: u32,
    /// The request's own body.
    pub body: Payload,
}

/// Something for the driver to do.
#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    /// Pass this to that vehicle at once.
    Send(VehicleId, Frame),
    /// Add this to the results.
    Record(Record),
    /// A step of [`Config::explain`], and the other vehicle that it concerns. The text is the rest
    /// of a sentence, which that vehicle's name would end.
    Explain(String, Option<VehicleId>),
}

/// What became of the request that was `due` then. Each is delivered or fails, exactly once.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    /// As in its [`Ask`].
    pub due: Time,
    /// What happened.
    pub outcome: Outcome,
    /// What was asked for, if the agent says.
    pub sid: Option<Sid>,
    /// The size of the data, if it came.
    pub size: u64,
    /// Who answered, if anyone did and the agent says.
    pub served_by: Option<VehicleId>,
}

/// What a [`Record`] tells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// The requester has its data.
    Delivered {
        /// Since it asked.
        delay: Duration,
        /// Links that the data crossed.
        hops: u32,
        /// A store answered.
        from_cache: bool,
        /// The data was on its way for another request.
        aggregated: bool,
    },
    /// It has given up.
    Failed(Failure),
    /// Some vehicle evicted this many copies to store the data.
    Evicted(u64),
}

/// One vehicle. After each [`handle`](Self::handle), carry out its [`actions`](Self::actions) and
/// see when its [`next_timer`](Self::next_timer) is. All vehicles share the scenario's clock.
pub struct Vehicle {
    config: Config,
    now: Time,
    cache: Cache,
    buffer: Buffer,
    friends: Friends,
    /// The one offered to longest ago first.
    links: VecDeque<Link>,
    radio: Radio,
    /// Its own requests, by serial number and so by deadline.
    pending: BTreeMap<u64, Pending>,
    next_serial: u64,
    /// The messages that it has had; `true` for a request that it answered.
    seen: Recent<MessageId, bool>,
    counters: Counters,
    actions: Vec<Action>,
}

struct Link {
    peer: VehicleId,
    greeted: bool,
    /// For each [`Purpose`], the buffer's number below which the peer has declined everything.
    declined: [u64; 2],
    /// The message that the peer is sending.
    expecting: Option<MessageId>,
}

impl Vehicle {
    /// A vehicle at time 0, alone, with nothing stored.
    pub fn new(config: Config) -> Self {
        Self {
            now: Time::ZERO,
            cache: Cache::new(&config),
            buffer: Buffer::new(config.buffer),
            friends: Friends::new(config.id, config.time_weight),
            links: VecDeque::new(),
            radio: Radio::Idle,
            pending: BTreeMap::new(),
            next_serial: 0,
            seen: Recent::new(MAX_SEEN),
            counters: Counters::default(),
            actions: Vec::new(),
            config,
        }
    }

    /// Takes one input. A frame that is out of turn is ignored.
    pub fn handle(&mut self, now: Time, input: Input) {
        self.now = self.now.max(now);
        self.finish_transfer();
        self.expire();
        match input {
            Input::Meet(peer) => self.meet(peer),
            Input::Part(peer) => self.part(peer),
            Input::Frame(peer, frame) => self.hear(peer, frame),
            Input::Ask(ask) => self.ask(ask),
            Input::Timer => {}
        }
        self.offer();
    }

    /// What to do, in order.
    pub fn actions(&mut self) -> impl Iterator<Item = Action> {
        self.actions.drain(..)
    }

    /// When it next needs an [`Input::Timer`], or [`Time::NEVER`].
    pub fn next_timer(&self) -> Time {
        let deadline = self.pending.values().next().map_or(Time::NEVER, |first| first.deadline);
        deadline.min(self.radio.done_at())
    }

    /// What it has counted.
    pub fn counters(&self) -> &Counters {
        &self.counters
    }

    /// The parts of its store.
    pub fn stores(&self) -> &[Store] {
        self.cache.stores()
    }

    /// The bytes of the messages that it carries.
    pub fn carried_bytes(&self) -> u64 {
        self.buffer.used()
    }

    /// How many contacts are open.
    pub fn links(&self) -> usize {
        self.links.len()
    }

    /// How many friends it has.
    pub fn friends(&self) -> u32 {
        self.friends.count()
    }

    /// The head of its community, which may be itself.
    pub fn head(&self) -> VehicleId {
        self.friends.head()
    }

    fn meet(&mut self, peer: VehicleId) {
        if peer != self.config.id && self.link(peer).is_none() && self.links.len() < MAX_LINKS {
            self.links.push_front(Link { peer, greeted: false, declined: [0; 2], expecting: None });
            self.count(self.now, Counter::Contacts, 1);
            let hello = self.friends.meet(self.now, peer);
            self.send(peer, Frame::Hello(hello));
        }
    }

    fn part(&mut self, peer: VehicleId) {
        let position = self.links.iter().position(|link| link.peer == peer);
        let Some(link) = position.and_then(|position| self.links.remove(position)) else { return };
        self.friends.part(self.now, peer);
        self.cut_transfer(peer);
        if link.expecting.is_some() {
            // It declined that message from the others while this one was sending it.
            self.invite_offers();
        }
    }

    fn hear(&mut self, peer: VehicleId, frame: Frame) {
        let Some(link) = self.link(peer) else { return };
        match frame {
            Frame::Hello(hello) => {
                link.greeted = true;
                let old_head = self.head();
                self.friends.greeted(self.now, peer, hello);
                let head = self.head();
                if let Some(link) = self.link(head).filter(|_| head != old_head) {
                    link.declined = [0; 2];
                }
            }
            Frame::OfferAgain => link.declined = [0; 2],
            Frame::Offer(offer) => self.choose(peer, &offer),
            Frame::Choice(choice) => self.start_transfer(peer, choice),
            Frame::Message(message) => {
                if link.expecting.take_if(|id| *id == message.label.id).is_some() {
                    self.receive(peer, *message);
                }
            }
        }
    }

    fn link(&mut self, peer: VehicleId) -> Option<&mut Link> {
        self.links.iter_mut().find(|link| link.peer == peer)
    }

    fn send(&mut self, peer: VehicleId, frame: Frame) {
        if let Some(bytes) = frame.control_bytes() {
            self.counters[Counter::ControlMessages] += 1;
            self.counters[Counter::ControlBytes] += bytes;
        }
        self.actions.push(Action::Send(peer, frame));
    }

    /// Counts for a request that was `due` then, unless that was in the warm-up.
    fn count(&mut self, due: Time, counter: Counter, amount: u64) {
        if due >= self.config.warmup {
            self.counters[counter] += amount;
        }
    }

    fn explain(&mut self, sid: &Sid, other: Option<VehicleId>, what: std::fmt::Arguments) {
        if self.config.explain.as_ref() == Some(sid) {
            self.actions.push(Action::Explain(what.to_string(), other));
        }
    }
}
