//! The objects that exist, and the requests for them.

mod catalogue;
mod generated;
mod length;
mod popularity;
mod replayed;
mod replicas;
mod sensed;
mod survey;

pub use cacheplane_core::consumer::Arrival;
use cacheplane_core::{Random, Time};
use rand::RngExt;

use crate::Error;
pub(crate) use generated::Generated;
pub(crate) use length::Length;
pub(crate) use popularity::Ranks;
pub(crate) use replayed::Replayed;
pub(crate) use sensed::Sensed;

/// The most objects that are published one by one. Beyond it, origins publish prefixes.
pub(crate) const MAX_PUBLISHED: u64 = 1_000_000;

/// Every request of a run, in time order. An error means that a trace can no longer be read.
pub struct Arrivals {
    pub(crate) stream: Stream,
    pub(crate) length: Length,
}

/// The requests of one kind of workload, none of them marked as of the warm-up.
pub(crate) enum Stream {
    Generated(Box<generated::Requests>),
    Replayed(Box<replayed::Requests>),
    Sensed(Box<sensed::Requests>),
    Failed(Option<Error>),
}

impl Arrivals {
    /// Adds up to `count` requests to `batch`. Drawn together, their reads of memory overlap.
    pub fn fill(&mut self, batch: &mut Vec<Arrival>, count: usize) -> Result<(), Error> {
        let Stream::Generated(requests) = &mut self.stream else {
            return self.take(count).try_for_each(|arrival| arrival.map(|it| batch.push(it)));
        };
        requests.fill(batch, count, &mut self.length);
        Ok(())
    }
}

impl Iterator for Arrivals {
    type Item = Result<Arrival, Error>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let mut arrival = match &mut self.stream {
            _ if self.length.is_over() => return None,
            Stream::Generated(requests) => requests.next()?,
            Stream::Sensed(requests) => requests.next()?,
            Stream::Replayed(requests) => match requests.next() {
                Ok(next) => next?,
                Err(error) => {
                    self.stream = Stream::Failed(None);
                    return Some(Err(error));
                }
            },
            Stream::Failed(error) => return error.take().map(Err),
        };
        arrival.warmup = self.length.take(arrival.time);
        Some(Ok(arrival))
    }
}

/// The times of a Poisson process.
struct Poisson {
    random: Random,
    mean_gap_nanos: f64,
    now: Time,
}

impl Poisson {
    fn new(random: Random, rate: f64, start: Time) -> Self {
        Self { random, mean_gap_nanos: 1e9 / rate, now: start }
    }

    #[inline]
    fn next(&mut self) -> Time {
        let gap = self.random.sample::<f64, _>(rand_distr::Exp1) * self.mean_gap_nanos;
        self.now = Time::from_nanos(self.now.as_nanos().saturating_add((gap + 0.5) as u64));
        self.now
    }
}

/// A hash of two numbers, from SplitMix64's finaliser.
#[inline]
fn mix(key: u64, value: u64) -> u64 {
    let mut bits = key.wrapping_add(value.wrapping_mul(0x9e37_79b9_7f4a_7c15));
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}

/// Scales random bits to a number below `count`.
#[inline]
fn below(count: u64, bits: u64) -> u64 {
    ((u128::from(bits) * u128::from(count)) >> 64) as u64
}

fn key(seed: u64, purpose: &str) -> u64 {
    cacheplane_core::seeded(seed, purpose).random()
}
