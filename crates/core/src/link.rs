//! One direction of a link: its queue, its delay and its faults.

use std::time::Duration;

use rand::RngExt;

use crate::network::{Transmitter, Wire};
use crate::packet::{Data, Failure, Packet, Request};
use crate::{Random, Time};

/// The largest object that a live link carries.
pub const MAX_PAYLOAD: usize = 64 << 20;

/// What faults have done to a link.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Condition {
    /// Whether it carries anything.
    pub up: bool,
    /// The share of requests, data and refusals that it loses.
    pub loss: f64,
    /// What it adds to its own delay.
    pub delay: Duration,
}

impl Condition {
    /// Without faults.
    pub const SOUND: Self = Self { up: true, loss: 0.0, delay: Duration::ZERO };

    /// Under both: losses compound, and delays add up.
    #[must_use]
    pub fn and(self, other: Self) -> Self {
        let loss = 1.0 - (1.0 - self.loss) * (1.0 - other.loss);
        Self { up: self.up && other.up, loss, delay: self.delay + other.delay }
    }
}

/// Decides what becomes of each packet that is sent one way over a link. The driver holds the
/// packets that are crossing, and drops those that arrive while the link [is down](Self::is_up).
#[derive(Clone, Debug)]
pub struct LinkQueue {
    transmitter: Transmitter,
    max_wait: Duration,
    /// `None` while it is sound.
    condition: Option<Box<Condition>>,
    shed: u64,
    load: LinkLoad,
}

/// The requests and data, outside the warm-up, that were sent one way over a link.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LinkLoad {
    /// Those that it carried.
    pub packets: u64,
    /// What they took of its bandwidth.
    pub bytes: u64,
    /// The payload in them.
    pub data_bytes: u64,
    /// Those that it had no room for.
    pub refused: u64,
}

impl LinkLoad {
    /// Each count joined with the same one of `other`.
    #[must_use]
    pub fn combine(self, other: Self, join: fn(u64, u64) -> u64) -> Self {
        Self {
            packets: join(self.packets, other.packets),
            bytes: join(self.bytes, other.bytes),
            data_bytes: join(self.data_bytes, other.data_bytes),
            refused: join(self.refused, other.refused),
        }
    }

    #[inline(always)]
    fn carry(&mut self, packet: &Packet) {
        match packet {
            Packet::Request(request) => self.add_request(request),
            Packet::Data(data) => self.add_data(data),
            _ => {}
        }
    }

    #[inline(always)]
    fn add_request(&mut self, request: &Request) {
        if !request.warmup {
            self.packets += 1;
            self.bytes = self.bytes.saturating_add(request.wire_size());
        }
    }

    #[inline(always)]
    fn add_data(&mut self, data: &Data) {
        if !data.warmup {
            self.packets += 1;
            self.bytes = self.bytes.saturating_add(data.wire_size());
            self.data_bytes = self.data_bytes.saturating_add(data.payload.size());
        }
    }
}

/// What becomes of a packet.
#[derive(Debug, PartialEq)]
pub enum Sent {
    /// This reaches the other end then. Data that the queue had no room for has become a refusal.
    Arrives(Time, Packet),
    /// The queue had no room for a request, so its sender gets this refusal at once.
    Refused(Packet),
    /// This left, and a fault took it.
    Lost(Packet),
}

impl LinkQueue {
    /// An idle link, which sheds what would wait longer than `max_wait` for its turn.
    pub fn new(wire: Wire, max_wait: Duration) -> Self {
        let (transmitter, load) = (Transmitter::new(wire), LinkLoad::default());
        Self { transmitter, max_wait, condition: None, shed: 0, load }
    }

    /// Takes a packet. A driver that could not hold it says so with `has_room`. Only requests and
    /// data are ever shed, and `random` is used only while the link has a fault.
    #[inline(always)]
    pub fn send(
        &mut self,
        now: Time,
        mut packet: Packet,
        has_room: bool,
        random: &mut Random,
    ) -> Sent {
        let transmitter = &mut self.transmitter;
        if !has_room || (transmitter.idle_at() > now && transmitter.backlog(now) > self.max_wait) {
            match packet {
                Packet::Request(request) => {
                    self.shed += 1;
                    self.load.refused += u64::from(!request.warmup);
                    return Sent::Refused(Packet::refusal(
                        request.key,
                        request.token,
                        Failure::Overload,
                    ));
                }
                Packet::Data(data) => {
                    self.shed += 1;
                    self.load.refused += u64::from(!data.warmup);
                    packet = Packet::refusal(data.key, data.token, Failure::Overload);
                }
                _ => {}
            }
        }
        let unlimited = transmitter.unlimited_arrival(now);
        let arrives = unlimited.unwrap_or_else(|| transmitter.send(now, packet.wire_size()));
        if self.is_up() {
            self.load.carry(&packet);
        }
        let Some(condition) = &self.condition else { return Sent::Arrives(arrives, packet) };
        // Nothing would send a link state or a purge again.
        let can_be_lost =
            matches!(packet, Packet::Request(_) | Packet::Data(_) | Packet::Refusal(_));
        if !condition.up || (can_be_lost && random.random_bool(condition.loss)) {
            return Sent::Lost(packet);
        }
        Sent::Arrives(arrives + condition.delay, packet)
    }

    /// Whether it has neither a bandwidth nor a fault, and so only delays what it carries.
    #[inline(always)]
    pub fn only_delays(&self) -> bool {
        self.transmitter.is_unlimited() && self.condition.is_none()
    }

    /// On a link that [only delays](Self::only_delays), counts a packet and says when it arrives.
    #[inline(always)]
    pub fn pass(&mut self, now: Time, packet: &Packet) -> Time {
        self.load.carry(packet);
        self.transmitter.after_delay(now)
    }

    /// The same for a request.
    #[inline(always)]
    pub fn pass_request(&mut self, now: Time, request: &Request) -> Time {
        self.load.add_request(request);
        self.transmitter.after_delay(now)
    }

    /// The same for data.
    #[inline(always)]
    pub fn pass_data(&mut self, now: Time, data: &Data) -> Time {
        self.load.add_data(data);
        self.transmitter.after_delay(now)
    }

    /// Applies to what is sent from now on.
    pub fn set_condition(&mut self, condition: Condition) {
        self.condition = (condition != Condition::SOUND).then(|| Box::new(condition));
    }

    /// Whether it carries anything.
    #[inline]
    pub fn is_up(&self) -> bool {
        self.condition.as_ref().is_none_or(|condition| condition.up)
    }

    /// Whether a fault is on it.
    pub fn is_impaired(&self) -> bool {
        self.condition.is_some()
    }

    /// The requests and data that it had no room for.
    pub fn shed(&self) -> u64 {
        self.shed
    }

    /// What results say of it.
    pub fn load(&self) -> LinkLoad {
        self.load
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::packet::{Key, Payload, Purged};
    use crate::{Sid, seeded};

    const MS: Duration = Duration::from_millis(1);

    fn key() -> Key {
        Sid::new("/a").unwrap().into()
    }

    fn data() -> Packet {
        Packet::Data(Data::new(key(), 7, Payload::simulated(1000)).into())
    }

    fn overload() -> Packet {
        Packet::refusal(key(), 7, Failure::Overload)
    }

    /// One such data packet takes 1 ms to send, and 10 ms to cross.
    fn queue() -> LinkQueue {
        let wire = Wire { delay: 10 * MS, bandwidth: Some(data().wire_size() * 8000) };
        LinkQueue::new(wire, 5 * MS / 2)
    }

    fn arrival_ms(sent: Sent) -> Option<(u64, Packet)> {
        let Sent::Arrives(time, packet) = sent else { return None };
        Some(((time.as_secs_f64() * 1e3).round() as u64, packet))
    }

    #[test]
    fn packets_wait_their_turn_until_the_wait_is_too_long() {
        let (mut queue, random) = (queue(), &mut seeded(1, ""));
        let mut send = |packet| queue.send(Time::ZERO, packet, true, random);
        for ms in [11, 12, 13] {
            assert_eq!(arrival_ms(send(data())), Some((ms, data())));
        }
        assert_eq!(arrival_ms(send(data())), Some((13, overload())));
        assert_eq!(send(Packet::Request(Request::new(key(), 7).into())), Sent::Refused(overload()));
        assert_eq!(queue.shed(), 2);
        let later = queue.send(Time::ZERO + 20 * MS, data(), true, random);
        assert_eq!(arrival_ms(later), Some((31, data())));
    }

    #[test]
    fn the_load_leaves_out_the_warm_up_and_what_was_shed() {
        let (mut queue, random) = (queue(), &mut seeded(1, ""));
        let mut early = Data::new(key(), 7, Payload::simulated(1000));
        early.warmup = true;
        let early = || Packet::Data(early.clone().into());
        for packet in [early(), data(), data(), data(), early()] {
            queue.send(Time::ZERO, packet, true, random);
        }
        let bytes = 2 * data().wire_size();
        assert_eq!(queue.load(), LinkLoad { packets: 2, bytes, data_bytes: 2000, refused: 1 });
    }

    #[test]
    fn a_driver_without_room_sheds_as_a_full_queue_does() {
        let sent = queue().send(Time::ZERO, data(), false, &mut seeded(1, ""));
        assert_eq!(arrival_ms(sent), Some((10, overload())));
    }

    #[test]
    fn chance_never_takes_what_nobody_would_send_again() {
        let (mut queue, random) = (queue(), &mut seeded(1, ""));
        let answer = || Packet::Purged(Purged { id: 1, copies: 0, routers: 1 }.into());
        queue.set_condition(Condition { up: true, loss: 1.0, delay: 100 * MS });
        assert_eq!(queue.send(Time::ZERO, data(), true, random), Sent::Lost(data()));
        let sent = queue.send(Time::ZERO, answer(), true, random);
        assert_eq!(arrival_ms(sent), Some((111, answer())));
        queue.set_condition(Condition { up: false, ..Condition::SOUND });
        assert_eq!(queue.send(Time::ZERO, answer(), true, random), Sent::Lost(answer()));
    }
}
