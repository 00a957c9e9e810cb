use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use cacheplane_core::Speed;
use cacheplane_results::Results;
use cacheplane_runtime::client::Dialer;
use cacheplane_runtime::security::Role;
use cacheplane_runtime::{CancellationToken, Metrics, Server};
use cacheplane_scenario::{Experiment, Fleet, Mode, Scenario, World};
use cacheplane_testbed::{Error, Load, Options, Progress, Vehicles};

use super::Listening;
use super::member::Member;
use crate::commands::request_log_args::RequestLogArgs;
use crate::commands::run::{failed, print};
use crate::commands::scenario_args::warn;
use crate::failure::bad_input;
use crate::progress::RunProgress;
use crate::{Registry, output};

/// A scenario's consumers, for routers or vehicles that are already running
///
/// It ends with the results that `run` gives. Only with --forever does it print its addresses.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  cacheplane serve load --scenario mine.toml --json
  cacheplane serve load --peers '{name}:7000' --forever --metrics 127.0.0.1:9404")]
pub(super) struct Args {
    #[command(flatten)]
    member: Member,

    /// Go on until stopped: generated requests never end, and a trace starts again
    #[arg(long, env = "CACHEPLANE_FOREVER", value_parser = clap::builder::BoolishValueParser::new())]
    forever: bool,

    /// After the results, go on serving /metrics until stopped
    #[arg(long, env = "CACHEPLANE_HOLD", value_parser = clap::builder::BoolishValueParser::new())]
    hold: bool,

    /// How long to wait for the network to come up
    #[arg(long, env = "CACHEPLANE_WAIT", value_name = "TIME", default_value = "2m")]
    wait: humantime::Duration,

    /// The routers' --speed
    #[arg(long, env = "CACHEPLANE_SPEED", value_name = "N", default_value_t)]
    speed: Speed,

    /// Send each request as soon as the one before has ended
    #[arg(long, env = "CACHEPLANE_SERIAL", value_parser = clap::builder::BoolishValueParser::new())]
    serial: bool,

    #[command(flatten)]
    request_log: RequestLogArgs,

    /// Print the results as JSON
    #[arg(long, env = "CACHEPLANE_JSON", value_parser = clap::builder::BoolishValueParser::new())]
    json: bool,

    #[command(flatten)]
    listening: Listening,
}

pub(super) async fn run(args: Args, registry: &Registry) -> Result<()> {
    let stop = args.listening.stop()?;
    let mut scenario = args.member.scenario().read(registry, &[])?;
    if args.forever {
        scenario.make_endless();
    }
    let mode = if args.forever { Mode::Endless } else { Mode::live(args.serial) };
    let world = World::in_mode(scenario, mode, &[], registry).map_err(bad_input)?;
    let mut options = Options::default();
    (options.pace.speed, options.pace.serial) = (args.speed, args.serial);
    options.request_log = args.request_log.open(&args.member.scenario(), world.scenario())?;
    match &world {
        World::Network(experiment) => on_network(&args, experiment, &options, stop).await?,
        World::Vehicles(fleet) => among_vehicles(&args, fleet, &options, stop).await?,
    }
    args.request_log.close(options.request_log.as_ref())
}

async fn on_network(
    args: &Args,
    experiment: &Experiment,
    options: &Options,
    stop: CancellationToken,
) -> Result<()> {
    let (listen, dialer) = args.listening.settings(Role::Consumer)?;
    warn(experiment.warnings());
    let metrics = Load::labelled_metrics(experiment);
    let server = Server::bind(&listen, metrics.clone()).await.map_err(bad_input)?;
    if args.forever {
        // It goes on even if nobody reads this.
        let _ = output::line(serde_json::to_string(&server.endpoint("load", "load"))?);
    }
    tokio::select! {
        served = server.serve(stop) => Ok(served?),
        sent = send(args, experiment, options, &dialer, &metrics) => sent,
    }
}

async fn send(
    args: &Args,
    experiment: &Experiment,
    options: &Options,
    dialer: &Dialer,
    metrics: &Metrics,
) -> Result<()> {
    let routers = args.member.directory(experiment.network())?;
    let mut load = Load::new(experiment, options, &routers, dialer, metrics).map_err(failed)?;
    match load.wait_until_ready(*args.wait).await {
        Err(Error::Network(missing)) if args.forever => {
            tracing::warn!("{missing}; starting anyway")
        }
        ready => ready.map_err(failed)?,
    }
    if args.forever {
        match load.run_forever().await.map_err(failed)? {}
    }
    let progress = RunProgress::new(experiment.expected_requests());
    let results = load.run(move |now| progress.show(now.requests, now.hit_ratio)).await;
    args.conclude(options, experiment.scenario(), experiment.warnings(), &results.map_err(failed)?)
        .await
}

/// Vehicles take orders only from an operator.
async fn among_vehicles(
    args: &Args,
    fleet: &Fleet,
    options: &Options,
    stop: CancellationToken,
) -> Result<()> {
    if args.forever {
        return Err(bad_input(anyhow!("--forever needs a fixed network, and not vehicles")));
    }
    let (listen, dialer) = args.listening.settings(Role::Operator)?;
    let peers = args.member.peers()?;
    let addresses = fleet.names().iter().enumerate().map(|(at, name)| peers.address_of(name, at));
    let addresses = addresses.collect::<Result<Vec<_>, _>>().map_err(bad_input)?;
    warn(fleet.warnings());
    let server = Server::bind(&listen, Metrics::new(&[])).await.map_err(bad_input)?;
    let drive = async {
        let deadline = Instant::now() + *args.wait;
        for address in &addresses {
            while dialer.connect(address, Role::Vehicle).await.is_err() && Instant::now() < deadline
            {
                tokio::time::sleep(Duration::from_millis(200)).await;
            }
        }
        let progress = RunProgress::new(fleet.expected_requests());
        let show = move |now: &Progress| progress.show(now.requests, now.hit_ratio);
        let results = Vehicles::drive(fleet, addresses, &dialer, options, show).await;
        args.conclude(options, fleet.scenario(), fleet.warnings(), &results.map_err(failed)?).await
    };
    tokio::select! {
        served = server.serve(stop) => Ok(served?),
        driven = drive => driven,
    }
}

impl Args {
    async fn conclude(
        &self,
        options: &Options,
        scenario: &Scenario,
        warnings_given: &[String],
        results: &Results,
    ) -> Result<()> {
        let logged = self.request_log.close(options.request_log.as_ref());
        logged.and(print(scenario, warnings_given, results, self.json))?;
        if self.hold {
            std::future::pending::<()>().await;
        }
        Ok(())
    }
}
