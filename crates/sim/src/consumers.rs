//! Consumers: they send the workload's requests, retry within their budget, and count the endings.

use std::time::Duration;

use cacheplane_core::Time;
use cacheplane_core::network::RouterId;
use cacheplane_core::packet::{Failure, Packet, Request};
use cacheplane_report::Tally;
use cacheplane_scenario::{Arrival, Experiment};
use slab::Slab;

use crate::links::End;
use crate::queue::Event;
use crate::simulation::Simulation;

/// Time for routes to settle, or a router to come back.
const PAUSE_BEFORE_RETRY: Duration = Duration::from_millis(100);

pub(crate) struct Consumers {
    pub tally: Tally,
    pub ended: u64,
    /// Answers to attempts that were no longer waiting.
    pub strays: u64,
    open: Slab<Open>,
    attempts: u64,
    retries: u32,
    /// A router answers within its timeout unless it is paused, so this is a little longer.
    timeout: Duration,
    timer_is_set: bool,
}

struct Open {
    arrival: Arrival,
    first_sent: Time,
    /// The attempt's serial number above its position in the table.
    token: u64,
    /// `None` between attempts.
    sent: Option<Time>,
    retries_left: u32,
}

impl Consumers {
    pub(crate) fn new(experiment: &Experiment) -> Self {
        let scenario = experiment.scenario();
        Self {
            tally: Tally::new(experiment.warmup(), experiment.interval()),
            ended: 0,
            strays: 0,
            open: Slab::new(),
            attempts: 0,
            retries: scenario.consumers.retries,
            timeout: scenario.router.timeout.mul_f64(1.25),
            timer_is_set: false,
        }
    }

    #[inline]
    pub(crate) fn are_idle(&self) -> bool {
        self.open.is_empty()
    }

    #[inline]
    fn waiting_for(&mut self, token: u64) -> Option<usize> {
        let position = token as u32 as usize;
        let waits = self.open.get(position).is_some_and(|o| o.token == token && o.sent.is_some());
        self.strays += u64::from(!waits);
        waits.then_some(position)
    }

    fn sent_where(&self, chosen: impl Fn(&Open, Time) -> bool) -> Vec<usize> {
        let sent =
            self.open.iter().filter(|(_, open)| open.sent.is_some_and(|at| chosen(open, at)));
        sent.map(|(position, _)| position).collect()
    }
}

impl Simulation<'_> {
    #[inline]
    pub(crate) fn request(&mut self, arrival: Arrival) {
        let retries_left = self.consumers.retries;
        let open = Open { arrival, first_sent: self.now, token: 0, sent: None, retries_left };
        let position = self.consumers.open.insert(open);
        self.attempt(position);
    }

    #[inline]
    pub(crate) fn attempt(&mut self, position: usize) {
        let consumers = &mut self.consumers;
        consumers.attempts += 1;
        let open = &mut consumers.open[position];
        (open.token, open.sent) = (consumers.attempts << 32 | position as u64, Some(self.now));
        let consumer = open.arrival.consumer;
        let mut request = Box::new(Request::new(open.arrival.key(), open.token));
        request.warmup = consumers.tally.is_warmup(open.arrival.time);
        self.explain_consumer(position, || "asks for it".into());

        let (router, port) = self.network.consumer_at(consumer);
        if !self.links.is_up(router, port) {
            return self.attempt_failed(position, Failure::NoRoute);
        }
        self.links.send(
            &mut self.queue,
            self.now,
            End::Consumer(consumer),
            Packet::Request(request),
        );
        self.set_consumer_timer();
    }

    #[inline]
    pub(crate) fn at_consumer(&mut self, packet: Packet) {
        match packet {
            Packet::Data(data) => {
                let Some(position) = self.consumers.waiting_for(data.token) else { return };
                let source = if data.cache.is_some() { "a cache" } else { "the origin" };
                self.explain_consumer(position, || {
                    format!("has it from {source}, {} hops away", data.hops)
                });
                let open = self.consumers.open.remove(position);
                #[cfg(test)]
                self.check_version(&open.arrival, &data);
                self.consumers.tally.delivered(
                    open.arrival.time,
                    self.now - open.first_sent,
                    &data,
                );
                self.consumers.ended += 1;
            }
            Packet::Refusal(refusal) => {
                if let Some(position) = self.consumers.waiting_for(refusal.token) {
                    self.attempt_failed(position, refusal.failure);
                }
            }
            _ => {}
        }
    }

    pub(crate) fn consumer_timer(&mut self) {
        self.consumers.timer_is_set = false;
        let (now, timeout) = (self.now, self.consumers.timeout);
        for position in self.consumers.sent_where(|_, sent| sent + timeout <= now) {
            self.attempt_failed(position, Failure::Timeout);
        }
        if !self.consumers.are_idle() {
            self.set_consumer_timer();
        }
    }

    /// The consumers of a router that crashed lose their connections.
    pub(crate) fn cut_off_consumers(&mut self, router: RouterId) {
        let is_there = |open: &Open, _| self.network.consumer_at(open.arrival.consumer).0 == router;
        for position in self.consumers.sent_where(is_there) {
            self.attempt_failed(position, Failure::NoRoute);
        }
    }

    fn attempt_failed(&mut self, position: usize, failure: Failure) {
        self.explain_consumer(position, || format!("fails: {failure}"));
        let Consumers { open: table, tally, ended, .. } = &mut self.consumers;
        let open = &mut table[position];
        if failure.is_worth_retrying() && open.retries_left > 0 {
            (open.sent, open.retries_left) = (None, open.retries_left - 1);
            tally.retried(open.arrival.time);
            self.queue.push(self.now + PAUSE_BEFORE_RETRY, Event::Retry(position));
        } else {
            tally.failed(table.remove(position).arrival.time, failure);
            *ended += 1;
        }
    }

    #[inline]
    fn set_consumer_timer(&mut self) {
        if !std::mem::replace(&mut self.consumers.timer_is_set, true) {
            self.queue.push(self.now + self.consumers.timeout / 8, Event::ConsumerTimer);
        }
    }

    #[inline]
    fn explain_consumer(&mut self, position: usize, what: impl FnOnce() -> String) {
        let Arrival { sid, consumer, .. } = &self.consumers.open[position].arrival;
        if self.options.explain.as_ref() == Some(sid) {
            let who = self.network.description().consumers[consumer.index()].name.clone();
            self.explain(who, what());
        }
    }
}
