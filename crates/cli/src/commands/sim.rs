use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use cacheplane_scenario::{Happening, Mode, World, plan_file};
use cacheplane_sim::{Explanation, Options, Simulated};

use super::expect_args::ExpectArgs;
use super::report_args::{ReportArgs, map, summary};
use super::request_log_args::RequestLogArgs;
use super::scenario_args::{ScenarioArgs, prepare, warn};
use crate::failure::bad_input;
use crate::host::Host;
use crate::progress::RunProgress;
use crate::{Sid, output};

const EVENTS_BETWEEN_LOOKS: u64 = 1 << 16;
const SHORT_RUN: Duration = Duration::from_millis(500);

/// Run a scenario in virtual time
#[derive(clap::Args)]
#[command(after_help = "Examples:
  cacheplane sim ca-tree --set strategy.name=lcd
  cacheplane sim ca-tree --instant
  cacheplane sim quickstart --explain /o0/0o")]
pub(crate) struct Args {
    #[command(flatten)]
    scenario: ScenarioArgs,

    /// Hold each request until the one before has ended
    #[arg(long)]
    serial: bool,

    /// End each request at the moment it is sent, as Icarus does. It is faster, and models no aggregation, bandwidth, faults, flooding or vehicles
    #[arg(long)]
    instant: bool,

    /// Print the path of each request for this SID, and why each router did or did not store it
    #[arg(long, value_name = "SID")]
    explain: Option<Sid>,

    /// Under a planner, write what the last plan has each router hold to this file
    #[arg(long, value_name = "FILE")]
    export_plan: Option<PathBuf>,

    #[command(flatten)]
    request_log: RequestLogArgs,

    #[command(flatten)]
    report: ReportArgs,

    #[command(flatten)]
    expect: ExpectArgs,

    /// Print the results as JSON. Explanations then go to standard error
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(args: Args, host: &dyn Host) -> Result<()> {
    let registry = host.registry();
    let world =
        prepare(args.scenario.read(registry, &[])?, Mode::simulated(args.instant), registry)?;
    args.report.prepare()?;
    let mut options = Options::default();
    (options.serial, options.explain) = (args.serial, args.explain.clone());
    options.instant = args.instant;
    let log = args.request_log.open(&args.scenario, world.scenario())?;
    options.request_log = log.clone();
    let mut simulation = world.start(options);
    if let Some(path) = &args.export_plan {
        let refusal = || bad_input(anyhow!("--export-plan needs --set strategy.name=planned"));
        simulation.placement().ok_or_else(refusal)?;
        super::run::check_writable(path)?;
    }

    let (start, mut explained) = (Instant::now(), false);
    let progress = RunProgress::new(world.expected_requests());
    let mut running = true;
    while running {
        let mut advanced = Ok(false);
        host.simulating(&mut || advanced = simulation.advance(EVENTS_BETWEEN_LOOKS));
        running = advanced.map_err(bad_input)?;
        for step in simulation.explanations() {
            explained = true;
            print_step(&step, args.json)?;
        }
        if !explained && start.elapsed() > SHORT_RUN {
            progress.show(simulation.requests_ended(), simulation.recent_hit_ratio());
        }
    }
    drop(progress);
    if let Some(sid) = args.explain.filter(|_| !explained) {
        warn(&[never_requested(&sid, &world)]);
    }
    let (results, logged) = (simulation.results(), args.request_log.close(log.as_ref()));
    let printed = if args.json {
        output::json(&results)
    } else {
        output::line(summary(world.scenario(), &results))
    };
    if let Some((path, placement)) = args.export_plan.as_ref().zip(simulation.placement()) {
        let written = std::fs::write(path, plan_file::write(&placement));
        written.with_context(|| format!("cannot write {}", path.display()))?;
    }
    args.report
        .write(&args.scenario, world.scenario(), || map(&world), &results, host)
        .and(logged)
        .and(printed)?;
    args.expect.check(&results, false)
}

fn print_step(Explanation { time, who, what, .. }: &Explanation, aside: bool) -> Result<()> {
    let line = format!("{:>12.6} s  {} {what}", time.as_secs_f64(), who.escape_debug());
    if aside {
        output::aside(line);
        return Ok(());
    }
    output::line(line)
}

fn never_requested(sid: &Sid, world: &World) -> String {
    let requested: Box<dyn Iterator<Item = Sid>> = match world {
        World::Network(experiment) => Box::new(experiment.arrivals().flatten().map(|it| it.sid)),
        World::Vehicles(fleet) => Box::new(fleet.happenings().filter_map(|timed| match timed {
            Ok((_, Happening::Ask(_, ask))) => Some(ask.sid),
            _ => None,
        })),
    };
    let first = requested.take(3).map(|sid| format!("{sid:?}")).collect::<Vec<_>>().join(", ");
    format!("nobody requested {sid:?}; the first requests were for {first}")
}
