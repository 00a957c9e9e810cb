//! Caching strategies: the hooks that they use, and the ones that come with cacheplane.

mod aged;
mod apc;
mod apdr;
mod auto_period;
mod ca;
mod centrality;
mod chosen;
mod copy_down;

mod e2apc;
mod fptc;
mod hash;
mod hooks;
mod nrr;
mod planned;
mod probcache;
mod random_choice;
mod registry;
mod reporter;
mod settings;
mod simple;

pub use crate::control::Needs;
pub(crate) use hooks::Waiter;
pub use hooks::{Admission, Departure, Detour, Passage, Reply, Source, Strategy};
pub use registry::Registry;
pub use settings::{Configured, Settings};

pub use crate::settings::InvalidSetting;
use crate::store::policy;

impl Registry {
    /// The strategies and eviction policies that come with cacheplane.
    pub fn builtin() -> Self {
        Self::empty()
            .with::<simple::Nowhere>()
            .with::<simple::Everywhere>()
            .with::<copy_down::LeaveCopyDown>()
            .with::<copy_down::MoveCopyDown>()
            .with::<simple::Edge>()
            .with::<simple::Prob>()
            .with::<probcache::ProbCacheSettings>()
            .with::<probcache::PlusSettings>()
            .with::<random_choice::RandomChoice>()
            .with::<centrality::Betw>()
            .with::<centrality::AbcSettings>()
            .with::<apc::ApcSettings>()
            .with::<hash::HashRouting>()
            .with::<nrr::NearestReplica>()
            .with::<ca::CaSettings>()
            .with::<apdr::ApdrSettings>()
            .with::<e2apc::E2apcSettings>()
            .with::<fptc::FptcSettings>()
            .with_cvr()
            .with::<planned::PlannedSettings>()
            .with_policy::<policy::LruSettings>()
            .with_policy::<policy::FifoSettings>()
            .with_policy::<policy::LfuSettings>()
            .with_policy::<policy::SieveSettings>()
            .with_policy::<policy::S3FifoSettings>()
            .with_policy::<policy::RandomSettings>()
            .with_policy::<policy::TinyLfuSettings>()
            .with_policy::<policy::GdsfSettings>()
            .with_policy::<policy::BeladySettings>()
    }
}

/// Declares a strategy that has neither settings nor state.
macro_rules! plain_strategy {
    ($(#[$doc:meta])* $type:ident, $name:literal $(, vehicles: $caching:ident)?) => {
        $(#[$doc])*
        #[derive(Default, serde::Serialize, serde::Deserialize)]
        #[serde(deny_unknown_fields)]
        pub(super) struct $type {}

        impl $crate::strategy::Settings for $type {
            const NAME: &'static str = $name;

            fn build(&self) -> impl $crate::strategy::Strategy {
                Self {}
            }

            $(fn on_vehicles(&self) -> Option<$crate::vehicle::Caching> {
                Some($crate::vehicle::Caching::$caching)
            })?
        }
    };
}
use plain_strategy;
