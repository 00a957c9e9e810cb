//! How often each object has been requested lately.

use std::collections::VecDeque;
use std::time::Duration;

use crate::packet::Key;
use crate::{Map, Time};

/// The most requests remembered. At a busier router the window shrinks to the time that they span.
const MAX_REQUESTS: usize = 1 << 16;

pub(super) struct Frequencies {
    window: Duration,
    requests: VecDeque<(Time, Key)>,
    counts: Map<Key, u32>,
    /// No request is known from before this.
    since: Time,
}

impl Frequencies {
    pub(super) fn new(window: Duration) -> Self {
        Self { window, requests: VecDeque::new(), counts: Map::default(), since: Time::NEVER }
    }

    pub(super) fn record(&mut self, now: Time, key: &Key) {
        self.since = self.since.min(now);
        self.forget(now, MAX_REQUESTS - 1);
        self.requests.push_back((now, key.clone()));
        *self.counts.entry(key.clone()).or_default() += 1;
    }

    /// Requests a second, over the window or else since the first request of all.
    pub(super) fn of(&mut self, now: Time, key: &Key) -> f64 {
        self.forget(now, MAX_REQUESTS);
        let span = (now - self.since).min(self.window).as_secs_f64();
        self.counts.get(key).map_or(0.0, |&count| f64::from(count) / span)
    }

    fn forget(&mut self, now: Time, most: usize) {
        while let Some((time, key)) = self.requests.front()
            && (now - *time > self.window || self.requests.len() > most)
        {
            self.since = *time;
            match self.counts.get_mut(key) {
                Some(count @ 2..) => *count -= 1,
                _ => drop(self.counts.remove(key)),
            }
            self.requests.pop_front();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Sid;

    fn key(name: &str) -> Key {
        Sid::new(name).unwrap().into()
    }

    #[test]
    fn frequency_is_over_the_time_so_far_and_then_over_the_window() {
        let at = |seconds| Time::ZERO + Duration::from_secs(seconds);
        let mut frequencies = Frequencies::new(Duration::from_secs(200));
        frequencies.record(at(10), &key("b"));
        [20, 30, 50].into_iter().for_each(|time| frequencies.record(at(time), &key("a")));
        assert_eq!(frequencies.of(at(60), &key("a")), 3.0 / 50.0);
        assert_eq!(frequencies.of(at(225), &key("a")), 2.0 / 200.0);
        assert_eq!(frequencies.of(at(251), &key("a")), 0.0);
        assert!(frequencies.counts.is_empty());
    }

    #[test]
    fn a_full_table_shortens_the_window_and_keeps_the_rate() {
        let at = |millis| Time::ZERO + Duration::from_millis(millis);
        let mut frequencies = Frequencies::new(Duration::from_secs(200));
        for millis in 1..=100_000 {
            let name = if millis % 2 == 0 { "hot".into() } else { millis.to_string() };
            frequencies.record(at(millis), &key(&name));
        }
        assert_eq!(frequencies.requests.len(), MAX_REQUESTS);
        assert_eq!(frequencies.counts.len(), MAX_REQUESTS / 2 + 1);
        assert!((frequencies.of(at(100_000), &key("hot")) - 500.0).abs() < 1e-6);
    }
}
