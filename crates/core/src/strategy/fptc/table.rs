//! A router's latest requests, and the table over them. A request touches only its own producer's
//! entries, and rewards are worked out when data arrives.

use std::collections::VecDeque;
use std::num::NonZeroU64;

use super::prob::{ByAge, Prob};
use super::{FptcSettings, grey};
use crate::packet::{Key, Version};
use crate::{Map, Sid};

/// What the versions of one object share: its SID, and its chunk.
type Producer = (Sid, u32);

pub(super) struct Table {
    settings: FptcSettings,
    queue: VecDeque<Key>,
    producers: Map<Producer, Versions>,
    /// The present on the producers' clock: the latest moment in the table. A router's own clock
    /// starts when the router does.
    now: u64,
    /// The last that was learnt, which stands in for a producer whose data has yet to come.
    freshness: Option<NonZeroU64>,
    by_age: ByAge,
}

/// What is known of one producer.
#[derive(Default)]
struct Versions {
    /// Oldest first.
    entries: Vec<Entry>,
    freshness: Option<NonZeroU64>,
}

#[derive(Clone, Copy)]
struct Entry {
    moment: u64,
    count: u32,
    hop: f64,
    size: Option<u64>,
    forecast: Option<f64>,
}

impl Table {
    pub(super) fn new(settings: FptcSettings) -> Self {
        let (queue, producers) = Default::default();
        Self { settings, queue, producers, now: 0, freshness: None, by_age: ByAge::new() }
    }

    /// Counts a request that has made `hops`.
    pub(super) fn record(&mut self, key: &Key, hops: u32, size: Option<u64>) {
        let hop = f64::from(hops);
        let mut versions = self.producers.remove(&producer(key)).unwrap_or_default();
        match position(&versions.entries, key) {
            Ok(at) => {
                let entry = &mut versions.entries[at];
                entry.count += 1;
                entry.hop = (entry.hop + hop) / 2.0;
                entry.forecast = None;
            }
            Err(older) => {
                let forecast = self.settings.forecast.then(|| {
                    let newest_first = self.rewards(&versions).skip(versions.entries.len() - older);
                    let mut history: Vec<f64> = newest_first.map(|(_, it)| it).collect();
                    history.reverse();
                    grey::forecast(&history)
                });
                let (moment, forecast) = (key.version, forecast.flatten());
                versions.entries.insert(older, Entry { moment, count: 1, hop, size, forecast });
            }
        }
        self.producers.insert(producer(key), versions);
        self.now = self.now.max(moment(key));
        self.queue.push_back(key.clone());
        if self.queue.len() > self.settings.queue {
            self.forget_oldest();
        }
    }

    pub(super) fn learn_freshness(&mut self, key: &Key, version: Version) {
        self.freshness = Some(version.freshness);
        if let Some(versions) = self.producers.get_mut(&producer(key)) {
            versions.freshness = self.freshness;
        }
    }

    /// Makes one entry, under `key`, of all those that `version` turns out to answer.
    pub(super) fn merge(&mut self, key: &Key, version: Version) {
        let Some(Versions { entries, .. }) = self.producers.get_mut(&producer(key)) else { return };
        if !entries.iter().any(|it| version.covers(it.moment) && it.moment != key.version) {
            return;
        }
        let covered = entries.extract_if(.., |entry| version.covers(entry.moment));
        let merged = covered.reduce(|first, next| Entry {
            count: first.count + next.count,
            hop: (first.hop + next.hop) / 2.0,
            forecast: None,
            ..first
        });
        if let (Some(merged), Err(at)) = (merged, position(entries, key)) {
            entries.insert(at, Entry { moment: key.version, ..merged });
        }
        let own = self.queue.iter_mut().filter(|it| it.sid == key.sid && it.chunk == key.chunk);
        own.filter(|it| version.covers(it.version)).for_each(|it| it.version = key.version);
    }

    /// The reward of `key`, and the total weight of its entry and all that rank above it.
    pub(super) fn rank(
        &self,
        key: &Key,
        weight: impl Fn(Option<u64>) -> u64,
    ) -> Option<(f64, u64)> {
        let mut own = self.rewards(self.producers.get(&producer(key))?);
        let (_, reward) = own.find(|(entry, _)| entry.moment == key.version)?;
        let standing = (reward, key.sid.fixed_hash(), key.chunk, key.version);
        let mut rank = 0_u64;
        for ((sid, chunk), versions) in &self.producers {
            for (entry, reward) in self.rewards(versions) {
                if (reward, sid.fixed_hash(), *chunk, entry.moment) >= standing {
                    rank = rank.saturating_add(weight(entry.size));
                }
            }
        }
        Some((reward, rank))
    }

    /// Goes back to the computed reward of `key`, and says whether it had a forecast.
    pub(super) fn end_forecast(&mut self, key: &Key) -> bool {
        let Some(Versions { entries, .. }) = self.producers.get_mut(&producer(key)) else {
            return false;
        };
        position(entries, key).is_ok_and(|at| entries[at].forecast.take().is_some())
    }

    /// One producer's entries, newest first, each with `(count / total) · prob / hop` or its forecast.
    fn rewards<'a>(&'a self, versions: &'a Versions) -> impl Iterator<Item = (&'a Entry, f64)> {
        let (prob, decay) = (self.settings.prob(), self.settings.decay());
        let freshness = versions.freshness.or(self.freshness).unwrap_or(NonZeroU64::MAX);
        let by_age = move |entry: &Entry| {
            let age = self.now.saturating_sub(entry.moment) / freshness;
            self.by_age.chance(age, self.now / freshness)
        };
        let shares = move || {
            let by_position = std::iter::successors(Some(1.0), move |share| Some(share * decay));
            versions.entries.iter().rev().zip(by_position).map(move |(entry, by_position)| {
                (entry, if prob == Prob::Position { by_position } else { by_age(entry) })
            })
        };
        let all = if prob == Prob::AgeUnnormalised { 1.0 } else { shares().map(|it| it.1).sum() };
        let scale = self.queue.len() as f64 * all;
        shares().map(move |(entry, share)| {
            let computed = f64::from(entry.count) * share / (scale * entry.hop);
            (entry, entry.forecast.unwrap_or(computed))
        })
    }

    fn forget_oldest(&mut self) -> Option<()> {
        let key = self.queue.pop_front()?;
        let entries = &mut self.producers.get_mut(&producer(&key))?.entries;
        let at = position(entries, &key).ok()?;
        entries[at].count -= 1;
        if entries[at].count > 0 {
            return Some(());
        }
        entries.remove(at);
        if entries.is_empty() {
            self.producers.remove(&producer(&key));
        }
        // One request for the far future must not make everything old for good.
        if key.version == self.now && self.now > 0 {
            self.now = self.queue.iter().map(moment).max().unwrap_or(0);
        }
        Some(())
    }
}

fn producer(key: &Key) -> Producer {
    (key.sid.clone(), key.chunk)
}

/// A request for any version says nothing about the present.
fn moment(key: &Key) -> u64 {
    if key.version == Version::ANY { 0 } else { key.version }
}

fn position(entries: &[Entry], key: &Key) -> Result<usize, usize> {
    entries.binary_search_by_key(&key.version, |entry| entry.moment)
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    fn key(name: &str, version: u64) -> Key {
        Key { version, ..Sid::new(name).unwrap().into() }
    }

    fn table(queue: usize, requests: &[(&str, u64, u32)]) -> Table {
        table_by(Prob::Position, queue, requests)
    }

    fn table_by(prob: Prob, queue: usize, requests: &[(&str, u64, u32)]) -> Table {
        let mut table = Table::new(FptcSettings { queue, prob: Some(prob), ..Default::default() });
        table.learn_freshness(&key("a", 0), Version::at(0, Duration::from_nanos(1)));
        requests.iter().for_each(|&(name, at, hops)| table.record(&key(name, at), hops, None));
        table
    }

    #[track_caller]
    fn assert_ranked(table: &Table, name: &str, version: u64, expected: (f64, u64)) {
        let (reward, rank) = table.rank(&key(name, version), |_| 1).unwrap();
        assert!((reward - expected.0).abs() < 1e-6 && rank == expected.1, "{reward}, {rank}");
    }

    #[test]
    fn rewards_are_those_of_the_papers_example() {
        let table = table(5, &[("a", 1, 1), ("b", 1, 1), ("a", 1, 1), ("b", 1, 1), ("a", 2, 1)]);
        // Two versions have prob 4/9 and 5/9.
        assert_ranked(&table, "b", 1, (0.4, 1));
        assert_ranked(&table, "a", 1, (0.4 * 4.0 / 9.0, 2));
        assert_ranked(&table, "a", 2, (0.2 * 5.0 / 9.0, 3));
        assert_eq!(table.rank(&key("a", 2), |_| 1000).unwrap().1, 3000);
    }

    #[test]
    fn by_age_a_version_is_old_once_time_has_moved_on_whoever_was_asked() {
        let requests = [("a", 0, 1), ("a", 1, 1), ("b", 2, 1), ("a", 1, 1)];
        // Ages 1 and 2 share 0.1 as 1 to 0.574349.
        let unnormalised = table_by(Prob::AgeUnnormalised, 4, &requests);
        assert_ranked(&unnormalised, "b", 2, (0.25 * 0.9, 1));
        assert_ranked(&unnormalised, "a", 1, (0.5 * 0.1 / 1.574_349, 2));
        let normalised = table_by(Prob::Age, 4, &requests);
        assert_ranked(&normalised, "a", 1, (0.5 / 1.574_349, 1));
        assert_ranked(&normalised, "b", 2, (0.25, 2));
    }

    #[test]
    fn a_request_for_the_far_future_is_forgotten_with_its_entry() {
        let requests = [("x", u64::MAX - 1, 1), ("a", 5, 1), ("a", 5, 1)];
        assert_ranked(&table_by(Prob::AgeUnnormalised, 2, &requests), "a", 5, (0.9, 1));
    }

    #[test]
    fn a_request_for_any_version_makes_nothing_old() {
        let requests = [("a", 5, 1), ("a", 5, 1), ("x", Version::ANY, 1)];
        assert_ranked(&table_by(Prob::AgeUnnormalised, 3, &requests), "a", 5, (0.6, 1));
    }

    #[test]
    fn hop_is_a_running_mean() {
        // 4, then 3, then 2.
        assert_ranked(&table(5, &[("a", 1, 4), ("a", 1, 2), ("a", 1, 1)]), "a", 1, (0.5, 1));
    }

    #[test]
    fn an_entry_goes_with_its_last_request() {
        let table = table(2, &[("a", 1, 1), ("b", 1, 1), ("b", 1, 1), ("c", 1, 2)]);
        assert_eq!(table.rank(&key("a", 1), |_| 1), None);
        assert_ranked(&table, "b", 1, (0.5, 1));
        assert_eq!((table.queue.len(), table.producers.len()), (2, 2));
    }

    #[test]
    fn a_forecast_stands_until_it_is_used_or_the_entry_is_requested_again() {
        let requests = [("a", 1, 1), ("a", 2, 1), ("a", 3, 1), ("a", 4, 1)];
        // From the rewards (0.64, 0.8, 1) / 7.32: a = −2/9, u = 0.0777171.
        let mut used = table(9, &requests);
        assert_ranked(&used, "a", 4, (0.169_666, 1));
        assert!(used.end_forecast(&key("a", 4)) && !used.end_forecast(&key("a", 3)));
        assert_ranked(&used, "a", 4, (0.25 / 2.952, 1));

        let mut again = table(9, &requests);
        again.record(&key("a", 4), 1, None);
        assert_ranked(&again, "a", 4, (0.4 / 2.952, 1));
    }

    #[test]
    fn requests_that_were_not_rounded_become_one_entry() {
        let mut table = table(4, &[("a", 13, 1), ("a", 17, 1), ("a", 20, 1), ("b", 13, 1)]);
        table.merge(&key("a", 10), Version::at(13, Duration::from_nanos(10)));
        assert_ranked(&table, "a", 10, (0.5 * 4.0 / 9.0, 2));
        (0..4).for_each(|_| table.record(&key("c", 0), 1, None));
        assert_eq!(table.producers.len(), 1);
    }
}
