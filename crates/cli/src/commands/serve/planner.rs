use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use cacheplane_core::Speed;
use cacheplane_core::control::Service;
use cacheplane_core::control::planner::Planner;
use cacheplane_core::router::Config;
use cacheplane_runtime::Address;
use cacheplane_runtime::security::Role;
use cacheplane_scenario::plan_file;
use tokio::sync::Mutex;

use super::described::Described;
use super::member::ScenarioFlags;
use super::services::first_given;
use super::{Listening, steered};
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
    let (mut blueprint, control) = args.described.read(&args.scenario.args(), registry)?;
    let config = blueprint.config(registry).map_err(bad_input)?;
    let (planner, period) = args.planner(&config)?;
    let nodes = first_given(&args.popularity, &control, Service::Popularity)?;
    let (_, dialer) = args.listening.settings(Role::Control(Service::Planner))?;
    let mounted = Mutex::new(None);
    let mount = async |server| {
        let (server, mut handle) = cacheplane_planner::mount(server, planner, &nodes, &dialer);
        period.into_iter().for_each(|period| handle.start(period));
        *mounted.lock().await = Some(handle);
        Ok(server)
    };
    let take = async |order| {
        let (changed, config) = steered::read(&order, registry)?;
        if let Some(handle) = mounted.lock().await.as_mut().filter(|_| changed != blueprint) {
            let (planner, period) = args.planner(&config)?;
            handle.replace(planner).await;
            period.into_iter().for_each(|period| handle.start(period));
            blueprint = changed;
        }
        Ok(())
    };
    args.listening.serve(Role::Control(Service::Planner), mount, take).await
}

impl Args {
    /// With its period in real time. In a testbed it has none until a strategy needs its plans.
    fn planner(&self, config: &Config) -> Result<(Planner, Option<Duration>)> {
        let needs = config.strategy.needs();
        let mut planner = config.strategy.planner(config.network.clone(), config.seed);
        if let Some(path) = self.plan.as_ref().or(needs.plan.as_ref()) {
            planner.fix(&plan_file::read(path, &config.network).map_err(bad_input)?)?;
        }
        let goal =
            needs.planner.or_else(|| self.listening.testbed.is_none().then(Default::default));
        Ok((
            planner,
            goal.map(|goal| self.speed.to_real(goal.period).max(Duration::from_millis(1))),
        ))
    }
}
