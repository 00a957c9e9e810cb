//! `cacheplane compare`.

mod driver;
mod plan;
mod runner;
mod store;
mod vary;

use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use cacheplane_core::Speed;
use cacheplane_report::Measure;
use clap::builder::PossibleValuesParser;

use super::report_args::{announce, begin, make_folder};
use super::scenario_args::{ScenarioArgs, warn};
use crate::failure::bad_input;
use crate::{Registry, output};
use plan::Plan;
use vary::Vary;

/// Find the best strategy for a scenario, and write a report
///
/// Runs each strategy at each varied setting with each seed. A seed gives every strategy the same
/// requests. Finished runs are kept in the folder, so the same command resumes where it stopped.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  cacheplane compare quickstart --out out
  cacheplane compare ca-tree --strategies lce,lcd,ca --vary cache.size=10,25,50 --out out
  cacheplane compare --set topology.file=Geant2012.graphml --set workload.trace=access.log --out out")]
pub(crate) struct Args {
    #[command(flatten)]
    scenario: ScenarioArgs,

    /// The folder for report.html, its charts, and the results as CSV and JSON
    #[arg(long, value_name = "DIR")]
    out: PathBuf,

    /// The strategies to compare [default: all that can run on the scenario]
    #[arg(long, value_name = "A,B,C", value_delimiter = ',')]
    strategies: Vec<String>,

    /// Run at each of these values of a key; with several keys, at every combination (repeatable)
    #[arg(long, value_name = "KEY=V1,V2")]
    vary: Vec<Vary>,

    /// How many seeds, counting up from the scenario's own
    #[arg(long, value_name = "N", default_value_t = 5)]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=1000))]
    seeds: u64,

    /// The measure that decides the ranking [default: mean_hops; among vehicles, mean_delay_s]
    #[arg(long, value_name = "MEASURE")]
    #[arg(value_parser = PossibleValuesParser::new(Measure::keys()))]
    rank_by: Option<String>,

    /// Run them as services, one run at a time, instead of simulating
    #[arg(long, conflicts_with = "jobs")]
    live: bool,

    /// With --live, run the scenario's clock this many times faster
    #[arg(long, value_name = "N", requires = "live")]
    speed: Option<Speed>,

    /// Hold each request until the one before has ended
    #[arg(long)]
    serial: bool,

    /// How many simulations to run at once [default: one on each core]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,

    /// Run everything again, even what the folder holds
    #[arg(long)]
    fresh: bool,

    /// Print results.json instead of the table
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(args: Args, registry: &Registry) -> Result<()> {
    let plan = Plan::new(&args, registry)?;
    let rank_by = rank_by(&args, &plan.jobs[0].scenario.measures()).map_err(bad_input)?;
    make_folder(&args.out)?;
    let mut comparison = begin(&args.scenario, &plan.jobs[0].scenario, &plan.inputs)?;
    comparison.rank_by = rank_by;
    comparison.varied = args.vary.iter().map(|vary| vary.key.clone()).collect();
    let outcomes = runner::run_all(&plan, &args, registry)?;
    plan.gather(outcomes, &mut comparison);

    let page = comparison.write(&args.out);
    warn(&comparison.warnings());
    let printed = if args.json { output::json(&comparison) } else { output::line(&comparison) };
    announce(&page?);
    match &comparison.failures()[..] {
        [] if !comparison.ranks_any() => bail!("no run has a figure to rank by"),
        [] => printed,
        failures => bail!("some runs failed, and are left out:\n  {}", failures.join("\n  ")),
    }
}

/// One of the measures that the scenario has.
fn rank_by(args: &Args, measures: &[&str]) -> Result<&'static Measure> {
    let key = args.rank_by.as_deref().unwrap_or(measures[0]);
    Measure::named(key).filter(|_| measures.contains(&key)).with_context(|| {
        let others: Vec<_> = Measure::keys().filter(|key| measures.contains(key)).collect();
        format!("--rank-by: this scenario has no {key}; it has {}", others.join(", "))
    })
}
