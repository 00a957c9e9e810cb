//! A router's links: who is on each port, and the packets that are crossing.
//!
//! A router gives each packet that it sends the link's delay and bandwidth. Origins and consumers
//! keep no clock, so it does the same for what it receives from them.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use cacheplane_core::control::Notice;
use cacheplane_core::network::{Attachment, Peer, Port, Transmitter, Wire};
use cacheplane_core::packet::{Failure, Packet};
use cacheplane_core::{Map, Time};
use cacheplane_runtime::link::Outbox;
use tonic::Status;

use crate::clock::Clock;
use crate::impairment::Impairment;

/// The most consumers without a name that may be linked at once.
const MAX_VISITORS: usize = 1024;
/// Past this many packets crossing one way, a link sheds; at twice as many it is closed.
const MAX_CROSSING: usize = 1 << 16;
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
    transmitter: Transmitter,
    crossing: usize,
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
    pub shed: u64,
    is_consumer: bool,
    state: State,
    impairment: Impairment,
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
    max_wait: Duration,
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
            Link::new(wire, inward, matches!(peer, Peer::Consumer(_)))
        };
        Self {
            described: ports.iter().map(link).collect(),
            visitors: Map::default(),
            crossing: BTreeMap::new(),
            serial: 0,
            clock,
            max_wait: queue,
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

    /// Gives these ports their impairments, and mends all others.
    pub(crate) fn impair(&mut self, impairments: &Map<Port, Impairment>) {
        for (port, link) in (0..).map(Port).zip(&mut self.described) {
            let was_down = link.impairment.down;
            link.impairment = impairments.get(&port).copied().unwrap_or_default();
            if link.impairment.down != was_down {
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
    pub(crate) fn receive(&mut self, now: Time, session: Session, mut packet: Packet) {
        let max_wait = self.max_wait;
        let Some(link) = self.link(session.port) else { return };
        let Some(open) = link.open(session) else { return };
        open.owed += u64::from(matches!(packet, Packet::Request(_)));
        link.incoming.traffic.add(&packet);
        if link.incoming.is_full(now, max_wait)
            && let Some(refusal) = overload(&packet)
        {
            link.shed += 1;
            if matches!(packet, Packet::Request(_)) {
                return self.send(now, session.port, refusal);
            }
            packet = refusal;
        }
        self.cross(now, session, Direction::In, packet);
    }

    /// Takes a packet from the router.
    pub(crate) fn send(&mut self, now: Time, port: Port, mut packet: Packet) {
        let max_wait = self.max_wait;
        let Some(link) = self.link(port) else { return };
        let is_request = matches!(packet, Packet::Request(_));
        let open = match &link.state {
            State::Up(open) => open,
            State::Awaited if is_request || matches!(packet, Packet::Purge(_)) => {
                return self.lose(port);
            }
            State::Awaited | State::Down => return,
        };
        let session = Session { port, serial: open.serial };
        if (link.out.is_full(now, max_wait) || open.outbox.is_congested())
            && let Some(refusal) = overload(&packet)
        {
            link.shed += 1;
            if is_request {
                return self.inputs.push(Input::Packet(port, refusal));
            }
            packet = refusal;
        }
        link.out.traffic.add(&packet);
        self.cross(now, session, Direction::Out, packet);
    }

    /// When to call [`Links::land`].
    pub(crate) fn next_arrival(&self) -> Option<Instant> {
        self.crossing.first_key_value().map(|(&(time, _), _)| self.clock.instant(time))
    }

    /// Hands on the packets that have crossed.
    pub(crate) fn land(&mut self, now: Time) {
        let horizon = now + self.clock.scaled(TRANSIT);
        while let Some(first) = self.crossing.first_entry().filter(|it| it.key().0 <= horizon) {
            let ((due, _), (session, direction, packet)) = first.remove_entry();
            if let Some(link) = self.link(session.port) {
                let line = link.line(direction);
                line.crossing = line.crossing.saturating_sub(1);
                self.arrive(due, session, direction, packet);
            }
        }
    }

    fn cross(&mut self, now: Time, session: Session, direction: Direction, packet: Packet) {
        let horizon = now + self.clock.scaled(TRANSIT);
        let Some(link) = self.link(session.port) else { return };
        let added =
            if direction == Direction::Out { link.impairment.delay } else { Duration::ZERO };
        let line = link.line(direction);
        let due = line.transmitter.send(now, packet.wire_size()) + added;
        if due <= horizon && line.crossing == 0 {
            self.arrive(due, session, direction, packet);
        } else if line.crossing >= 2 * MAX_CROSSING {
            self.close(session, Status::resource_exhausted("the link cannot carry its refusals"));
        } else {
            line.crossing += 1;
            self.serial += 1;
            self.crossing.insert((due, self.serial), (session, direction, packet));
        }
    }

    fn arrive(&mut self, due: Time, session: Session, direction: Direction, packet: Packet) {
        let due = self.clock.instant(due);
        let Some(link) = self.link(session.port) else { return };
        if direction == Direction::Out && link.impairment.drops(&packet) {
            return;
        }
        let Some(open) = link.open(session) else { return };
        if direction == Direction::In {
            return self.inputs.push(Input::Packet(session.port, packet));
        }
        let answers = matches!(packet, Packet::Data(_) | Packet::Refusal(_));
        open.owed = open.owed.saturating_sub(answers.into());
        open.outbox.push(due, packet);
        if open.outbox.is_closed() || (open.finishing && open.owed == 0) {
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
        self.visitors.insert(port, Link::new(Wire::default(), Wire::default(), true));
        Ok(port)
    }

    fn link(&mut self, port: Port) -> Option<&mut Link> {
        self.described.get_mut(port.index()).or_else(|| self.visitors.get_mut(&port))
    }
}

impl Link {
    fn new(out: Wire, incoming: Wire, is_consumer: bool) -> Self {
        let line = |wire| Line {
            transmitter: Transmitter::new(wire),
            crossing: 0,
            traffic: Traffic::default(),
        };
        let (state, impairment) = (State::Awaited, Impairment::default());
        Self { out: line(out), incoming: line(incoming), shed: 0, is_consumer, state, impairment }
    }

    pub(crate) fn is_up(&self) -> bool {
        matches!(self.state, State::Up(_)) && !self.impairment.down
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
    fn is_full(&self, now: Time, max_wait: Duration) -> bool {
        self.crossing >= MAX_CROSSING || self.transmitter.backlog(now) > max_wait
    }
}

impl Traffic {
    fn add(&mut self, packet: &Packet) {
        self.packets += 1;
        self.bytes += packet.wire_size();
    }
}

/// What a packet becomes when its link is full. Other kinds always go.
fn overload(packet: &Packet) -> Option<Packet> {
    let (key, token) = match packet {
        Packet::Request(request) => (&request.key, request.token),
        Packet::Data(data) => (&data.key, data.token),
        _ => return None,
    };
    Some(Packet::refusal(key.clone(), token, Failure::Overload))
}
