//! The Interests that producers have yet to answer. Their Data has no token, so it is matched by name.

use std::collections::{BTreeMap, btree_map};
use std::num::NonZeroU64;
use std::ops::RangeInclusive;
use std::time::{Duration, Instant};

use bytes::Bytes;
use cacheplane_core::packet::{Failure, Version};
use cacheplane_ndn::{Data, Interest, NackReason, Name};
use tokio::sync::watch;

use crate::now;

/// As in NFD, a producer gets the same Interest again only after a pause, which doubles.
const PAUSES: RangeInclusive<Duration> = Duration::from_millis(10)..=Duration::from_millis(250);

/// The name, CanBePrefix and MustBeFresh.
type Question = (Name, bool, bool);
type Outcome = Result<Answer, Failure>;

#[derive(Default)]
pub(crate) struct Pending(BTreeMap<Question, Entry>);

struct Entry {
    producer: u64,
    has_parameters: bool,
    /// The first and the last of the moments that the answer must cover.
    moments: [u64; 2],
    sent: Instant,
    pause: Duration,
    outcome: watch::Sender<Option<Outcome>>,
}

#[derive(Clone)]
pub(crate) struct Answer {
    pub wire: Bytes,
    pub version: Version,
    pub may_be_stored: bool,
}

/// One request's part in an entry.
pub(crate) struct Waiter {
    question: Question,
    lifetime: Duration,
    outcome: watch::Receiver<Option<Outcome>>,
}

impl Pending {
    /// Adds a request for `moment`, and calls `send` unless the producer has just been asked.
    pub(crate) fn join(
        &mut self,
        interest: &Interest,
        moment: u64,
        producer: u64,
        send: impl FnOnce() -> Result<(), Failure>,
    ) -> Result<Waiter, Failure> {
        let moment = if moment == Version::ANY { now() } else { moment };
        let question = question(interest);
        let entry = match self.0.entry(question.clone()) {
            btree_map::Entry::Vacant(place) => {
                send()?;
                place.insert(Entry {
                    producer,
                    has_parameters: interest.has_parameters(),
                    moments: [moment; 2],
                    sent: Instant::now(),
                    pause: *PAUSES.start(),
                    outcome: watch::Sender::new(None),
                })
            }
            btree_map::Entry::Occupied(entry) => {
                let entry = entry.into_mut();
                if entry.sent.elapsed() >= entry.pause && send().is_ok() {
                    (entry.producer, entry.sent) = (producer, Instant::now());
                    entry.pause = (entry.pause * 2).min(*PAUSES.end());
                }
                entry.moments = [entry.moments[0].min(moment), entry.moments[1].max(moment)];
                entry
            }
        };
        Ok(Waiter { question, lifetime: interest.lifetime, outcome: entry.outcome.subscribe() })
    }

    /// An entry goes with its last waiter.
    pub(crate) fn leave(&mut self, Waiter { question, outcome, .. }: Waiter) {
        drop(outcome);
        if self.0.get(&question).is_some_and(|entry| entry.outcome.is_closed()) {
            self.0.remove(&question);
        }
    }

    /// Answers all that `producer` was asked and `data` matches, and says whether there was any.
    pub(crate) fn satisfy(&mut self, producer: u64, data: &Data, may_be_stored: bool) -> bool {
        let full_name = data.full_name();
        let by_prefix = full_name.prefixes().map(|name| (name, true));
        let exactly = [&data.name, &full_name].map(|name| (name.clone(), false));
        let questions = by_prefix.chain(exactly).flat_map(|(name, can_be_prefix)| {
            [false, true].map(|must_be_fresh| (name.clone(), can_be_prefix, must_be_fresh))
        });
        let entries: Vec<Entry> = questions.filter_map(|it| self.take(it, producer)).collect();
        let freshness = data.freshness.as_nanos().try_into().unwrap_or(u64::MAX);
        let stale_at = now().saturating_add(freshness);
        for &Entry { moments: [first, last], has_parameters, ref outcome, .. } in &entries {
            // Data answers those who wait for it, however stale it is.
            let span = stale_at.max(last.saturating_add(1)) - first;
            let freshness = NonZeroU64::new(span).unwrap_or(NonZeroU64::MIN);
            outcome.send_replace(Some(Ok(Answer {
                wire: data.wire().clone(),
                version: Version { timestamp: first, freshness },
                may_be_stored: may_be_stored && !has_parameters,
            })));
        }
        !entries.is_empty()
    }

    pub(crate) fn refuse(&mut self, producer: u64, interest: &Interest, reason: NackReason) {
        let failure =
            if reason == NackReason::Congestion { Failure::Overload } else { Failure::UnknownSid };
        if let Some(entry) = self.take(question(interest), producer) {
            entry.outcome.send_replace(Some(Err(failure)));
        }
    }

    /// Its waiters time out at once, so that their faces ask again, and may find another producer.
    pub(crate) fn abandon(&mut self, producer: u64) {
        self.0.retain(|_, entry| entry.producer != producer);
    }

    fn take(&mut self, question: Question, producer: u64) -> Option<Entry> {
        self.0.get(&question).filter(|entry| entry.producer == producer)?;
        self.0.remove(&question)
    }
}

impl Waiter {
    /// For the Interest's lifetime, but no longer than `most`.
    pub(crate) async fn wait(&mut self, most: Duration) -> Outcome {
        let answered = self.outcome.wait_for(Option::is_some);
        let answered = tokio::time::timeout(self.lifetime.min(most), answered).await;
        answered.ok().and_then(|it| it.ok()?.clone()).unwrap_or(Err(Failure::Timeout))
    }
}

fn question(interest: &Interest) -> Question {
    (interest.name.clone(), interest.can_be_prefix, interest.must_be_fresh)
}
