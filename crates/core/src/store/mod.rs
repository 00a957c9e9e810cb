//! A router's content store.

use serde::{Deserialize, Serialize};

/// What a capacity counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Unit {
    /// Every object takes one place.
    #[default]
    Objects,
    /// An object takes its size, and at least one byte.
    Bytes,
}

impl Unit {
    /// The space that an object of `size` bytes takes.
    #[inline]
    pub fn weight(self, size: u64) -> u64 {
        match self {
            Self::Objects => 1,
            Self::Bytes => size.max(1),
        }
    }
}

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
}
