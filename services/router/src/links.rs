//! A router's links: who is on each port, and the packets that are crossing.
//!
//! A router gives each packet that it sends the link's delay and bandwidth. Origins and consumers
//! keep no clock, so it does the same for what it receives from them.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use cacheplane_core::control::Notice;
use cacheplane_core::link::{Condition, LinkLoad, LinkQueue, Sent};
use cacheplane_core::network::{Attachment, Peer, Port, Wire};
use cacheplane_core::packet::Packet;
use cacheplane_core::{Map, Random, Time, seeded};
use cacheplane_runtime::link::Outbox;
use tonic::Status;

use crate::clock::Clock;

/// The most consumers without a name that may be linked at once.
const MAX_VISITORS: usize = 1024;
/// Past this many packets crossing one way, a link sheds; at twice as many it is closed.
const MAX_CROSSING: u64 = 1 << 16;
/// It sheds past this many bytes too, since they are all held here until they have crossed.
const MAX_CROSSING_BYTES: u64 = 512 << 20;
/// Reaching the peer takes at least this much real time, so a packet may leave that early.
const TRANSIT: Duration = Duration::from_micros(50);

/// One stream on a port. What remains of an earlier one is ignored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Session {
    pub port: Port,
    serial: u64,
}

/// What the router must hear of.
pub(crate) enum Input {
    Packet(Port, Packet),
    Link(Port, bool),
    Notice(Box<Notice>),
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Traffic {
    pub packets: u64,
    pub bytes: u64,
}

/// One direction of a link.
pub(crate) struct Line {
    queue: LinkQueue,
    crossing: Traffic,
    pub traffic: Traffic,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Direction {
    Out,
    In,
}

pub(crate) struct Link {
    pub out: Line,
    pub incoming: Line,
    is_consumer: bool,
    state: State,
}

enum State {
    /// It has not come up yet. Other routers hear of that only if a request needs it, so that a
    /// network can start in any order without a flood for each link.
    Awaited,
    Up(Open),
    Down,
}

struct Open {
    serial: u64,
    outbox: Outbox,
    /// Requests received and not yet answered.
    owed: u64,
    /// The peer has closed its side, and waits for what it is owed.
    finishing: bool,
}

pub(crate) struct Links {
    described: Vec<Link>,
    visitors: Map<Port, Link>,
    /// By arrival, and then by number, which keeps each link in order.
    crossing: BTreeMap<(Time, u64), (Session, Direction, Packet)>,
    serial: u64,
    clock: Clock,
    random: Random,
    /// What the router has yet to hear of.
    pub inputs: Vec<Input>,
}

impl Links {
    /// The port of requests that come without a link.
    pub(crate) const LOCAL: Port = Port(u32::MAX);

    pub(crate) fn new(ports: &[Attachment], wired: bool, clock: Clock, queue: Duration) -> Self {
        let link = |&Attachment { peer, wire }| {
            let wire = if wired { wire } else { Wire::default() };
            let inward = if matches!(peer, Peer::Router(..)) { Wire::default() } else { wire };
            Link::new(wire, inward, queue, matches!(peer, Peer::Consumer(_)))
        };
        Self {
            described: ports.iter().map(link).collect(),
            visitors: Map::default(),
            crossing: BTreeMap::new(),
            serial: 0,
            clock,
            random: seeded(cacheplane_runtime::random(), "packet loss"),
            inputs: Vec::new(),
        }
    }

    pub(crate) fn described(&self) -> &[Link] {
        &self.described
    }

    pub(crate) fn visitors(&self) -> usize {
        self.visitors.len()
    }

    /// Puts a stream on `port`, in place of any that is there. A visitor is given a port.
    pub(crate) fn open(&mut self, port: Option<Port>, outbox: Outbox) -> Result<Session, Status> {
        self.serial += 1;
        let port = port.map_or_else(|| self.add_visitor(), Ok)?;
        let session = Session { port, serial: self.serial };
        if let Some(State::Up(open)) = self.link(port).map(|link| &link.state) {
            let older = Session { port, serial: open.serial };
            self.close(older, Status::aborted("the same peer opened a newer link"));
        }
        if let Some(link) = self.link(port) {
            let serial = session.serial;
            link.state = State::Up(Open { serial, outbox, owed: 0, finishing: false });
            if !link.is_consumer && link.is_up() {
                self.inputs.push(Input::Link(port, true));
            }
        }
        Ok(session)
    }

    /// Puts each port in its condition.
    pub(crate) fn impair(&mut self, condition: impl Fn(Port) -> Condition) {
        for (port, link) in (0..).map(Port).zip(&mut self.described) {
            let queue = &mut link.out.queue;
            let was_up = queue.is_up();
            queue.set_condition(condition(port));
            if queue.is_up() != was_up {
                self.inputs.push(Input::Link(port, link.is_up()));
            }
        }
    }

    /// The peer will send no more. A consumer still gets its answers.
    pub(crate) fn finish(&mut self, session: Session) {
        let Some(link) = self.link(session.port) else { return };
        let is_consumer = link.is_consumer;
        match link.open(session) {
            Some(open) if is_consumer && open.owed > 0 => open.finishing = true,
            Some(_) => self.lose(session.port),
            None => {}
        }
    }

    pub(crate) fn close(&mut self, session: Session, error: Status) {
        if let Some(open) = self.link(session.port).and_then(|link| link.open(session)) {
            open.outbox.close(error);
            self.lose(session.port);
        }
    }

    /// Takes a packet from a link's stream.
    pub(crate) fn receive(&mut self, now: Time, session: Session, packet: Packet) {
        let (link, random) = self.link_and_random(session.port);
        let Some(link) = link else { return };
        let Some(open) = link.open(session) else { return };
        open.owed += u64::from(matches!(packet, Packet::Request(_)));
        let line = &mut link.incoming;
        line.traffic.add(&packet);
        match line.queue.send(now, packet, line.has_room(), random) {
            Sent::Arrives(due, packet) => self.cross(now, due, session, Direction::In, packet),
            Sent::Refused(refusal) => self.send(now, session.port, refusal),
            Sent::Lost(_) => {}
        }
    }

    /// Takes a packet from the router.
    pub(crate) fn send(&mut self, now: Time, port: Port, packet: Packet) {
        let (link, random) = self.link_and_random(port);
        let Some(Link { state, out, .. }) = link else { return };
        let open = match state {
            State::Up(open) => open,
            State::Awaited if matches!(packet, Packet::Request(_) | Packet::Purge(_)) => {
                return self.lose(port);
            }
            State::Awaited | State::Down => return,
        };
        let session = Session { port, serial: open.serial };
        let has_room = out.has_room() && !open.outbox.is_congested();
        match out.queue.send(now, packet, has_room, random) {
            Sent::Arrives(due, packet) => {
                out.traffic.add(&packet);
                self.cross(now, due, session, Direction::Out, packet);
            }
            Sent::Refused(refusal) => self.inputs.push(Input::Packet(port, refusal)),
            Sent::Lost(packet) => out.traffic.add(&packet),
        }
    }

    /// When to call [`Links::land`].
    pub(crate) fn next_arrival(&self) -> Option<Instant> {
        self.crossing.first_key_value().map(|(&(time, _), _)| self.clock.instant(time))
    }

    /// Hands on the packets that have crossed.
    pub(crate) fn land(&mut self, now: Time) {
        let horizon = now + self.clock.speed.to_scenario(TRANSIT);
        while let Some(first) = self.crossing.first_entry().filter(|it| it.key().0 <= horizon) {
            let ((due, _), (session, direction, packet)) = first.remove_entry();
            if let Some(link) = self.link(session.port) {
                link.line(direction).crossing.remove(&packet);
                self.arrive(due, session, direction, packet);
            }
        }
    }

    fn cross(
        &mut self,
        now: Time,
        due: Time,
        session: Session,
        direction: Direction,
        packet: Packet,
    ) {
        let horizon = now + self.clock.speed.to_scenario(TRANSIT);
        let Some(link) = self.link(session.port) else { return };
        let crossing = &mut link.line(direction).crossing;
        if due <= horizon && crossing.packets == 0 {
            self.arrive(due, session, direction, packet);
        } else if crossing.packets >= 2 * MAX_CROSSING {
            self.close(session, Status::resource_exhausted("the link cannot carry its refusals"));
        } else {
            crossing.add(&packet);
            self.serial += 1;
            self.crossing.insert((due, self.serial), (session, direction, packet));
        }
    }

    fn arrive(&mut self, due: Time, session: Session, direction: Direction, packet: Packet) {
        let due = self.clock.instant(due);
        let Some(link) = self.link(session.port) else { return };
        if direction == Direction::Out && !link.out.queue.is_up() {
            return;
        }
        let Some(open) = link.open(session) else { return };
        if direction == Direction::In {
            return self.inputs.push(Input::Packet(session.port, packet));
        }
        let answers = matches!(packet, Packet::Data(_) | Packet::Refusal(_));
        open.owed = open.owed.saturating_sub(answers.into());
        if !open.outbox.push_while_open(due, packet) || (open.finishing && open.owed == 0) {
            self.lose(session.port);
        }
    }

    fn lose(&mut self, port: Port) {
        let Some(link) = self.described.get_mut(port.index()) else {
            return drop(self.visitors.remove(&port));
        };
        link.state = State::Down;
        if !link.is_consumer {
            self.inputs.push(Input::Link(port, false));
        }
    }

    fn add_visitor(&mut self) -> Result<Port, Status> {
        if self.visitors.len() >= MAX_VISITORS {
            return Err(Status::resource_exhausted(format!("{MAX_VISITORS} visitors are linked")));
        }
        // A port that was just given up may still be owed answers, so numbers come round slowly.
        let first = self.described.len() as u64;
        let numbered = |n: u64| Port((first + n % (u64::from(Self::LOCAL.0) - first)) as u32);
        while self.visitors.contains_key(&numbered(self.serial)) {
            self.serial += 1;
        }
        let port = numbered(self.serial);
        self.visitors
            .insert(port, Link::new(Wire::default(), Wire::default(), Duration::MAX, true));
        Ok(port)
    }

    fn link(&mut self, port: Port) -> Option<&mut Link> {
        self.link_and_random(port).0
    }

    fn link_and_random(&mut self, port: Port) -> (Option<&mut Link>, &mut Random) {
        let link = self.described.get_mut(port.index()).or_else(|| self.visitors.get_mut(&port));
        (link, &mut self.random)
    }
}

impl Link {
    fn new(out: Wire, incoming: Wire, max_wait: Duration, is_consumer: bool) -> Self {
        let line = |wire| {
            let (crossing, traffic) = Default::default();
            Line { queue: LinkQueue::new(wire, max_wait), crossing, traffic }
        };
        Self { out: line(out), incoming: line(incoming), is_consumer, state: State::Awaited }
    }

    pub(crate) fn is_up(&self) -> bool {
        self.has_stream() && self.out.queue.is_up()
    }

    pub(crate) fn has_stream(&self) -> bool {
        matches!(self.state, State::Up(_))
    }

    pub(crate) fn is_impaired(&self) -> bool {
        self.out.queue.is_impaired()
    }

    pub(crate) fn shed(&self) -> u64 {
        self.out.queue.shed() + self.incoming.queue.shed()
    }

    fn open(&mut self, session: Session) -> Option<&mut Open> {
        match &mut self.state {
            State::Up(open) if open.serial == session.serial => Some(open),
            _ => None,
        }
    }

    fn line(&mut self, direction: Direction) -> &mut Line {
        match direction {
            Direction::Out => &mut self.out,
            Direction::In => &mut self.incoming,
        }
    }
}

impl Line {
    pub(crate) fn load(&self) -> LinkLoad {
        self.queue.load()
    }

    fn has_room(&self) -> bool {
        self.crossing.packets < MAX_CROSSING && self.crossing.bytes < MAX_CROSSING_BYTES
    }
}

impl Traffic {
    fn add(&mut self, packet: &Packet) {
        self.packets += 1;
        self.bytes += packet.wire_size();
    }

    /// A visitor's port may have passed to another meanwhile, which never added the packet.
    fn remove(&mut self, packet: &Packet) {
        self.packets = self.packets.saturating_sub(1);
        self.bytes = self.bytes.saturating_sub(packet.wire_size());
    }
}
