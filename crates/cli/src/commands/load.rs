//! `cacheplane load`.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use cacheplane_bench::{self as bench, Measured, Mode, Pace, Published};
use cacheplane_core::control::Service;
use cacheplane_core::packet::Key;
use cacheplane_proto::check;
use cacheplane_runtime::security::Role;
use cacheplane_runtime::{Address, CancellationToken, stop_signal};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::value_parser;
use tonic::Status;
use tonic::transport::Channel;

use super::remote::{Credentials, explain};
use super::scenario_args::ScenarioArgs;
use crate::failure::bad_input;
use crate::{Registry, Sid, output};

const ROLES: [&str; 4] = ["resolver", "popularity", "css", "router"];
/// So many of a scenario's requests are sent, over and over.
const MAX_REQUESTS: usize = 1 << 18;
/// A lease's time for publishing, beyond the load's own.
const TIME_TO_PUBLISH: Duration = Duration::from_secs(600);

/// Load one service as hard as it can, and measure it
///
/// An operation is one lookup, one SID reported with a count of 1, one summary for a path of ten,
/// or one request. A resolver is first given SIDs of the load's own, which it loses afterwards.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  cacheplane load css --target 127.0.0.1:7403
  cacheplane load resolver --target 127.0.0.1:7401 --sids 1000000 --unary --json
  cacheplane load router --target 127.0.0.1:7503 --scenario mine.toml --rate 10000")]
pub(crate) struct Args {
    /// Which service it is
    #[arg(value_parser = PossibleValuesParser::new(ROLES).try_map(|it| it.parse::<Role>()))]
    role: Role,

    /// Where it serves gRPC
    #[arg(long, value_name = "ADDR")]
    target: Address,

    /// How long to load it
    #[arg(long, value_name = "TIME", default_value = "5s")]
    duration: humantime::Duration,

    /// Make a call for each operation, in place of one stream
    #[arg(long)]
    unary: bool,

    /// Send only so many operations a second
    #[arg(long, value_name = "N")]
    rate: Option<f64>,

    /// The most calls or messages that await an answer [default: 64 calls, 8 reports, or else 2048]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..))]
    in_flight: Option<u16>,

    /// How many distinct SIDs [default: 10000 for a resolver, 1000000 for a popularity node]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=10_000_000))]
    sids: Option<u32>,

    /// For a router: the scenario whose requests to send [default: quickstart]
    #[arg(long)]
    scenario: Option<PathBuf>,

    /// For a router: override a key of that scenario (repeatable)
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,

    /// For a router: request this SID, in place of a scenario's (repeatable)
    #[arg(long, conflicts_with_all = ["scenario", "set"])]
    sid: Vec<Sid>,

    /// Print JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    credentials: Credentials,
}

pub(crate) async fn run(args: Args, registry: &Registry) -> Result<()> {
    let (pace, stop) = (args.pace().map_err(bad_input)?, stop_signal(false)?);
    let mode = if args.unary { Mode::Unary } else { Mode::Stream };
    let keys = if args.role == Role::Router { args.keys(registry)? } else { Vec::new() };
    let channel = args.credentials.connect(std::slice::from_ref(&args.target), args.role).await?;
    let measured = match args.role {
        Role::Control(Service::Resolver) => {
            resolver(channel, args.sids.unwrap_or(10_000), mode, pace, &stop).await
        }
        Role::Control(Service::Popularity) => {
            until(&stop, bench::popularity(channel, args.sids.unwrap_or(1_000_000), pace)).await
        }
        Role::Control(Service::Css) => until(&stop, bench::css(channel, mode, pace)).await,
        _ => until(&stop, bench::router(channel, keys, mode, pace)).await,
    }?;
    if args.json { output::json(&measured) } else { output::line(in_words(&measured)) }?;
    match (measured.operations, args.role) {
        (0, Role::Router) => bail!("it refused every request: give its --scenario, or a --sid"),
        (0, _) => bail!("no operation succeeded"),
        _ => Ok(()),
    }
}

async fn resolver(
    channel: Channel,
    sids: u32,
    mode: Mode,
    pace: Pace,
    stop: &CancellationToken,
) -> Result<Measured> {
    let mut published =
        until(stop, Published::new(channel, pace.duration + TIME_TO_PUBLISH)).await?;
    let work = async {
        published.fill(sids).await?;
        published.resolve(mode, pace).await
    };
    let measured = until(stop, work).await;
    if !matches!(
        tokio::time::timeout(Duration::from_secs(5), published.withdraw()).await,
        Ok(Ok(()))
    ) {
        output::aside("warning: the load's SIDs stay published until their lease ends");
    }
    measured
}

async fn until<T>(
    stop: &CancellationToken,
    work: impl Future<Output = Result<T, Status>>,
) -> Result<T> {
    let outcome = stop.run_until_cancelled(work).await;
    outcome.ok_or_else(|| anyhow!("the load was interrupted"))?.map_err(|status| explain(&status))
}

fn in_words(measured: &Measured) -> String {
    let Measured { operations, failed, duration_s, operations_per_s, .. } = measured;
    let (p50, p99) = (measured.p50_s * 1e3, measured.p99_s * 1e3);
    format!(
        "{operations} operations in {duration_s:.1} s, {operations_per_s:.0} a second; \
         {failed} failed\nLatency: median {p50:.2} ms, 99th percentile {p99:.2} ms"
    )
}

impl Args {
    fn pace(&self) -> Result<Pace> {
        let (role, day) = (self.role, Duration::from_secs(86_400));
        let flags = [
            ("unary", self.unary, role != Role::Control(Service::Popularity)),
            (
                "sids",
                self.sids.is_some(),
                matches!(
                    role,
                    Role::Control(Service::Resolver) | Role::Control(Service::Popularity)
                ),
            ),
            ("scenario", self.scenario.is_some(), role == Role::Router),
            ("set", !self.set.is_empty(), role == Role::Router),
            ("sid", !self.sid.is_empty(), role == Role::Router),
        ];
        if let Some((flag, ..)) = flags.iter().find(|&&(_, given, fits)| given && !fits) {
            bail!("`load {role}` has no use for --{flag}");
        }
        let usual = match role {
            _ if self.unary => 64,
            Role::Control(Service::Popularity) => 8,
            _ => 2048,
        };
        let duration = check::within("--duration", *self.duration, Duration::from_millis(1)..=day)?;
        let mut pace = Pace::new(duration, self.in_flight.unwrap_or(usual).into());
        pace.rate = self.rate.map(|rate| check::within("--rate", rate, 0.001..=1e9)).transpose()?;
        Ok(pace)
    }

    fn keys(&self, registry: &Registry) -> Result<Vec<Key>> {
        if !self.sid.is_empty() {
            return Ok(self.sid.iter().cloned().map(Key::from).collect());
        }
        let scenario = ScenarioArgs { scenario: self.scenario.clone(), set: self.set.clone() };
        let requests = scenario.load(registry)?.arrivals().take(MAX_REQUESTS);
        requests.map(|request| Ok(request.map_err(bad_input)?.key())).collect()
    }
}
