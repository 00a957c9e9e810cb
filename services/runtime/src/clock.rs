//! The scenario's clock.

use std::time::{Duration, Instant};

use cacheplane_core::{Speed, Time};

/// Runs `speed` times faster than real time.
#[derive(Clone, Copy)]
pub struct Clock {
    started: Instant,
    /// How many times faster.
    pub speed: Speed,
}

impl Clock {
    /// No wait is longer, so that no instant overflows.
    const HORIZON: Duration = Duration::from_secs(30 * 365 * 86_400);

    /// Starts at 0.
    pub fn new(speed: Speed) -> Self {
        Self { started: Instant::now(), speed }
    }

    /// What it shows now.
    pub fn now(self) -> Time {
        self.time(Instant::now())
    }

    /// What it shows at `instant`.
    pub fn time(self, instant: Instant) -> Time {
        Time::ZERO + self.speed.to_scenario(instant - self.started)
    }

    /// When it shows `time`.
    pub fn instant(self, time: Time) -> Instant {
        // Rounding down would wake a timer just before its time.
        let real = self.speed.to_real(time - Time::ZERO).min(Self::HORIZON);
        self.started + real + Duration::from_nanos(1)
    }
}
