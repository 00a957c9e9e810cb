//! The live driver: it starts a network as processes, sends it requests and gathers the results.
//!
//! [`run`] does all of that. A [`Live`] is the network by itself, and a [`Load`] is the requests
//! by themselves, for routers that something else has started.

mod vehicles;
mod faults;
mod folder;
mod gateways;
mod launch;
mod live;
mod load;
mod supervisor;
mod weight;

use std::io;

use cacheplane_core::network::RouterId;
use cacheplane_core::router::Config;
use cacheplane_report::Results;
use cacheplane_router::Blueprint;
use cacheplane_scenario::{Experiment, World};

pub use self::vehicles::Vehicles;
pub use self::launch::{Testbed, popularity_nodes};
pub use self::live::{Live, check, too_heavy};
pub use self::load::{Load, Progress};
pub use self::supervisor::Supervisor;
pub use self::weight::raise_file_limit;

/// How a scenario's time is played out.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Pace {
    /// How many times faster than real time the scenario's clock runs. Deadlines stay in real time.
    pub speed: f64,
    /// Each request is sent when the one before has ended, and links have no delay.
    pub serial: bool,
}

impl Default for Pace {
    fn default() -> Self {
        Self { speed: 1.0, serial: false }
    }
}

/// How to run an experiment.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// How its time is played out.
    pub pace: Pace,
}

/// Why a run did not end with results.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The scenario cannot run live as it is. Nothing was started.
    #[error("{0}")]
    Invalid(String),
    /// Part of the network did not come up, or was lost.
    #[error("{0}")]
    Network(String),
    /// The scenario's trace can no longer be read.
    #[error(transparent)]
    Scenario(#[from] cacheplane_scenario::Error),
    /// The system refused something.
    #[error("cannot {0}: {1}")]
    System(String, io::Error),
}

/// Starts the network of `world`, sends it the requests, and stops it. No process is left,
/// however the future ends.
pub async fn run(
    world: &World,
    options: &Options,
    progress: impl FnMut(&Progress),
) -> Result<Results, Error> {
    Live::start(world, options).await?.run(progress).await
}

/// What the routers of `experiment` are started from.
pub fn blueprint(experiment: &Experiment) -> Blueprint {
    let (network, limits) = (experiment.network(), &experiment.scenario().router);
    let mut config = Config::new(network.clone(), RouterId(0), experiment.strategy().clone());
    config.seed = experiment.seed();
    config.policy = experiment.policy();
    config.timeout = limits.timeout;
    config.max_pending = limits.max_pending;
    let mut blueprint = Blueprint::new(&config, limits.queue);
    let regions = network.description().routers.iter().zip(experiment.regions());
    blueprint.regions =
        regions.filter_map(|(it, region)| Some((it.name.clone(), region?))).collect();
    blueprint
}

/// For `map_err`: `action` completes "cannot …".
fn cannot(action: impl Into<String>) -> impl FnOnce(io::Error) -> Error {
    move |error| Error::System(action.into(), error)
}
