//! Events in order of time, and of equal times in the order they were scheduled.

use std::cmp::Ordering;
use std::collections::{BinaryHeap, VecDeque};

use cacheplane_core::consumer::Timer;
use cacheplane_core::control::{Notice, Query, Service};
use cacheplane_core::network::RouterId;
use cacheplane_core::packet::Packet;
use cacheplane_core::{Time, fill};

use crate::links::End;

pub(crate) enum Event {
    /// A packet reaches the end of a link.
    Packet(End, Packet),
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
pub(crate) struct Queue {
    /// Each has its packet. That is put in and taken out by itself, which saves copying the whole.
    lane: VecDeque<Scheduled<(End, Option<Packet>)>>,
    /// No packet in the lane is later.
    lane_ends: Time,
    heap: BinaryHeap<Scheduled<Event>>,
    /// That of the heap's first event.
    heap_starts: Order,
    scheduled: u64,
}

/// A time and a serial number.
type Order = (Time, u64);

struct Scheduled<T>(Order, T);

impl Queue {
    pub(crate) fn new() -> Self {
        let (lane, heap, heap_starts) =
            (VecDeque::new(), BinaryHeap::new(), (Time::NEVER, u64::MAX));
        Self { lane, lane_ends: Time::ZERO, heap, heap_starts, scheduled: 0 }
    }

    #[inline(never)]
    pub(crate) fn push(&mut self, time: Time, event: Event) {
        let order = self.number(time);
        self.heap_starts = self.heap_starts.min(order);
        self.heap.push(Scheduled(order, event));
    }

    /// As [`Queue::push`], for a packet, which is likely to come after those already scheduled.
    #[inline(always)]
    pub(crate) fn push_packet(&mut self, time: Time, to: End, packet: Packet) {
        if self.lane_ends <= time {
            let order = self.number(time);
            self.lane_ends = time;
            fill(&mut self.lane.push_back_mut(Scheduled(order, (to, None))).1.1, packet);
        } else {
            self.push_out_of_order(time, to, packet);
        }
    }

    /// The next event, if it is a packet in the lane and does not come after `limit`.
    #[inline(always)]
    pub(crate) fn pop_packet_until(&mut self, limit: Time) -> Option<(Time, End, Packet)> {
        let Scheduled(order, (to, packet)) = self.lane.front_mut()?;
        if order.0 > limit || *order > self.heap_starts {
            return None;
        }
        let next = (order.0, *to, packet.take()?);
        std::mem::forget(self.lane.pop_front());
        Some(next)
    }

    /// Whether the heap has an event that does not come after `limit`.
    #[inline(always)]
    pub(crate) fn has_other_until(&self, limit: Time) -> bool {
        self.heap_starts.0 <= limit && !self.heap.is_empty()
    }

    /// The next event, unless it comes after `limit`.
    #[inline(never)]
    pub(crate) fn pop_until(&mut self, limit: Time) -> Option<(Time, Event)> {
        if let Some((time, to, packet)) = self.pop_packet_until(limit) {
            return Some((time, Event::Packet(to, packet)));
        }
        let Scheduled((time, _), event) =
            self.has_other_until(limit).then(|| self.heap.pop())??;
        self.heap_starts = self.heap.peek().map_or((Time::NEVER, u64::MAX), |first| first.0);
        Some((time, event))
    }

    /// When the first packet comes, or other event that is `chosen`. It looks at them all.
    pub(crate) fn first_time_of(&self, chosen: impl Fn(&Event) -> bool) -> Time {
        let others = self.heap.iter().filter(|it| chosen(&it.1)).map(|it| it.0);
        others.chain(self.lane.front().map(|it| it.0)).min().map_or(Time::NEVER, |(time, _)| time)
    }

    #[inline(never)]
    fn push_out_of_order(&mut self, time: Time, to: End, packet: Packet) {
        let last_few = self.lane.iter().rev().take(LANE_SEARCH);
        match last_few.take_while(|other| other.0.0 > time).count() {
            LANE_SEARCH => self.push(time, Event::Packet(to, packet)),
            later => {
                let scheduled = Scheduled(self.number(time), (to, Some(packet)));
                self.lane.insert(self.lane.len() - later, scheduled);
            }
        }
    }

    #[inline(always)]
    fn number(&mut self, time: Time) -> Order {
        self.scheduled += 1;
        (time, self.scheduled)
    }
}

/// Sooner is greater.
impl<T> Ord for Scheduled<T> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        let wide = |(time, serial): Order| u128::from(time.as_nanos()) << 64 | u128::from(serial);
        wide(other.0).cmp(&wide(self.0))
    }
}

impl<T> PartialOrd for Scheduled<T> {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> PartialEq for Scheduled<T> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T> Eq for Scheduled<T> {}

#[cfg(test)]
mod tests {
    use cacheplane_core::network::OriginId;
    use cacheplane_core::packet::Purged;
    use rand::RngExt;

    use super::*;

    #[test]
    fn events_leave_by_time_and_then_by_arrival() {
        let (mut queue, mut random) = (Queue::new(), cacheplane_core::seeded(1, "queue"));
        let mut expected = Vec::new();
        for number in 0..2000 {
            let time = Time::from_nanos(number as u64 / 8 + random.random_range(0..4));
            if random.random_bool(0.8) {
                let answer = Purged { id: number as u64, copies: 0, routers: 0 };
                queue.push_packet(time, End::Origin(OriginId(0)), Packet::Purged(answer.into()));
            } else {
                queue.push(time, Event::Fault(number));
            }
            expected.push((time, number));
        }
        expected.sort();
        for (time, number) in expected {
            assert!(time == Time::ZERO || queue.pop_until(Time::ZERO).is_none());
            let popped = match queue.pop_until(time) {
                Some((at, Event::Fault(number))) => (at, number),
                Some((at, Event::Packet(_, Packet::Purged(answer)))) => (at, answer.id as usize),
                _ => panic!("nothing came at {time:?}"),
            };
            assert_eq!(popped, (time, number));
        }
        assert!(queue.pop_until(Time::NEVER).is_none());
    }
}
