//! The virtual-time driver of cacheplane.
//!
//! It runs the same routers and the same control logic as the live services, from an event queue.
//! One experiment gives the same results every time.

mod consumers;
mod control;
mod faults;
mod links;
mod queue;
mod simulation;
#[cfg(test)]
mod tests;

use cacheplane_core::{Sid, Time};
use cacheplane_report::Results;
use cacheplane_scenario::{Error, Experiment};
pub use simulation::Simulation;

/// How to simulate.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Hold each request until its time and until the one before has ended.
    pub serial: bool,
    /// A SID whose every step gives an [`Explanation`].
    pub explain: Option<Sid>,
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

/// Simulates `experiment` to its end. It fails only if a trace can no longer be read.
pub fn simulate(experiment: &Experiment, options: Options) -> Result<Results, Error> {
    let mut simulation = Simulation::new(experiment, options);
    while simulation.advance(u64::MAX)? {}
    Ok(simulation.results())
}
