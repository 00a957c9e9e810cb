//! The planner: works out from measured demand what each router should hold.

mod area;
mod candidate;
mod custom;
mod demand;
mod digest;
mod distances;
mod followers;
mod forecast;
mod layout;
mod measured;
mod messages;
mod partition;
mod regions;
mod search;
mod service;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};

pub use self::custom::{InvalidPlacement, Solver, SolverSettings};
pub use self::digest::CacheDigest;
pub use self::measured::{MeasuredDemand, Requested};
pub use self::messages::{
    Detours, MAX_PLAN_ENTRIES, MAX_TOLL, MAX_VERSION, Plan, PlanChange, PlannedCopy, Rejection,
    Standing, Status, Update, detour_hash,
};
pub(crate) use self::messages::{MAX_PLAN_BYTES, entry_bytes};
pub use self::service::{Planner, UnknownRouter};
use crate::Sid;

/// What a planner aims for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Goal {
    /// How often it looks at the demand.
    pub period: Duration,
    /// Which copies a request can get to.
    pub reach: Reach,
    /// What it minimises.
    pub cost: Cost,
}

impl Default for Goal {
    fn default() -> Self {
        Self { period: Duration::from_secs(1), reach: Reach::Nearest, cost: Cost::Hops }
    }
}

impl Goal {
    /// Whether routers send requests that have no detour by hash routing. One copy of each object
    /// spares the origins most, and a hash finds it without a plan.
    pub(crate) fn hashes(self) -> bool {
        self.cost == Cost::OriginBytes && self.reach == Reach::Nearest
    }
}

/// Which copies a request can get to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Reach {
    /// The nearest planned copy, wherever it is.
    Nearest,
    /// Only those on its path to the origin.
    Path,
}

/// What a planner minimises, over all requests.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Cost {
    /// The links that data crosses.
    Hops,
    /// The sum of their delays.
    Delay,
    /// The bytes that leave origins.
    #[serde(rename = "origin-bytes")]
    OriginBytes,
}

/// What each router holds, by its name, with the most valuable copy first.
pub type Placement = BTreeMap<String, Vec<Sid>>;
