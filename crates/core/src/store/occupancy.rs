//! How many bytes a store has held, and for how long.

use crate::Time;

const NANOS_PER_SECOND: u128 = 1_000_000_000;

#[derive(Default)]
pub(super) struct Occupancy {
    pub now: Time,
    bytes: u64,
    /// `byte_nanos` is complete up to this moment.
    counted_until: Time,
    byte_nanos: u128,
}

impl Occupancy {
    #[inline]
    pub(super) fn add(&mut self, bytes: u64) {
        self.catch_up();
        self.bytes = self.bytes.saturating_add(bytes);
    }

    #[inline]
    pub(super) fn remove(&mut self, bytes: u64) {
        self.catch_up();
        self.bytes = self.bytes.saturating_sub(bytes);
    }

    /// The whole byte-seconds since the last call.
    pub(super) fn take_byte_seconds(&mut self) -> u64 {
        self.catch_up();
        let whole = self.byte_nanos / NANOS_PER_SECOND;
        self.byte_nanos %= NANOS_PER_SECOND;
        u64::try_from(whole).unwrap_or(u64::MAX)
    }

    #[inline]
    fn catch_up(&mut self) {
        if self.now > self.counted_until {
            let nanos = self.now.as_nanos() - self.counted_until.as_nanos();
            self.byte_nanos += u128::from(self.bytes) * u128::from(nanos);
            self.counted_until = self.now;
        }
    }
}
