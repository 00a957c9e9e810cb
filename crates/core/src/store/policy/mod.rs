//! The built-in eviction policies. Each step takes constant time, amortised, except in those that
//! keep a `Ranking`.

mod belady;
mod gdsf;
mod lfu;
mod list;
mod queue;
mod random;
mod ranking;
mod s3fifo;
mod sieve;
mod sketch;
mod tinylfu;

use serde::{Deserialize, Serialize};

pub(crate) use self::belady::BeladySettings;
pub(crate) use self::gdsf::GdsfSettings;
pub(crate) use self::lfu::LfuSettings;
pub(crate) use self::queue::{FifoSettings, LruSettings};
pub(crate) use self::random::RandomSettings;
pub(crate) use self::s3fifo::S3FifoSettings;
pub(crate) use self::sieve::SieveSettings;
pub(crate) use self::tinylfu::TinyLfuSettings;
use super::ConfiguredPolicy;

/// A built-in eviction policy, with its default settings: which copy a full store gives up.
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
    /// One drawn at random.
    Random,
    /// W-TinyLFU (Einziger et al., ACM Transactions on Storage 2017).
    Tinylfu,
    /// Greedy-Dual-Size-Frequency (Cherkasova, 1998).
    Gdsf,
}

impl Policy {
    /// Every policy that runs anywhere, which `belady` does not.
    pub const ALL: &[Self] = &[
        Self::Lru,
        Self::Fifo,
        Self::Lfu,
        Self::Sieve,
        Self::S3fifo,
        Self::Random,
        Self::Tinylfu,
        Self::Gdsf,
    ];
}

impl From<Policy> for ConfiguredPolicy {
    fn from(policy: Policy) -> Self {
        let configured = match policy {
            Policy::Lru => Self::new(LruSettings {}),
            Policy::Fifo => Self::new(FifoSettings {}),
            Policy::Lfu => Self::new(LfuSettings {}),
            Policy::Sieve => Self::new(SieveSettings {}),
            Policy::S3fifo => Self::new(S3FifoSettings::default()),
            Policy::Random => Self::new(RandomSettings {}),
            Policy::Tinylfu => Self::new(TinyLfuSettings::default()),
            Policy::Gdsf => Self::new(GdsfSettings {}),
        };
        configured.expect("the defaults are valid")
    }
}

/// A share of a store, rounded up.
fn part_of(capacity: u64, share: f64) -> u64 {
    // Multiplying would make a tenth of 30 a little over 3.
    ((capacity as f64 / share.recip()).ceil() as u64).min(capacity)
}

/// Declares the settings of a policy that has none.
macro_rules! no_settings {
    ($settings:ident, $name:literal, $policy:ty) => {
        no_settings!($settings, $name, build: |_| <$policy>::default());
    };
    ($settings:ident, $name:literal, build: $build:expr) => {
        #[derive(Default, serde::Serialize, serde::Deserialize)]
        #[serde(deny_unknown_fields)]
        pub(crate) struct $settings {}

        impl $crate::store::PolicySettings for $settings {
            const NAME: &'static str = $name;

            fn build(&self, cx: $crate::store::PolicyContext) -> impl EvictionPolicy {
                $build(cx)
            }
        }
    };
}
use no_settings;
