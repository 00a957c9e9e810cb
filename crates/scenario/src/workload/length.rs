//! Which requests belong to the warm-up, and which is the last.

use cacheplane_core::Time;

use crate::Scenario;

/// What is left of a run's warm-up and of its requests. Counting is exact where times are not,
/// since a trace may have many requests at one moment.
#[derive(Clone, Copy)]
pub(crate) struct Length {
    warmup: Time,
    warmup_requests: u64,
    requests: u64,
}

impl Length {
    pub(crate) fn of(Scenario { warmup, workload, .. }: &Scenario) -> Self {
        Self {
            warmup: Time::ZERO + *warmup,
            warmup_requests: workload.warmup_requests.unwrap_or(0),
            requests: workload.requests.unwrap_or(u64::MAX),
        }
    }

    #[inline]
    pub(super) fn is_over(&self) -> bool {
        self.requests == 0
    }

    /// Counts the next request, which is due at `time`, and says whether it is of the warm-up.
    #[inline]
    pub(super) fn take(&mut self, time: Time) -> bool {
        let is_warmup = self.warmup_requests > 0 || time < self.warmup;
        self.warmup_requests = self.warmup_requests.saturating_sub(1);
        self.requests -= u64::from(!is_warmup);
        is_warmup
    }
}
