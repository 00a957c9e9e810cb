use std::path::PathBuf;

use anyhow::{Result, anyhow};
use cacheplane_runtime::security::Role;
use cacheplane_runtime::{Metrics, Server};
use cacheplane_scenario::World;
use tokio::task::JoinSet;

use super::member::{self, Names};
use super::{Listening, announce};
use crate::Registry;

use crate::commands::scenario_args::ScenarioArgs;
use crate::failure::bad_input;

/// One vehicle of a scenario, which waits to be told of its contacts and requests, as `run` does
#[derive(clap::Args)]
#[command(after_help = "Example:\n  cacheplane serve vehicle --scenario cvr --name car-0")]
pub(super) struct Args {
    #[command(flatten)]
    names: Names,

    /// A scenario file, or the name of a built-in one
    #[arg(long, env = "CACHEPLANE_SCENARIO", default_value = "cvr")]
    scenario: PathBuf,

    /// Override a key of the scenario (repeatable; in the variable, one a line)
    #[arg(long, env = "CACHEPLANE_SET", value_name = "KEY=VALUE", value_delimiter = '\n')]
    set: Vec<String>,

    #[command(flatten)]
    listening: Listening,
}

pub(super) async fn run(args: Args, registry: &Registry) -> Result<()> {
    let Args { names, scenario, set, listening } = args;
    let (stop, (listen, dialer)) = (listening.stop()?, listening.settings(Role::Vehicle)?);
    let set = member::filled(&set).cloned().collect();
    let settings = ScenarioArgs { scenario: Some(scenario.clone()), set }.read(registry, &[])?;
    let World::Vehicles(fleet) = World::new(settings, registry).map_err(bad_input)? else {
        return Err(bad_input(anyhow!("{} has no [vehicles]", scenario.display())));
    };
    fleet.check_sizes().map_err(|cause| bad_input(anyhow!(cause)))?;
    let mut vehicles = JoinSet::new();
    for (name, listen) in names.listeners(listen) {
        let id = fleet.vehicles().find(|id| fleet.names()[id.index()] == name);
        let known = fleet.names().iter().map(String::as_str);
        let id = id.ok_or_else(|| member::unknown("vehicle", &name, known))?;
        let server = Server::bind(&listen, Metrics::new(&[("vehicle", &name)])).await;
        let server = server.map_err(bad_input)?;
        let server = cacheplane_vehicle::mount(server, fleet.config(id), dialer.clone());
        announce(&server, Role::Vehicle, &name);
        let serving = server.serve(stop.clone());
        vehicles.spawn(async move { Ok(serving.await?) });
    }
    member::all(vehicles).await
}
