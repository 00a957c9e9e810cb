use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use cacheplane_core::Speed;
use cacheplane_results::Results;
use cacheplane_runtime::client::Dialer;
use cacheplane_runtime::security::Role;
use cacheplane_runtime::{CancellationToken, Metrics, Server};
use cacheplane_scenario::{Experiment, Fleet, Mode, Scenario, World};
use cacheplane_testbed::{Error, Load, Options, Progress, Vehicles};

use super::Listening;
use super::member::Member;
use crate::commands::expect_args::ExpectArgs;
use crate::commands::report_args::{ReportArgs, map};
use crate::commands::request_log_args::RequestLogArgs;
use crate::commands::run::{failed, last_scrape, print};
use crate::commands::scenario_args::warn;
use crate::failure::bad_input;
use crate::host::Host;
use crate::output;
use crate::progress::RunProgress;

/// A scenario's consumers, for routers or vehicles that are already running
///
/// It ends with the results that `run` gives, or if it is stopped, with those so far. Only with
/// --forever does it print its addresses.
#[derive(clap::Args)]
#[command(mut_arg("report", |report| report.env("CACHEPLANE_REPORT")))]
#[command(mut_arg("expect", |expect| expect.env("CACHEPLANE_EXPECT").value_delimiter('\n')))]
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

    /// With --metrics, how long to wait after the results for their last counts to be scraped
    #[arg(long, env = "CACHEPLANE_LINGER", value_name = "TIME", default_value = "15s")]
    linger: humantime::Duration,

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

    #[command(flatten)]
    report: ReportArgs,

    #[command(flatten)]
    expect: ExpectArgs,

    /// Print the results as JSON
    #[arg(long, env = "CACHEPLANE_JSON", value_parser = clap::builder::BoolishValueParser::new())]
    json: bool,

    #[command(flatten)]
    listening: Listening,
}

/// How a load has ended.
struct Outcome {
    results: Results,
    /// With any changes that were in force at its start.
    scenario: Scenario,
    warnings_given: Vec<String>,
}

pub(super) async fn run(args: Args, host: &dyn Host) -> Result<()> {
    let (mut options, registry) = (Options::default(), host.registry());
    (options.stop, options.registry) = (args.listening.stop()?, Some(registry.clone()));
    (options.pace.speed, options.pace.serial) = (args.speed, args.serial);
    let mut scenario = args.member.scenario().read(registry, &[])?;
    if args.forever {
        scenario.make_endless();
    }
    let mode = if args.forever { Mode::Endless } else { Mode::live(args.serial) };
    let world = World::in_mode(scenario, mode, &[], registry).map_err(bad_input)?;
    args.report.prepare()?;
    options.request_log = args.request_log.open(&args.member.scenario(), world.scenario())?;
    let (role, metrics) = match &world {
        World::Network(experiment) => (Role::Consumer, Load::labelled_metrics(experiment)),
        World::Vehicles(_) if args.forever => {
            return Err(bad_input(anyhow!("--forever needs a fixed network, and not vehicles")));
        }
        // Vehicles take orders only from an operator.
        World::Vehicles(_) => (Role::Operator, Metrics::new(&[])),
    };
    let (listen, dialer) = args.listening.settings(role)?;
    warn(world.warnings());
    let server = Server::bind(&listen, metrics.clone()).await.map_err(bad_input)?;
    if args.forever {
        // It goes on even if nobody reads this.
        let _ = output::line(serde_json::to_string(&server.endpoint("load", "load"))?);
    }
    let work = async {
        let outcome = match &world {
            World::Network(experiment) => {
                args.on_network(experiment, &options, &dialer, &metrics).await?
            }
            World::Vehicles(fleet) => args.among_vehicles(fleet, &options, &dialer).await?,
        };
        let logged = args.request_log.close(options.request_log.as_ref());
        let Some(Outcome { results, scenario, warnings_given }) = outcome else {
            let is_unmet =
                args.expect.is_wanted().then_some("the load was stopped before it began");
            return logged.and(is_unmet.map_or(Ok(()), |cause| Err(anyhow!(cause))));
        };
        let stopped_early = options.stop.is_cancelled() && !args.forever;
        let printed = print(&scenario, &warnings_given, &results, args.json);
        let written =
            args.report.write(&args.member.scenario(), &scenario, || map(&world), &results, host);
        logged.and(printed).and(written)?;
        options.stop.run_until_cancelled(args.stay(&metrics)).await;
        args.expect.check(&results, stopped_early)
    };
    tokio::select! {
        served = server.serve(CancellationToken::new()) => served.context("cannot serve"),
        ended = work => ended,
    }
}

impl Args {
    /// Gives `None` if it is stopped before its first request.
    async fn on_network(
        &self,
        experiment: &Experiment,
        options: &Options,
        dialer: &Dialer,
        metrics: &Metrics,
    ) -> Result<Option<Outcome>> {
        let routers =
            self.member.directory(experiment.network(), &experiment.scenario().control)?;
        let mut load = Load::new(experiment, options, &routers, dialer, metrics).map_err(failed)?;
        self.listening.testbed.iter().for_each(|console| load.subscribe(console));
        match options.stop.run_until_cancelled(load.wait_until_ready(*self.wait)).await {
            None => return Ok(None),
            Some(Err(Error::Network(missing))) if self.forever => {
                tracing::warn!("{missing}; starting anyway")
            }
            Some(ready) => ready.map_err(failed)?,
        }
        let at_start = load.warnings_at_start();
        warn(&at_start);
        let progress =
            (!self.forever).then(|| RunProgress::new(load.experiment().expected_requests()));
        let show = move |now: &Progress| {
            progress.iter().for_each(|it| it.show(now.requests, now.hit_ratio))
        };
        let results = load.run(self.forever, show).await.map_err(failed)?;
        let (scenario, warnings_given) =
            (load.experiment().scenario().clone(), [experiment.warnings(), &at_start].concat());
        Ok(Some(Outcome { results, scenario, warnings_given }))
    }

    async fn among_vehicles(
        &self,
        fleet: &Fleet,
        options: &Options,
        dialer: &Dialer,
    ) -> Result<Option<Outcome>> {
        let peers = self.member.peers()?;
        let addresses =
            fleet.names().iter().enumerate().map(|(at, name)| peers.address_of(name, at));
        let addresses = addresses.collect::<Result<Vec<_>, _>>().map_err(bad_input)?;
        let deadline = Instant::now() + *self.wait;
        let ready = async {
            for address in &addresses {
                while dialer.connect(address, Role::Vehicle).await.is_err()
                    && Instant::now() < deadline
                {
                    tokio::time::sleep(Duration::from_millis(200)).await;
                }
            }
        };
        let Some(()) = options.stop.run_until_cancelled(ready).await else { return Ok(None) };
        let progress = RunProgress::new(fleet.expected_requests());
        let show = move |now: &Progress| progress.show(now.requests, now.hit_ratio);
        let results =
            Vehicles::drive(fleet, addresses, dialer, options, show).await.map_err(failed)?;
        Ok(Some(Outcome {
            results,
            scenario: fleet.scenario().clone(),
            warnings_given: fleet.warnings().into(),
        }))
    }

    async fn stay(&self, metrics: &Metrics) {
        if self.hold {
            std::future::pending().await
        } else if self.listening.metrics.is_some() {
            last_scrape(metrics, *self.linger).await;
        }
    }
}
