//! The virtual-time driver of cacheplane.
//!
//! It runs the same routers and the same control logic as the live services, from an event queue.
//! One experiment gives the same results every time.

mod arrivals;
mod consumers;
mod control;
mod copies;
mod faults;
mod instant;
mod links;
mod queue;
mod simulation;
#[cfg(test)]
mod tests;
mod vehicles;

use std::time::Duration;

use cacheplane_core::control::planner::{InvalidPlacement, MeasuredDemand, Placement};
use cacheplane_core::{Sid, Time};
use cacheplane_results::{RequestLog, Results};
use cacheplane_scenario::{Error, Experiment, World};
use simulation::Simulation;

/// How to simulate.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Hold each request until its time and until the one before has ended.
    pub serial: bool,
    /// End each request at the moment that it is sent. The world must have passed
    /// [`World::in_mode`] for [`Mode::Instant`](cacheplane_scenario::Mode::Instant).
    pub instant: bool,
    /// A SID whose every step gives an [`Explanation`].
    pub explain: Option<Sid>,
    /// Gets a row for each request that counts.
    pub request_log: Option<RequestLog>,
    /// Count the requests for [`Running::take_demand`].
    pub counts_demand: bool,
}

/// One step of a request for the SID that is being explained.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Explanation {
    /// When.
    pub time: Time,
    /// The router or consumer.
    pub who: String,
    /// What it did, as the rest of a sentence.
    pub what: String,
}

/// What can be simulated: a [`World`] of either kind, or a fixed network's [`Experiment`].
pub trait Simulated {
    /// Time 0, with every store empty.
    fn start(&self, options: Options) -> Box<dyn Running + '_>;
}

/// A run in progress, in a world of either kind.
pub trait Running: Send {
    /// Handles up to `events` events, and says whether any request is still to end.
    fn advance(&mut self, events: u64) -> Result<bool, Error>;

    /// Has [`Running::advance`] handle nothing at or after `time`, and leave the clock there.
    fn pause_at(&mut self, time: Time);

    /// The time on the scenario's clock.
    fn now(&self) -> Time;

    /// The requests that have ended, those of the warm-up included.
    fn requests_ended(&self) -> u64;

    /// The hit ratio of the latest requests.
    fn recent_hit_ratio(&self) -> f64;

    /// The steps of [`Options::explain`] since the last call.
    fn explanations(&mut self) -> Vec<Explanation>;

    /// The results so far.
    fn results(&self) -> Results;

    /// What the planner has each router hold, if there is a planner.
    fn placement(&self) -> Option<Placement> {
        None
    }

    /// Has the planner put `placement` in force now. `None` if there is no planner.
    fn place(&mut self, _placement: &Placement) -> Option<Result<(), InvalidPlacement>> {
        None
    }

    /// With [`Options::counts_demand`], what consumers have sent since the last call.
    fn take_demand(&mut self) -> MeasuredDemand {
        MeasuredDemand::default()
    }
}

impl Simulated for World {
    fn start(&self, options: Options) -> Box<dyn Running + '_> {
        match self {
            Self::Network(experiment) => experiment.start(options),
            Self::Vehicles(fleet) => Box::new(vehicles::Traffic::new(fleet, &options)),
        }
    }
}

impl Simulated for Experiment {
    fn start(&self, options: Options) -> Box<dyn Running + '_> {
        Box::new(Simulation::new(self, options))
    }
}

/// Simulates `world` to its end. It fails only if a trace can no longer be read.
pub fn simulate(world: &impl Simulated, options: Options) -> Result<Results, Error> {
    let mut run = world.start(options);
    while run.advance(u64::MAX)? {}
    Ok(run.results())
}

/// The latest moment that is handled before a pause.
fn last_before(pause: Time) -> Time {
    if pause == Time::NEVER { pause } else { pause - Duration::from_nanos(1) }
}
