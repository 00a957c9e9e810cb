//! A network's consumers: they send each request, try again within a budget, and give up in time.

mod failover;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::Duration;

use slab::Slab;

use self::failover::Failover;
use crate::fifo::Fifo;
use crate::network::{ConsumerId, Network};
use crate::packet::{Data, Failure, Key, Packet, Request, boxed};
use crate::{Sid, Speed, Time};

/// Real time for routes to settle, or a router to come back.
const PAUSE_BEFORE_RETRY: Duration = Duration::from_millis(100);
/// The least real time between looks for requests that have timed out.
const MIN_SWEEP_INTERVAL: Duration = Duration::from_millis(1);
/// Past the larger of these many open requests, in all and for each consumer on average, a new one
/// fails at once with `overload`.
const MAX_OPEN: usize = 1 << 18;
const MAX_OPEN_EACH: usize = 256;

/// One request.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Arrival {
    /// When it is sent.
    pub time: Time,
    /// Who sends it.
    pub consumer: ConsumerId,
    /// What it asks for.
    pub sid: Sid,
    /// The time, in nanoseconds, that the data must cover; 0 for an object without versions.
    pub moment: u64,
    /// The most bytes that it wants: [`Request::WHOLE`], unless a trace says how many were sent.
    pub length: u64,
    /// It belongs to the warm-up, so results leave it out.
    pub warmup: bool,
}

impl Arrival {
    /// A request that counts, for all of an object without versions.
    #[inline]
    pub fn new(time: Time, consumer: ConsumerId, sid: Sid) -> Self {
        Self { time, consumer, sid, moment: 0, length: Request::WHOLE, warmup: false }
    }

    /// What its request carries.
    #[inline]
    pub fn key(&self) -> Key {
        Key { version: self.moment, ..self.sid.clone().into() }
    }

    /// Its request, as that reaches the access router.
    #[inline(always)]
    pub fn request(&self, token: u64) -> Request {
        Request { warmup: self.warmup, length: self.length, ..Request::new(self.key(), token) }
    }
}

/// What consumers start with.
#[derive(Clone, Debug)]
pub struct Config {
    /// How many there are.
    pub count: usize,
    /// How often a failed request is sent again.
    pub retries: u32,
    /// How long their routers let a request stay pending, in real time.
    pub router_timeout: Duration,
    /// Their network, if they use another router while their own is down.
    pub failover: Option<Arc<Network>>,
    /// How many times faster than real time the clock that they are given runs.
    pub speed: Speed,
    /// Must differ each time they start, so that answers to earlier ones do not match.
    pub incarnation: u32,
}

/// What consumers ask their driver to do, or tell it.
#[derive(Debug, PartialEq)]
pub enum Action {
    /// Put a request on this consumer's link. It may be another's, which has failed over.
    Send(ConsumerId, Box<Request>),
    /// Call [`Consumers::handle_timer`] then.
    SetTimer(Time, Timer),
    /// An attempt has failed, and another will follow.
    Retrying(Arrival, Failure),
    /// A request has failed for good.
    Failed(Arrival, Failure),
    /// A request has its data, this long after it was first sent.
    Delivered(Arrival, Duration, Box<Data>),
}

/// Says what a timer was set for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Timer {
    /// To send the request at this position again.
    Retry(u32),
    /// To look for requests that have timed out.
    Sweep,
}

/// All the consumers of a network.
///
/// After each `handle_*` call, a driver carries out what [`Consumers::poll_action`] gives. Each
/// [`Arrival`] ends exactly once, as [`Action::Delivered`] or [`Action::Failed`]. Links are taken
/// to be up until the driver says otherwise.
pub struct Consumers {
    open: Slab<Open>,
    actions: Fifo<Action>,
    linked: Vec<bool>,
    attempts: u32,
    strays: u64,
    is_sweep_set: bool,
    retries: u32,
    failover: Option<Failover>,
    failovers: u64,
    max_open: usize,
    timeout: Duration,
    sweep_interval: Duration,
    pause: Duration,
}

struct Open {
    arrival: Arrival,
    first_sent: Time,
    /// The attempt's number, above its position in the table.
    token: u64,
    /// `None` between attempts.
    sent: Option<Time>,
    /// Whose link it was sent on.
    link: ConsumerId,
    retries_left: u32,
}

impl Consumers {
    /// Without any request yet.
    pub fn new(config: Config) -> Self {
        let Config { count, retries, router_timeout, failover, speed, incarnation } = config;
        // A router that is running refuses within an eighth past its timeout.
        let timeout = speed.to_scenario(router_timeout.saturating_add(router_timeout / 4));
        Self {
            open: Slab::new(),
            actions: Fifo::default(),
            linked: vec![true; count],
            attempts: incarnation,
            strays: 0,
            is_sweep_set: false,
            retries,
            failover: failover.map(Failover::new),
            failovers: 0,
            max_open: MAX_OPEN.max(MAX_OPEN_EACH.saturating_mul(count)),
            timeout,
            sweep_interval: (timeout / 8).max(speed.to_scenario(MIN_SWEEP_INTERVAL)),
            pause: speed.to_scenario(PAUSE_BEFORE_RETRY),
        }
    }

    /// A request is to be sent now.
    #[inline]
    pub fn handle_arrival(&mut self, now: Time, arrival: Arrival) {
        if self.open.len() >= self.max_open {
            return self.actions.push(Action::Failed(arrival, Failure::Overload));
        }
        let (link, retries_left) = (arrival.consumer, self.retries);
        let open = Open { arrival, first_sent: now, token: 0, sent: None, link, retries_left };
        let position = self.open.insert(open);
        self.attempt(now, position);
    }

    /// A packet came on any consumer's link.
    #[inline]
    pub fn handle_packet(&mut self, now: Time, packet: Packet) {
        match packet {
            Packet::Data(data) => {
                let Some(position) = self.waiting_for(data.token, &data.key) else { return };
                self.actions.push_with(|| {
                    let Open { arrival, first_sent, .. } = self.open.remove(position);
                    Action::Delivered(arrival, now - first_sent, data)
                });
            }
            Packet::Refusal(refusal) => {
                if let Some(position) = self.waiting_for(refusal.token, &refusal.key) {
                    self.attempt_failed(now, position, refusal.failure);
                }
            }
            _ => {}
        }
    }

    /// The links of `consumers` went down or came back. What they had sent is lost with the link.
    pub fn handle_links(&mut self, now: Time, consumers: &[ConsumerId], up: bool) {
        consumers.iter().for_each(|consumer| self.linked[consumer.index()] = up);
        self.failover.iter_mut().for_each(Failover::links_changed);
        if !up {
            for position in self.sent_where(|open, _| !self.linked[open.link.index()]) {
                self.attempt_failed(now, position, Failure::NoRoute);
            }
        }
    }

    /// The time of an [`Action::SetTimer`] has come.
    pub fn handle_timer(&mut self, now: Time, timer: Timer) {
        match timer {
            Timer::Retry(position) => self.attempt(now, position as usize),
            Timer::Sweep => {
                self.is_sweep_set = false;
                for position in self.sent_where(|_, sent| sent + self.timeout <= now) {
                    self.attempt_failed(now, position, Failure::Timeout);
                }
                if !self.open.is_empty() {
                    self.set_sweep(now);
                }
            }
        }
    }

    /// What to do next.
    #[inline]
    pub fn poll_action(&mut self) -> Option<Action> {
        self.actions.pop()
    }

    /// The requests that have yet to end.
    #[inline]
    pub fn open(&self) -> usize {
        self.open.len()
    }

    /// Times that a request was sent on another consumer's link, outside the warm-up.
    pub fn failovers(&self) -> u64 {
        self.failovers
    }

    /// Answers to attempts that were no longer waiting.
    pub fn strays(&self) -> u64 {
        self.strays
    }

    #[inline]
    fn attempt(&mut self, now: Time, position: usize) {
        let open = &mut self.open[position];
        open.link = open.arrival.consumer;
        if !self.linked[open.link.index()] {
            let failover = self.failover.as_mut();
            let Some(link) = failover.and_then(|it| it.stand_in(open.link, &self.linked)) else {
                return self.attempt_failed(now, position, Failure::NoRoute);
            };
            open.link = link;
            self.failovers += u64::from(!open.arrival.warmup);
        }
        self.attempts = self.attempts.wrapping_add(1);
        (open.token, open.sent) = (u64::from(self.attempts) << 32 | position as u64, Some(now));
        let request = boxed(|| open.arrival.request(open.token));
        self.actions.push_with(|| Action::Send(open.link, request));
        self.set_sweep(now);
    }

    #[cold]
    fn attempt_failed(&mut self, now: Time, position: usize, failure: Failure) {
        let open = &mut self.open[position];
        if failure.is_worth_retrying() && open.retries_left > 0 {
            (open.sent, open.retries_left) = (None, open.retries_left - 1);
            self.actions.push(Action::Retrying(open.arrival.clone(), failure));
            self.actions.push(Action::SetTimer(now + self.pause, Timer::Retry(position as u32)));
        } else {
            self.actions.push(Action::Failed(self.open.remove(position).arrival, failure));
        }
    }

    #[inline]
    fn set_sweep(&mut self, now: Time) {
        if !std::mem::replace(&mut self.is_sweep_set, true) {
            self.actions.push(Action::SetTimer(now + self.sweep_interval, Timer::Sweep));
        }
    }

    /// The position of the request that an answer is for, unless that attempt is over.
    #[inline(always)]
    fn waiting_for(&mut self, token: u64, key: &Key) -> Option<usize> {
        let position = token as u32 as usize;
        let waits =
            self.open.get(position).is_some_and(|Open { arrival, token: own, sent, .. }| {
                *own == token
                    && sent.is_some()
                    && arrival.moment == key.version
                    && arrival.sid == key.sid
            });
        self.strays += u64::from(!waits);
        waits.then_some(position)
    }

    fn sent_where(&self, chosen: impl Fn(&Open, Time) -> bool) -> Vec<usize> {
        let sent =
            self.open.iter().filter(|(_, open)| open.sent.is_some_and(|at| chosen(open, at)));
        sent.map(|(position, _)| position).collect()
    }
}
