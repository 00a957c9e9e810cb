//! The messages that a vehicle carries for others, apart from its store.

use std::collections::VecDeque;

use super::{MAX_CARRIED, Message, MessageId};
use crate::Time;

/// Messages in the order they came, each with a number that rises in that order.
pub(super) struct Buffer {
    capacity: u64,
    used: u64,
    carried: VecDeque<(u64, Message)>,
    next_number: u64,
    /// No message expires before this.
    soonest: Time,
}

impl Buffer {
    pub(super) fn new(capacity: u64) -> Self {
        Self { capacity, used: 0, carried: VecDeque::new(), next_number: 0, soonest: Time::NEVER }
    }

    pub(super) fn used(&self) -> u64 {
        self.used
    }

    pub(super) fn next_number(&self) -> u64 {
        self.next_number
    }

    pub(super) fn push(&mut self, message: Message) {
        self.used += message.payload.size();
        self.soonest = self.soonest.min(message.expires);
        self.carried.push_back((self.next_number, message));
        self.next_number += 1;
    }

    /// While it holds too much, gives up the message that it has carried longest. One that could
    /// never fit goes first, so that it costs no other its place.
    pub(super) fn pop_excess(&mut self) -> Option<Message> {
        let never_fits = self.carried.back()?.1.payload.size() > self.capacity;
        let is_full = self.used > self.capacity || self.carried.len() > MAX_CARRIED;
        self.remove_at(is_full.then_some(if never_fits { self.carried.len() - 1 } else { 0 })?)
    }

    pub(super) fn pop_expired(&mut self, now: Time) -> Option<Message> {
        if now < self.soonest {
            return None;
        }
        let position = self.carried.iter().position(|(_, message)| message.expires <= now);
        if position.is_none() {
            self.soonest = self.since(0).map(|it| it.expires).min().unwrap_or(Time::NEVER);
        }
        self.remove_at(position?)
    }

    /// Those with this number or a later one.
    pub(super) fn since(&self, number: u64) -> impl Iterator<Item = &Message> {
        let first = self.carried.partition_point(|&(own, _)| own < number);
        self.carried.range(first..).map(|(_, message)| message)
    }

    pub(super) fn get_mut(&mut self, id: MessageId) -> Option<&mut Message> {
        self.position(id).map(|position| &mut self.carried[position].1)
    }

    pub(super) fn remove(&mut self, id: MessageId) -> Option<Message> {
        self.remove_at(self.position(id)?)
    }

    fn position(&self, id: MessageId) -> Option<usize> {
        self.carried.iter().position(|(_, message)| message.label.id == id)
    }

    fn remove_at(&mut self, position: usize) -> Option<Message> {
        let (_, message) = self.carried.remove(position)?;
        self.used -= message.payload.size();
        Some(message)
    }
}
