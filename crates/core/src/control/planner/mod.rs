//! The planner: works out from measured demand what each router should hold.

mod custom;
mod demand;
mod distances;
mod measured;
mod plans;
mod service;
mod solver;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};

pub use self::custom::{InvalidPlacement, Solver, SolverSettings};
pub use self::measured::{MeasuredDemand, Requested};
pub use self::service::{Planner, UnknownRouter};
use super::size;
use crate::Sid;

/// The most copies in one router's plan, and the most detours.
pub const MAX_PLAN_ENTRIES: usize = 65_536;

/// A plan ends before it passes this many bytes, counting each entry as its SID and 32 more.
const MAX_PLAN_BYTES: usize = 15 << 20;

/// The highest version of a plan.
pub const MAX_VERSION: u64 = 1 << 62;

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
}

/// What each router holds, by its name, with the most valuable copy first.
pub type Placement = BTreeMap<String, Vec<Sid>>;

/// What a router tells the planner: at first, after each plan, and when its offer changes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Standing {
    /// The router's name.
    pub router: String,
    /// How much of its store plans may fill. The rest follows recency.
    pub offer: u64,
    /// The version of the plan that it follows, or 0.
    pub version: u64,
    /// The last plan that came, if the router did not take it.
    pub rejection: Option<Rejection>,
}

/// A plan that a router did not take.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rejection {
    /// The plan's version.
    pub version: u64,
    /// Why not, for a person.
    pub reason: String,
}

/// One router's part of the whole. It replaces the one before.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Plan {
    /// Higher than that of any plan that the router has had.
    pub version: u64,
    /// What to hold, with the most valuable first.
    pub copies: Vec<PlannedCopy>,
    /// Where to send its consumers' requests, other than towards the origin.
    pub detours: Vec<Detours>,
    /// The router is to hold these copies and no others.
    pub exclusive: bool,
}

/// An object that a router is to hold.
#[derive(Clone, Debug, PartialEq)]
pub struct PlannedCopy {
    /// Its name.
    pub sid: Sid,
    /// Its size in bytes, as far as the planner knows.
    pub size: u64,
    /// The hops that a hit on it is expected to save.
    pub saving: f32,
}

/// The objects whose nearest copy is at one router.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Detours {
    /// That router's name.
    pub router: String,
    /// The objects.
    pub sids: Vec<Sid>,
}

impl Standing {
    pub(super) fn wire_size(&self) -> u64 {
        let rejection =
            |it: &Rejection| size::nested(size::number(it.version) + size::text(&it.reason));
        let numbers = size::number(self.offer) + size::number(self.version);
        size::text(&self.router) + numbers + self.rejection.as_ref().map_or(0, rejection)
    }
}

impl Plan {
    pub(super) fn wire_size(&self) -> u64 {
        let sid = size::sid;
        let copy = |it: &PlannedCopy| sid(&it.sid) + size::number(it.size) + size::float(it.saving);
        let detours = |it: &Detours| size::text(&it.router) + it.sids.iter().map(sid).sum::<u64>();
        let parts = self.copies.iter().map(copy).chain(self.detours.iter().map(detours));
        size::number(self.version)
            + parts.map(size::nested).sum::<u64>()
            + size::flag(self.exclusive)
    }
}
