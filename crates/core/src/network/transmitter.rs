//! The timing of one direction of a link, for both drivers.

use std::time::Duration;

use super::Wire;
use crate::Time;
use crate::time::nanos;

/// Sends packets one after another at a link's bandwidth.
#[derive(Clone, Debug)]
pub struct Transmitter {
    delay: u64,
    /// In units of 2⁻²⁴ ns, since whole numbers are quicker than floats here.
    time_per_byte: u64,
    idle_at: Time,
}

impl Transmitter {
    /// An idle link.
    pub fn new(wire: Wire) -> Self {
        let time_per_byte = wire.bandwidth.map_or(0, |bits| (8_000_000_000 << 24) / bits.max(1));
        Self { delay: nanos(wire.delay), time_per_byte, idle_at: Time::ZERO }
    }

    /// How long a packet sent `now` would wait for the ones before it.
    #[inline]
    pub fn backlog(&self, now: Time) -> Duration {
        self.idle_at - now
    }

    /// When the packets queued so far will have left.
    #[inline]
    pub fn idle_at(&self) -> Time {
        self.idle_at
    }

    /// When a packet sent `now` arrives, if the link has no limit on its bandwidth.
    #[inline]
    pub(crate) fn unlimited_arrival(&self, now: Time) -> Option<Time> {
        self.is_unlimited().then(|| self.after_delay(now))
    }

    #[inline]
    pub(crate) fn is_unlimited(&self) -> bool {
        self.time_per_byte == 0
    }

    #[inline]
    pub(crate) fn after_delay(&self, sent: Time) -> Time {
        Time::from_nanos(sent.as_nanos().saturating_add(self.delay))
    }

    /// Queues a packet of `bytes`, and says when its last bit reaches the other end.
    #[inline]
    pub fn send(&mut self, now: Time, bytes: u64) -> Time {
        let sending = (u128::from(bytes) * u128::from(self.time_per_byte)) >> 24;
        let sending = u64::try_from(sending).unwrap_or(u64::MAX);
        let sent = self.idle_at.max(now).as_nanos().saturating_add(sending);
        self.idle_at = Time::from_nanos(sent);
        self.after_delay(self.idle_at)
    }
}
