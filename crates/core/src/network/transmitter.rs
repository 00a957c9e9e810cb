//! The timing of one direction of a link, for both drivers.

use std::time::Duration;

use super::Wire;
use crate::Time;
use crate::time::nanos;

/// Sends packets one after another at a link's bandwidth.
#[derive(Clone, Debug)]
pub struct Transmitter {
    delay: u64,
    nanos_per_byte: f64,
    idle_at: Time,
}

impl Transmitter {
    /// An idle link.
    pub fn new(wire: Wire) -> Self {
        let nanos_per_byte = wire.bandwidth.map_or(0.0, |bits| 8e9 / bits.max(1) as f64);
        Self { delay: nanos(wire.delay), nanos_per_byte, idle_at: Time::ZERO }
    }

    /// How long a packet sent `now` would wait for the ones before it.
    #[inline]
    pub fn backlog(&self, now: Time) -> Duration {
        self.idle_at - now
    }

    /// Queues a packet of `bytes`, and says when its last bit reaches the other end.
    #[inline]
    pub fn send(&mut self, now: Time, bytes: u64) -> Time {
        let sending = (bytes as f64 * self.nanos_per_byte) as u64;
        let sent = self.idle_at.max(now).as_nanos().saturating_add(sending);
        self.idle_at = Time::from_nanos(sent);
        Time::from_nanos(sent.saturating_add(self.delay))
    }
}
