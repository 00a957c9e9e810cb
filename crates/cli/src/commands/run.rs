//! `cacheplane run`.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use cacheplane_core::Speed;
use cacheplane_results::Results;
use cacheplane_runtime::{Address, CancellationToken, Endpoint, Metrics, stop_signal};
use cacheplane_scenario::{Mode, Scenario, World};
use cacheplane_testbed::{Error, Live, Options, too_heavy};
use serde::Serialize;

use super::expect_args::ExpectArgs;
use super::report_args::{ReportArgs, map, quoted, summary};
use super::request_log_args::RequestLogArgs;
use super::scenario_args::{ScenarioArgs, prepare, warn};
use crate::failure::bad_input;
use crate::host::Host;
use crate::output;
use crate::progress::RunProgress;

const INTERRUPTED: &str = "the run was interrupted";
/// Three intervals of the Prometheus that `deploy` sets up.
const SCRAPE_TIMEOUT: Duration = Duration::from_secs(15);

/// Run a scenario live, as processes that talk gRPC on this machine
///
/// It prints the address of its console, whose page shows the network and steers it. Ctrl-C gives
/// the results so far.
///
/// With [content] or [ndn] it sends no requests: it starts HTTP gateways or NDN faces, prints their
/// addresses, and stays up until Ctrl-C.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  cacheplane run
  cacheplane run ca-tree --set duration=200s --set strategy.name=apdr --speed 10
  cacheplane run mine.toml --hold --endpoints endpoints.json
  cacheplane run --set content.directory=site --set strategy.name=lce
  cacheplane run --set ndn.port=6363 --set strategy.name=lce")]
pub(crate) struct Args {
    #[command(flatten)]
    scenario: ScenarioArgs,

    /// Run the scenario's clock this many times faster; deadlines stay in real time
    #[arg(long, value_name = "N", default_value_t)]
    speed: Speed,

    /// Send each request as soon as the one before has ended, with no link delay. Among
    /// vehicles, take one step at a time, exactly as `sim` does
    #[arg(long)]
    serial: bool,

    /// Keep the network up afterwards, until Ctrl-C
    #[arg(long)]
    hold: bool,

    /// Where the console takes `set`, `fault` and the like; they find 127.0.0.1:7400 unasked
    /// [default: a free port]
    #[arg(long, value_name = "ADDR")]
    console: Option<Address>,

    /// Where on loopback the console serves its page [default: a free port]
    #[arg(long, value_name = "ADDR")]
    page: Option<Address>,

    /// Once all is up, write each server's role, name, process id and addresses here, as JSON
    #[arg(long, value_name = "FILE")]
    endpoints: Option<PathBuf>,

    /// Once all is up, write targets for Prometheus's file_sd_configs here
    /// [default with --hold: a temporary file]
    #[arg(long, value_name = "FILE")]
    scrape_file: Option<PathBuf>,

    #[command(flatten)]
    request_log: RequestLogArgs,

    #[command(flatten)]
    report: ReportArgs,

    #[command(flatten)]
    expect: ExpectArgs,

    /// Print the results as JSON
    #[arg(long)]
    json: bool,

    /// Send requests only when standard input says so
    #[arg(long, hide = true)]
    driven: bool,
}

pub(crate) async fn run(args: Args, host: &dyn Host) -> Result<()> {
    let registry = host.registry();
    let scenario = args.scenario.read(registry, &[])?;
    let mode = if scenario.clients().is_some() { Mode::Gateways } else { Mode::live(args.serial) };
    let world = prepare(scenario, mode, registry)?;
    if matches!(world, World::Vehicles(_)) && args.console.as_ref().or(args.page.as_ref()).is_some()
    {
        return Err(bad_input(anyhow!("vehicles have no console for --console or --page")));
    }
    args.endpoints.iter().chain(&args.scrape_file).try_for_each(|path| check_writable(path))?;
    let mut options = Options::default();
    (options.pace.speed, options.pace.serial) = (args.speed, args.serial);
    (options.launcher, options.registry) = (host.launcher()?, Some(registry.clone()));
    (options.console, options.page) = (args.console.clone(), args.page.clone());
    if args.driven {
        return super::driven::run(&world, &options).await;
    } else if mode == Mode::Gateways {
        return serve_clients(&args, &world, &options).await;
    }
    args.report.prepare()?;
    options.request_log = args.request_log.open(&args.scenario, world.scenario())?;
    warn(&too_heavy(&world, options.pace));

    options.stop = stop_signal(false).context("cannot listen for signals")?;
    let stop = &options.stop;
    let (mut testbed, results) = start_and_run(&args, &world, &options).await?;
    let (was_stopped, logged) =
        (stop.is_cancelled(), args.request_log.close(options.request_log.as_ref()));
    ensure!(!was_stopped || results.requests > 0, INTERRUPTED);
    let printed = print(world.scenario(), world.warnings(), &results, args.json);
    args.report
        .write(&args.scenario, world.scenario(), || map(&world), &results, host)
        .and(logged)
        .and(printed)?;
    ensure!(!was_stopped, INTERRUPTED);
    if args.hold {
        advise(&args, &world, &mut testbed);
        hold(&mut testbed, stop).await?;
    } else if let Some(metrics) = testbed.load_metrics().filter(|it| it.scrapes() > 1) {
        stop.run_until_cancelled(last_scrape(metrics, SCRAPE_TIMEOUT)).await;
    }
    args.expect.check(&results, false)
}

/// Waits until the final counts have been scraped, so that a graph ends where the results do.
pub(super) async fn last_scrape(metrics: &Metrics, timeout: Duration) {
    if tokio::time::timeout(timeout, metrics.next_scrape()).await.is_ok() {
        // That answer, and those of the routers beside it, have yet to be sent.
        tokio::time::sleep(Duration::from_millis(200)).await;
    }
}

fn announce_console(testbed: &mut Live) {
    let mut endpoints = testbed.supervisor().endpoints();
    if let Some((http, grpc)) =
        endpoints.find(|it| it.role == "console").and_then(|it| Some((it.http?, it.grpc)))
    {
        output::aside(format_args!(
            "Watch it at http://{http}/ or with `cacheplane status --testbed {grpc}`"
        ));
    }
}

/// Prints the results, after the warnings that the scenario has not already given.
pub(super) fn print(
    scenario: &Scenario,
    given: &[String],
    results: &Results,
    json: bool,
) -> Result<()> {
    warn(&Vec::from_iter(results.warnings.iter().filter(|it| !given.contains(it)).cloned()));
    if json { output::json(results) } else { output::line(summary(scenario, results)) }
}

/// Gives the testbed's error its exit status.
pub(super) fn failed(error: Error) -> anyhow::Error {
    match error {
        Error::Invalid(_) | Error::Scenario(_) => bad_input(error),
        _ => error.into(),
    }
}

async fn start_and_run<'a>(
    args: &Args,
    world: &'a World,
    options: &Options,
) -> Result<(Live<'a>, Results)> {
    let progress = RunProgress::new(world.expected_requests());
    progress.say("starting the network");
    let started = options.stop.run_until_cancelled(start(args, world, options)).await;
    let mut testbed = started.context(INTERRUPTED)??;
    drop(progress);
    announce_console(&mut testbed);
    let progress = RunProgress::new(world.expected_requests());
    let results = testbed.run(|now| progress.show(now.requests, now.hit_ratio)).await;
    Ok((testbed, results.map_err(failed)?))
}

/// Sends no requests, and keeps the gateways or faces up until it is stopped.
async fn serve_clients(args: &Args, world: &World, options: &Options) -> Result<()> {
    let table = world.scenario().clients().unwrap_or_default();
    let flags = [
        ("--report", args.report.is_wanted()),
        ("--request-log", args.request_log.is_wanted()),
        ("--expect", args.expect.is_wanted()),
    ];
    if let Some((flag, _)) = flags.iter().find(|it| it.1) {
        return Err(bad_input(anyhow!("with {table} a run has no results for {flag}")));
    }
    if !world.scenario().faults.is_empty() {
        warn(&[format!("with {table} there is no load to time faults by, so they are left out")]);
    }
    let stop = stop_signal(false).context("cannot listen for signals")?;
    let started = stop.run_until_cancelled(start(args, world, options)).await;
    let mut testbed = started.context(INTERRUPTED)??;
    announce_console(&mut testbed);
    let listing = testbed.supervisor().listing();
    let edges = listing.iter().filter(|it| matches!(&*it.role, "gateway" | "face"));
    if args.json {
        output::json(&edges.collect::<Vec<_>>())?;
    } else {
        edges.flat_map(addresses).try_for_each(output::line)?;
    }
    let mut advice = "The network stays up until Ctrl-C.\n".to_owned();
    if let Some(router) = listing.iter().find(|it| it.role == "router") {
        advice += &format!("  cacheplane purge --router {} --network --prefix /\n", router.grpc);
    }
    output::aside(advice.trim_end());
    hold(&mut testbed, &stop).await
}

/// A line for each way in which clients reach a gateway or a face.
fn addresses(Endpoint { name, http, ndn, .. }: &Endpoint) -> impl Iterator<Item = String> {
    let name = name.escape_debug().to_string();
    let gateway = http.map(|http| format!("http://{http}/  the gateway at {name}"));
    let face = move |transport: &String| {
        format!("NDN_CLIENT_TRANSPORT={}  # the face at {name}", quoted(transport))
    };
    gateway.into_iter().chain(ndn.iter().map(face))
}

async fn hold(testbed: &mut Live<'_>, stop: &CancellationToken) -> Result<()> {
    let failure = stop.run_until_cancelled(testbed.watch()).await;
    failure.map_or(Ok(()), |error| Err(failed(error)))
}

async fn start<'a>(args: &Args, world: &'a World, options: &Options) -> Result<Live<'a>> {
    let mut testbed = Live::start(world, options).await.map_err(failed)?;
    if let Some(path) = scrape_file(args, &testbed) {
        write_json(&path, &testbed.scrape_targets())?;
    }
    if let Some(path) = &args.endpoints {
        write_json(path, &testbed.supervisor().listing())?;
    }
    Ok(testbed)
}

fn scrape_file(args: &Args, testbed: &Live) -> Option<PathBuf> {
    args.scrape_file.clone().or_else(|| args.hold.then(|| testbed.folder().join("targets.json")))
}

fn advise(args: &Args, world: &World, testbed: &mut Live) {
    let mut advice = "The network stays up until Ctrl-C.\n".to_owned();
    if let Some(path) = scrape_file(args, testbed) {
        advice += &format!("  Targets for Prometheus's file_sd_configs: {}\n", path.display());
    }
    if let World::Network(experiment) = world
        && let Some(Ok(arrival)) = experiment.arrivals().next()
    {
        let network = experiment.network();
        let name = &network.router(network.consumer_at(arrival.consumer).0).name;
        let mut endpoints = testbed.supervisor().endpoints();
        if let Some(router) = endpoints.find(|it| it.role == "router" && it.name == *name) {
            let sid = arrival.sid.as_str().replace(char::is_control, "?").replace('\'', r"'\''");
            advice += &format!("  cacheplane get --router {} '{sid}'\n", router.grpc);
            advice += &format!("  cacheplane status --router {} --store\n", router.grpc);
        }
    }
    output::aside(advice.trim_end());
}

/// Where a file is written before it takes its name, so that whoever waits for it never sees half.
/// A device, a pipe or a link is written in place.
fn draft_of(path: &Path) -> Option<PathBuf> {
    let plain = path.symlink_metadata().map_or(true, |metadata| metadata.is_file());
    plain.then(|| path.with_added_extension(format!("{}.tmp", std::process::id())))
}

pub(super) fn check_writable(path: &Path) -> Result<()> {
    let refuse = |cause| bad_input(anyhow!("cannot write {}: {cause}", path.display()));
    if path.is_dir() || path.file_name().is_none() {
        return Err(refuse("it is a folder".to_owned()));
    }
    let Some(draft) = draft_of(path) else { return Ok(()) };
    let tried = File::create(&draft).and_then(|_| std::fs::remove_file(&draft));
    tried.map_err(|error| refuse(error.to_string()))
}

fn write_json(path: &Path, value: &impl Serialize) -> Result<()> {
    let json = serde_json::to_string_pretty(value)? + "\n";
    match draft_of(path) {
        Some(draft) => std::fs::write(&draft, json).and_then(|()| std::fs::rename(&draft, path)),
        None => std::fs::write(path, json),
    }
    .with_context(|| format!("cannot write {}", path.display()))
}
