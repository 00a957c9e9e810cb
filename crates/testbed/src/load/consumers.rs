//! The requests that consumers have open. Each ends exactly once, and is counted then.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use cacheplane_core::network::ConsumerId;
use cacheplane_core::packet::{Failure, Key, Packet, Request};
use cacheplane_report::Tally;
use cacheplane_runtime::link::{Arrived, LATE, Outbox};
use cacheplane_runtime::{Metrics, random};
use cacheplane_scenario::{Arrival, Experiment};

use super::metrics::Series;

/// Past this many open requests, a new one fails at once with `overload`.
const MAX_OPEN: usize = 1 << 18;
/// Gives routes time to move.
const PAUSE_BEFORE_RETRY: Duration = Duration::from_millis(100);

struct Open {
    arrival: Arrival,
    first_sent: Instant,
    retries: u32,
}

pub(super) struct Consumers {
    pub tally: Tally,
    pub started: u64,
    /// Requests sent late, and answers read late.
    pub late: u64,
    links: Vec<Option<Outbox>>,
    /// By token, and so by deadline.
    in_flight: BTreeMap<u64, (Instant, Open)>,
    pausing: BTreeMap<(Instant, u64), Open>,
    last_token: u64,
    timeout: Duration,
    retries: u32,
    speed: f64,
    metrics: Series,
}

impl Consumers {
    pub(super) fn new(experiment: &Experiment, speed: f64, metrics: &Metrics) -> Self {
        let (scenario, network) = (experiment.scenario(), experiment.network().description());
        let access = network.access.delay.saturating_add(scenario.router.queue).as_secs_f64();
        // The router's own timeout may be an eighth late, and its refusal has a link to cross.
        let timeout = scenario.router.timeout.as_secs_f64() * 1.25 + access / speed;
        Self {
            tally: Tally::new(experiment.warmup(), experiment.interval()),
            started: 0,
            late: 0,
            links: network.consumers.iter().map(|_| None).collect(),
            in_flight: BTreeMap::new(),
            pausing: BTreeMap::new(),
            // Answers to an earlier load on the same ports must not match.
            last_token: random() >> 8,
            timeout: Duration::from_secs_f64(timeout.min(86_400.0)) + LATE,
            retries: scenario.consumers.retries,
            speed,
            metrics: Series::new(metrics),
        }
    }

    pub(super) fn open(&self) -> usize {
        self.in_flight.len() + self.pausing.len()
    }

    pub(super) fn all_linked(&self) -> bool {
        self.links.iter().all(Option::is_some)
    }

    /// Sends a request that was `due` at that instant.
    pub(super) fn start(&mut self, now: Instant, due: Instant, arrival: Arrival) {
        self.started += 1;
        self.late += u64::from(now - due > LATE);
        let open = Open { arrival, first_sent: now, retries: 0 };
        if self.open() < MAX_OPEN {
            self.send(now, open);
        } else {
            self.fail(now, open, Failure::Overload);
        }
    }

    pub(super) fn linked(&mut self, consumer: ConsumerId, outbox: Outbox) {
        self.links[consumer.index()] = Some(outbox);
    }

    pub(super) fn unlinked(&mut self, now: Instant, consumer: ConsumerId) {
        self.links[consumer.index()] = None;
        let lost = self.in_flight.extract_if(.., |_, (_, open)| open.arrival.consumer == consumer);
        for (_, (_, open)) in lost.collect::<Vec<_>>() {
            self.fail(now, open, Failure::NoRoute);
        }
    }

    pub(super) fn receive(&mut self, now: Instant, Arrived { packets, expected }: Arrived) {
        for packet in packets {
            self.late += u64::from(now - expected > LATE);
            match packet {
                Packet::Data(data) => {
                    let Some(open) = self.claim(data.token, &data.key) else { continue };
                    let (due, delay) = (open.arrival.time, now - open.first_sent);
                    let delay = delay.mul_f64(self.speed);
                    self.tally.delivered(due, delay, &data);
                    self.count(&open, |metrics| metrics.delivered(delay, &data));
                }
                Packet::Refusal(refusal) => {
                    let Some(open) = self.claim(refusal.token, &refusal.key) else { continue };
                    self.fail(now, open, refusal.failure);
                }
                _ => {}
            }
        }
    }

    pub(super) fn next_timer(&self) -> Option<Instant> {
        let deadline = self.in_flight.values().next().map(|&(deadline, _)| deadline);
        deadline.into_iter().chain(self.pausing.keys().next().map(|&(until, _)| until)).min()
    }

    pub(super) fn handle_timer(&mut self, now: Instant) {
        while let Some(first) = self.in_flight.first_entry().filter(|it| it.get().0 <= now) {
            let (_, open) = first.remove();
            self.fail(now, open, Failure::Timeout);
        }
        while let Some(first) = self.pausing.first_entry().filter(|it| it.key().0 <= now) {
            let open = first.remove();
            self.send(now, open);
        }
        self.metrics.open.set(self.open() as f64);
    }

    fn send(&mut self, now: Instant, open: Open) {
        let outbox = match &self.links[open.arrival.consumer.index()] {
            None => return self.fail(now, open, Failure::NoRoute),
            Some(outbox) if outbox.is_congested() => {
                return self.fail(now, open, Failure::Overload);
            }
            Some(outbox) => outbox,
        };
        self.last_token += 1;
        let mut request = Request::new(open.arrival.key(), self.last_token);
        request.warmup = self.tally.is_warmup(open.arrival.time);
        outbox.push(now, Packet::Request(Box::new(request)));
        self.in_flight.insert(self.last_token, (now + self.timeout, open));
    }

    /// The request that an answer is for, unless it has ended already.
    fn claim(&mut self, token: u64, key: &Key) -> Option<Open> {
        let is_asked = |asked: &Arrival| asked.sid == key.sid && asked.moment == key.version;
        self.in_flight.get(&token).filter(|(_, open)| is_asked(&open.arrival))?;
        self.in_flight.remove(&token).map(|(_, open)| open)
    }

    fn fail(&mut self, now: Instant, mut open: Open, failure: Failure) {
        if !failure.is_worth_retrying() || open.retries == self.retries {
            self.tally.failed(open.arrival.time, failure);
            return self.count(&open, |metrics| metrics.failed(failure));
        }
        open.retries += 1;
        self.tally.retried(open.arrival.time);
        self.count(&open, |metrics| metrics.retries.increment(1));
        self.last_token += 1;
        self.pausing.insert((now + PAUSE_BEFORE_RETRY, self.last_token), open);
    }

    /// Metrics leave out the warm-up, as the tally does.
    fn count(&self, open: &Open, count: impl FnOnce(&Series)) {
        if !self.tally.is_warmup(open.arrival.time) {
            count(&self.metrics);
        }
    }
}
