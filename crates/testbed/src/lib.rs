//! The live driver: it starts a network as processes, sends it requests and gathers the results.
//!
//! [`run`] does all of that. A [`Live`] is the network by itself, and a [`Load`] is the requests
//! by themselves, for routers that something else has started.

mod calls;
mod faults;
mod folder;
mod gateways;
mod groups;
mod launch;
mod live;
mod load;
mod outside;
mod process;
mod starting;
mod supervisor;
mod vehicles;
mod weight;

use std::io;

use cacheplane_core::Speed;
use cacheplane_core::strategy::Registry;
use cacheplane_results::{RequestLog, Results};
use cacheplane_runtime::{Address, CancellationToken};
use cacheplane_scenario::World;

pub use self::launch::Testbed;
pub use self::live::{Live, too_heavy};
pub use self::load::{Load, Progress};
pub use self::process::Launcher;
pub use self::supervisor::Supervisor;
pub use self::vehicles::Vehicles;
pub use self::weight::raise_file_limit;

/// How a scenario's time is played out.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Pace {
    /// How many times faster than real time the scenario's clock runs. Deadlines stay in real time.
    pub speed: Speed,
    /// Each request is sent when the one before has ended, and links have no delay.
    pub serial: bool,
}

/// How to run an experiment.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// How its time is played out.
    pub pace: Pace,
    /// Gets a row for each request that counts.
    pub request_log: Option<RequestLog>,
    /// How to start this program again, if not as its own file.
    pub launcher: Option<Launcher>,
    /// What changes to the running network may name, if more than is built in.
    pub registry: Option<Registry>,
    /// Where the console serves gRPC, if not on a free port.
    pub console: Option<Address>,
    /// The same for its page.
    pub page: Option<Address>,
    /// Ends the requests early, with the results so far.
    pub stop: CancellationToken,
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

/// For `map_err`: `action` completes "cannot …".
fn cannot(action: impl Into<String>) -> impl FnOnce(io::Error) -> Error {
    move |error| Error::System(action.into(), error)
}
