use std::path::PathBuf;

use anyhow::Result;
use cacheplane_core::Speed;
use cacheplane_core::control::Service;
use cacheplane_runtime::Address;
use cacheplane_runtime::security::Role;
use cacheplane_scenario::plan_file;

use super::Listening;
use super::described::Described;
use super::member::ScenarioFlags;
use super::services::first_given;
use crate::Registry;
use crate::failure::bad_input;

/// The planner, which tells a network's routers what to hold under `planned` or your own planner
///
/// Its period, reach and cost are the scenario's.
#[derive(clap::Args)]
#[command(mut_arg("listen", |listen| listen.default_value(Service::Planner.spec().address)))]
#[command(after_help = "Example:
  cacheplane serve planner --scenario mine.toml --popularity 127.0.0.1:7402,127.0.0.1:7412")]
pub(super) struct Args {
    #[command(flatten)]
    scenario: ScenarioFlags,

    #[command(flatten)]
    described: Described,

    /// Every popularity node that routers report to [default: the scenario's, or else 127.0.0.1:7402]
    #[arg(long, env = "CACHEPLANE_POPULARITY", value_name = "ADDR", value_delimiter = ',')]
    popularity: Vec<Address>,

    /// Have routers hold the placement in this file, and nothing else [default: the scenario's]
    #[arg(long, env = "CACHEPLANE_PLAN", value_name = "FILE")]
    plan: Option<PathBuf>,

    /// Run the scenario's clock this many times faster
    #[arg(long, env = "CACHEPLANE_SPEED", value_name = "N", default_value_t)]
    speed: Speed,

    #[command(flatten)]
    listening: Listening,
}

pub(super) async fn run(args: Args, registry: &Registry) -> Result<()> {
    let (blueprint, control) = args.described.read(&args.scenario.args(), registry)?;
    let config = blueprint.config(registry).map_err(bad_input)?;
    let needs = config.strategy.needs();
    let goal = needs.planner.unwrap_or_default();
    let mut planner = config.strategy.planner(config.network.clone(), config.seed);
    if let Some(path) = args.plan.as_ref().or(needs.plan.as_ref()) {
        planner.fix(&plan_file::read(path, &config.network).map_err(bad_input)?)?;
    }
    let nodes = first_given(&args.popularity, &control, Service::Popularity)?;
    let (_, dialer) = args.listening.settings(Role::Control(Service::Planner))?;
    let period = args.speed.to_real(goal.period).max(std::time::Duration::from_millis(1));
    let mount =
        async |server| Ok(cacheplane_planner::mount(server, planner, period, &nodes, &dialer));
    args.listening.serve(Role::Control(Service::Planner), mount).await
}
