//! Carrying out what the consumers decide, and counting how their requests end.

use std::collections::BTreeSet;
use std::time::Instant;

use cacheplane_core::consumer::{self, Action, Arrival, Config, Timer};
use cacheplane_core::network::ConsumerId;
use cacheplane_core::packet::{Failure, Packet};
use cacheplane_core::{Speed, Time};
use cacheplane_results::Tally;
use cacheplane_runtime::link::{Arrived, LATE, Outbox};
use cacheplane_runtime::{Clock, Metrics, random};
use cacheplane_scenario::Experiment;

use super::metrics::Series;

pub(super) struct Consumers {
    pub tally: Tally,
    pub started: u64,
    /// Requests sent late, and answers read late.
    pub late: u64,
    core: consumer::Consumers,
    clock: Clock,
    links: Vec<Option<Outbox>>,
    /// At most one for each open request, and one more.
    timers: BTreeSet<(Time, Timer)>,
    metrics: Series,
}

impl Consumers {
    pub(super) fn new(experiment: &Experiment, speed: Speed, metrics: &Metrics) -> Self {
        let config = Config { speed, incarnation: random() as u32, ..experiment.consumers() };
        let all: Vec<_> = (0..config.count as u32).map(ConsumerId).collect();
        let mut core = consumer::Consumers::new(config);
        core.handle_links(Time::ZERO, &all, false);
        Self {
            tally: Tally::of(experiment),
            started: 0,
            late: 0,
            core,
            clock: Clock::new(speed),
            links: all.iter().map(|_| None).collect(),
            timers: BTreeSet::new(),
            metrics: Series::new(metrics),
        }
    }

    pub(super) fn open(&self) -> usize {
        self.core.open()
    }

    pub(super) fn failovers(&self) -> u64 {
        self.core.failovers()
    }

    pub(super) fn all_linked(&self) -> bool {
        self.links.iter().all(Option::is_some)
    }

    /// Sends a request that was `due` at that instant.
    pub(super) fn start(&mut self, now: Instant, due: Instant, arrival: Arrival) {
        self.started += 1;
        self.late += u64::from(now - due > LATE);
        self.core.handle_arrival(self.clock.time(now), arrival);
        self.carry_out(now);
    }

    /// A consumer has a new link, or none.
    pub(super) fn set_link(&mut self, now: Instant, consumer: ConsumerId, link: Option<Outbox>) {
        self.core.handle_links(self.clock.time(now), &[consumer], link.is_some());
        self.links[consumer.index()] = link;
        self.carry_out(now);
    }

    pub(super) fn receive(&mut self, now: Instant, Arrived { packets, expected }: Arrived) {
        if now - expected > LATE {
            self.late += packets.len() as u64;
        }
        let time = self.clock.time(now);
        packets.into_iter().for_each(|packet| self.core.handle_packet(time, packet));
        self.carry_out(now);
    }

    pub(super) fn next_timer(&self) -> Option<Instant> {
        self.timers.first().map(|&(time, _)| self.clock.instant(time))
    }

    pub(super) fn handle_timer(&mut self, now: Instant) {
        while self.next_timer().is_some_and(|due| due <= now)
            && let Some((_, timer)) = self.timers.pop_first()
        {
            self.core.handle_timer(self.clock.time(now), timer);
            self.carry_out(now);
        }
        self.metrics.open.set(self.open() as f64);
    }

    fn carry_out(&mut self, now: Instant) {
        while let Some(action) = self.core.poll_action() {
            match action {
                Action::Send(consumer, request) => {
                    match self.links[consumer.index()].as_ref().filter(|it| !it.is_congested()) {
                        Some(outbox) => outbox.push(now, Packet::Request(request)),
                        None => {
                            let refusal =
                                Packet::refusal(request.key, request.token, Failure::Overload);
                            self.core.handle_packet(self.clock.time(now), refusal);
                        }
                    }
                }
                Action::SetTimer(time, timer) => {
                    self.timers.insert((time, timer));
                }
                Action::Retrying(asked, _) => {
                    self.tally.retried(&asked);
                    self.count(&asked, |metrics| metrics.retries.increment(1));
                }
                Action::Failed(asked, failure) => {
                    self.tally.failed(&asked, failure);
                    self.count(&asked, |metrics| metrics.failed(failure));
                }
                Action::Delivered(asked, delay, data) => {
                    self.tally.delivered(&asked, delay, &data);
                    self.count(&asked, |metrics| metrics.delivered(delay, &data));
                }
            }
        }
    }

    /// Metrics leave out the warm-up, as the tally does.
    fn count(&self, asked: &Arrival, count: impl FnOnce(&Series)) {
        if !asked.warmup {
            count(&self.metrics);
        }
    }
}
