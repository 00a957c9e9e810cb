//! The one place where a live run's kind of network is chosen.

use std::path::Path;

use cacheplane_results::Results;
use cacheplane_runtime::Metrics;
use cacheplane_scenario::World;

use crate::launch::scrape_targets;
use crate::{Error, Options, Pace, Progress, Supervisor, Testbed, Vehicles, weight};

/// A [`World`] that is up. Dropping it ends every process and removes its files.
pub enum Live<'a> {
    /// Routers, origins and control services.
    Network(Box<Testbed<'a>>),
    /// Vehicles.
    Vehicles(Box<Vehicles<'a>>),
}

impl<'a> Live<'a> {
    /// Starts every process, and waits until they are ready.
    pub async fn start(world: &'a World, options: &Options) -> Result<Self, Error> {
        Ok(match world {
            World::Network(network) => {
                Self::Network(Testbed::start(network, options).await?.into())
            }
            World::Vehicles(fleet) => Self::Vehicles(Vehicles::start(fleet, options).await?.into()),
        })
    }

    /// Sends the scenario's requests.
    pub async fn run(&mut self, progress: impl FnMut(&Progress)) -> Result<Results, Error> {
        match self {
            Self::Network(testbed) => testbed.run(progress).await,
            Self::Vehicles(vehicles) => vehicles.run(progress).await,
        }
    }

    /// Keeps it up without requests. Ends only if a strategy, policy or planner fails.
    pub async fn watch(&mut self) -> Error {
        match self {
            Self::Network(testbed) => testbed.supervise(&mut Vec::new()).await,
            Self::Vehicles(vehicles) => vehicles.supervisor.watch().await,
        }
    }

    /// The consumers' metrics, if they have any of their own.
    pub fn load_metrics(&self) -> Option<&Metrics> {
        match self {
            Self::Network(testbed) => Some(testbed.load_metrics()),
            Self::Vehicles(_) => None,
        }
    }

    /// The processes.
    pub fn supervisor(&mut self) -> &mut Supervisor {
        match self {
            Self::Network(testbed) => testbed.supervisor(),
            Self::Vehicles(vehicles) => &mut vehicles.supervisor,
        }
    }

    /// A folder that lasts as long as they do.
    pub fn folder(&self) -> &Path {
        match self {
            Self::Network(testbed) => testbed.folder(),
            Self::Vehicles(vehicles) => vehicles.folder(),
        }
    }

    /// Every `/metrics`, for Prometheus's `file_sd_configs`.
    pub fn scrape_targets(&self) -> serde_json::Value {
        match self {
            Self::Network(testbed) => testbed.scrape_targets(),
            Self::Vehicles(vehicles) => scrape_targets(vehicles.supervisor.endpoints()),
        }
    }
}

/// Why `world` may be too heavy to run live on this machine, and how to scale it down.
pub fn too_heavy(world: &World, pace: Pace) -> Vec<String> {
    let mut reasons = match world {
        World::Network(experiment) => weight::too_heavy(experiment, pace),
        World::Vehicles(fleet) => Vehicles::too_heavy(fleet),
    };
    let duration = world.scenario().duration.unwrap_or_default();
    let minutes = pace.speed.to_real(duration).as_secs_f64() / 60.0;
    if !pace.serial && minutes > 30.0 {
        reasons.push(format!(
            "this will take over {minutes:.0} minutes: shorten it with `--set duration=10m` and \
             `--speed 20`, or use `sim`"
        ));
    }
    reasons
}
