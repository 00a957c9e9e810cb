//! Events in order of time, and of equal times in the order they were scheduled.

use std::cmp::Ordering;
use std::collections::{BinaryHeap, VecDeque};

use cacheplane_core::Time;
use cacheplane_core::consumer::Timer;
use cacheplane_core::control::{Notice, Query, Service};
use cacheplane_core::network::{OriginId, Port, RouterId};
use cacheplane_core::packet::Packet;

pub(crate) enum Event {
    AtRouter(RouterId, Port, Packet),
    AtOrigin(OriginId, Packet),
    AtConsumer(Packet),
    Timer(RouterId),
    Query(RouterId, Box<Query>),
    Notice(RouterId, Box<Notice>),
    PeriodEnds(Service),
    ConsumerTimer(Timer),
    /// A step of the fault schedule, by its position.
    Fault(usize),
}

/// How far from the end of the lane a packet may be put in.
const LANE_SEARCH: usize = 4;

/// Where links are alike, packets arrive in nearly the order they were sent. Those go in a plain
/// sorted lane, which is much cheaper than the heap that takes the rest.
#[derive(Default)]
pub(crate) struct Queue {
    lane: VecDeque<Scheduled>,
    heap: BinaryHeap<Scheduled>,
    scheduled: u64,
}

struct Scheduled {
    time: Time,
    serial: u64,
    event: Event,
}

impl Queue {
    pub(crate) fn push(&mut self, time: Time, event: Event) {
        let scheduled = self.number(time, event);
        self.heap.push(scheduled);
    }

    /// As [`Queue::push`], for an event that is likely to come after those already scheduled.
    #[inline(always)]
    pub(crate) fn push_packet(&mut self, time: Time, event: Event) {
        let scheduled = self.number(time, event);
        if self.lane.back().is_none_or(|last| last.time <= time) {
            self.lane.push_back(scheduled);
        } else {
            self.push_out_of_order(scheduled);
        }
    }

    /// The next event, unless it comes after `limit`.
    #[inline(always)]
    pub(crate) fn pop_until(&mut self, limit: Time) -> Option<(Time, Event)> {
        let next = match (self.lane.front(), self.heap.peek()) {
            (Some(first), other) if other.is_none_or(|other| first.order() < other.order()) => {
                (first.time <= limit).then(|| self.lane.pop_front())
            }
            (_, other) => (other?.time <= limit).then(|| self.heap.pop()),
        };
        next.flatten().map(|next| (next.time, next.event))
    }

    /// When the first event that is `chosen` comes. It looks at them all.
    pub(crate) fn first_time_of(&self, chosen: impl Fn(&Event) -> bool) -> Time {
        let all = self.lane.iter().chain(&self.heap);
        all.filter(|it| chosen(&it.event)).map(|it| it.time).min().unwrap_or(Time::NEVER)
    }

    #[inline(never)]
    fn push_out_of_order(&mut self, scheduled: Scheduled) {
        let last_few = self.lane.iter().rev().take(LANE_SEARCH);
        match last_few.take_while(|other| other.time > scheduled.time).count() {
            LANE_SEARCH => self.heap.push(scheduled),
            later => self.lane.insert(self.lane.len() - later, scheduled),
        }
    }

    #[inline]
    fn number(&mut self, time: Time, event: Event) -> Scheduled {
        self.scheduled += 1;
        Scheduled { time, serial: self.scheduled, event }
    }
}

impl Scheduled {
    #[inline]
    fn order(&self) -> u128 {
        u128::from(self.time.as_nanos()) << 64 | u128::from(self.serial)
    }
}

/// Sooner is greater.
impl Ord for Scheduled {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        other.order().cmp(&self.order())
    }
}

impl PartialOrd for Scheduled {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Scheduled {
    fn eq(&self, other: &Self) -> bool {
        self.serial == other.serial
    }
}

impl Eq for Scheduled {}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn events_leave_by_time_and_then_by_arrival() {
        let (mut queue, mut random) = (Queue::default(), cacheplane_core::seeded(1, "queue"));
        let mut expected = Vec::new();
        for number in 0..2000 {
            let time = Time::from_nanos(number as u64 / 8 + random.random_range(0..4));
            let push = if random.random_bool(0.8) { Queue::push_packet } else { Queue::push };
            push(&mut queue, time, Event::Fault(number));
            expected.push((time, number));
        }
        expected.sort();
        for (time, number) in expected {
            assert!(time == Time::ZERO || queue.pop_until(Time::ZERO).is_none());
            let popped = queue.pop_until(time);
            assert!(matches!(popped, Some((at, Event::Fault(n))) if (at, n) == (time, number)));
        }
        assert!(queue.pop_until(Time::NEVER).is_none());
    }
}
