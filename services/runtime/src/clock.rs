//! The scenario's clock.

use std::time::{Duration, Instant};

use cacheplane_core::Time;

/// Runs `speed` times faster than real time.
#[derive(Clone, Copy)]
pub struct Clock {
    started: Instant,
    /// How many times faster.
    pub speed: f64,
}

impl Clock {
    /// No wait is longer, so that no instant overflows.
    const HORIZON: Duration = Duration::from_secs(30 * 365 * 86_400);

    /// Starts at 0.
    pub fn new(speed: f64) -> Self {
        Self { started: Instant::now(), speed }
    }

    /// What it shows now.
    pub fn now(self) -> Time {
        self.time(Instant::now())
    }

    /// What it shows at `instant`.
    pub fn time(self, instant: Instant) -> Time {
        Time::ZERO + self.scaled(instant - self.started)
    }

    /// When it shows `time`.
    pub fn instant(self, time: Time) -> Instant {
        let real = Duration::from_nanos((time.as_nanos() as f64 / self.speed).ceil() as u64);
        self.started + real.min(Self::HORIZON)
    }

    /// A span of real time, on this clock.
    pub fn scaled(self, real: Duration) -> Duration {
        Duration::from_nanos((real.as_nanos() as f64 * self.speed) as u64)
    }
}
