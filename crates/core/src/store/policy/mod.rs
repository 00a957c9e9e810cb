//! Eviction policies. Each step takes constant time, amortised.

mod lfu;
mod queue;
mod s3fifo;
mod sieve;

use serde::{Deserialize, Serialize};

/// Which copy a full store gives up.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Policy {
    /// The one used longest ago.
    #[default]
    Lru,
    /// The one stored longest ago.
    Fifo,
    /// The one used least since it was stored; of equals, the one that got there first.
    Lfu,
    /// SIEVE (Zhang et al., NSDI 2024).
    Sieve,
    /// S3-FIFO (Yang et al., SOSP 2023).
    S3fifo,
}

impl Policy {
    /// Every policy.
    pub const ALL: &[Self] = &[Self::Lru, Self::Fifo, Self::Lfu, Self::Sieve, Self::S3fifo];

    pub(super) fn order(self, capacity: u64) -> Box<dyn Order> {
        match self {
            Self::Lru => Box::new(queue::Lru::default()),
            Self::Fifo => Box::new(queue::Fifo::default()),
            Self::Lfu => Box::new(lfu::Lfu::default()),
            Self::Sieve => Box::new(sieve::Sieve::default()),
            Self::S3fifo => Box::new(s3fifo::S3Fifo::new(capacity)),
        }
    }
}

/// A copy that may from now on be evicted.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub slot: u32,
    pub hash: u64,
    pub weight: u64,
    /// Hits that it had while it was committed.
    pub hits: u64,
}

/// The order in which a store's slots are given up.
pub(super) trait Order: Send {
    fn insert(&mut self, candidate: Candidate);
    fn hit(&mut self, slot: u32);
    fn remove(&mut self, slot: u32);
    /// Removes the next to go, and returns it.
    fn evict(&mut self) -> Option<u32>;
}
