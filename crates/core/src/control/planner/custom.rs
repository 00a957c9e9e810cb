//! What a user's own planner implements, and the check of what it places.

use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{MAX_PLAN_BYTES, MAX_PLAN_ENTRIES, MeasuredDemand, Placement, entry_bytes};
use crate::network::Network;
use crate::settings::InvalidSetting;
use crate::store::Unit;
use crate::{Random, Set, Sid};

/// Decides what each router holds. A network has one instance, in its planner service.
pub trait Solver: Send + 'static {
    /// A period with requests has ended. Routers will hold what this gives and nothing else, or keep
    /// to the last placement if it gives `None`. An [`InvalidPlacement`] stops the run.
    fn plan(&mut self, network: &Arc<Network>, demand: &MeasuredDemand) -> Option<Placement>;
}

/// A planner's table in a scenario file, `[strategy.NAME]`, without the `period`, `reach` and `cost`
/// that every planner has. Derive it with `#[serde(default, deny_unknown_fields)]`.
pub trait SolverSettings: Default + Serialize + DeserializeOwned + Send + Sync + 'static {
    /// The name that `strategy.name` takes.
    const NAME: &'static str;

    /// The instance, with a random source that follows from the scenario's seed.
    fn build(&self, random: Random) -> impl Solver;

    /// Refuses values that make no sense.
    fn check(&self) -> Result<(), InvalidSetting> {
        Ok(())
    }
}

/// A placement names a router that the network lacks, lists an object twice at one router, or
/// gives a router more than it has room for.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct InvalidPlacement(String);

/// An object whose size is not known yet is taken to fit.
pub(super) fn check(
    placement: &Placement,
    network: &Network,
    size_of: impl Fn(&Sid) -> Option<u64>,
) -> Result<(), InvalidPlacement> {
    let refuse = |cause| Err(InvalidPlacement(cause));
    for (name, sids) in placement {
        let Some(router) = network.router_named(name) else {
            return refuse(format!("the network has no router {name:?}"));
        };
        let (unit, capacity) = (network.unit(), network.router(router).capacity);
        let weights = sids.iter().map(|sid| unit.weight(size_of(sid).unwrap_or(0)));
        let (weight, mut seen) = (weights.fold(0, u64::saturating_add), Set::default());
        let bytes: usize = sids.iter().map(|sid| entry_bytes(sid.len())).sum();
        if let Some(sid) = sids.iter().find(|&sid| !seen.insert(sid)) {
            return refuse(format!("{name:?} has {sid:?} twice"));
        } else if weight > capacity {
            let unit = if unit == Unit::Bytes { "bytes" } else { "objects" };
            return refuse(format!("{name:?} has room for {capacity} {unit}, not {weight}"));
        } else if sids.len() > MAX_PLAN_ENTRIES || bytes > MAX_PLAN_BYTES {
            let most = format!("{MAX_PLAN_ENTRIES} objects and {} MiB", MAX_PLAN_BYTES >> 20);
            return refuse(format!("{name:?} has more than one plan holds, which is {most}"));
        }
    }
    Ok(())
}
