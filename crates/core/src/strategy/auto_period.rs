//! `period = "auto"`: an access router works out, from the requests that it sees, how long a period
//! must be to rank by.

use std::time::Duration;

use crate::Time;

/// A period should see this many requests for each place in the router's list. The CA paper's
/// experiments have 1,000 for a list of 125.
const REQUESTS_PER_PLACE: u64 = 8;

/// A period is at most this share of the time since the first request, so that the first rankings
/// come early however few the requests are.
const SHARE_OF_AGE: f64 = 0.25;

pub(super) const SHORTEST: Duration = Duration::from_secs(1);
const LONGEST: Duration = Duration::from_secs(86_400);

/// Requests are weighed in the store's unit, as the list is.
pub(super) struct AutoPeriod {
    enough: f64,
    first_request: Option<Time>,
    /// The weight of the recent requests, and when they began.
    seen: f64,
    since: Time,
    period: Duration,
}

impl AutoPeriod {
    pub(super) fn new(list_length: u64) -> Self {
        let enough = list_length.max(1).saturating_mul(REQUESTS_PER_PLACE) as f64;
        Self { enough, first_request: None, seen: 0.0, since: Time::ZERO, period: SHORTEST }
    }

    /// Counts a request, and gives a new period if the last is now off by a factor of two.
    pub(super) fn count(&mut self, now: Time, weight: u64) -> Option<Duration> {
        let first = *self.first_request.get_or_insert_with(|| {
            self.since = now;
            now
        });
        self.seen += weight as f64;
        if self.seen >= 2.0 * self.enough {
            // The older half is forgotten, so that the rate is the recent one.
            (self.seen, self.since) = (self.seen / 2.0, self.since + (now - self.since) / 2);
        }
        let needed = (now - self.since).as_secs_f64() * self.enough / self.seen.max(1.0);
        let seconds = needed.min((now - first).as_secs_f64() * SHARE_OF_AGE);
        let period = Duration::from_secs(seconds as u64).clamp(SHORTEST, LONGEST);
        (period >= 2 * self.period || 2 * period <= self.period).then(|| {
            self.period = period;
            period
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The period after `requests` more, `gap` milliseconds apart.
    fn after(auto: &mut AutoPeriod, now: &mut Time, requests: u32, gap: u64) -> u64 {
        for _ in 0..requests {
            *now = *now + Duration::from_millis(gap);
            auto.count(*now, 1);
        }
        auto.period.as_secs()
    }

    #[test]
    fn it_settles_near_eight_requests_a_place_and_follows_the_rate_both_ways() {
        let (auto, now) = (&mut AutoPeriod::new(125), &mut Time::from_nanos(0));
        assert!((5..=20).contains(&after(auto, now, 20_000, 10)));
        assert!((500..=2000).contains(&after(auto, now, 20_000, 1000)));
        assert_eq!(after(auto, now, 20_000, 1), 1);
    }

    #[test]
    fn with_few_requests_it_grows_with_the_time_that_has_passed() {
        let (auto, now) = (&mut AutoPeriod::new(125), &mut Time::from_nanos(0));
        assert_eq!(after(auto, now, 1, 3_600_000), 1);
        assert_eq!(after(auto, now, 1, 3_600_000), 900);
        assert!((43_200..=86_400).contains(&after(auto, now, 1000, 3_600_000)));
    }
}
