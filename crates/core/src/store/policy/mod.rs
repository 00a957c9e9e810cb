//! The built-in eviction policies. Each step takes constant time, amortised.

mod lfu;
mod list;
mod queue;
mod s3fifo;
mod sieve;

use serde::{Deserialize, Serialize};

pub(crate) use self::lfu::LfuSettings;
pub(crate) use self::queue::{FifoSettings, LruSettings};
pub(crate) use self::s3fifo::S3FifoSettings;
pub(crate) use self::sieve::SieveSettings;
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
}

impl Policy {
    /// Every policy.
    pub const ALL: &[Self] = &[Self::Lru, Self::Fifo, Self::Lfu, Self::Sieve, Self::S3fifo];
}

impl From<Policy> for ConfiguredPolicy {
    fn from(policy: Policy) -> Self {
        let configured = match policy {
            Policy::Lru => Self::new(LruSettings {}),
            Policy::Fifo => Self::new(FifoSettings {}),
            Policy::Lfu => Self::new(LfuSettings {}),
            Policy::Sieve => Self::new(SieveSettings {}),
            Policy::S3fifo => Self::new(S3FifoSettings::default()),
        };
        configured.expect("the defaults are valid")
    }
}

/// Declares the settings of a policy that has none.
macro_rules! no_settings {
    ($settings:ident, $name:literal, $policy:ty) => {
        #[derive(Default, serde::Serialize, serde::Deserialize)]
        #[serde(deny_unknown_fields)]
        pub(crate) struct $settings {}

        impl $crate::store::PolicySettings for $settings {
            const NAME: &'static str = $name;

            fn build(&self, _: $crate::store::PolicyContext) -> impl EvictionPolicy {
                <$policy>::default()
            }
        }
    };
}
use no_settings;
