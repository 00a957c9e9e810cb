//! `cacheplane compare`.

mod plan;
mod vary;

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use cacheplane_core::Speed;
use cacheplane_report::Measure;
use clap::builder::PossibleValuesParser;

use super::report_args::{announce, begin, make_folder};
use super::scenario_args::{ScenarioArgs, warn};
use crate::failure::bad_input;
use crate::runs::{Driver, Running};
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

    #[command(flatten)]
    running: Running,

    /// Print results.json instead of the table
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(args: Args, registry: &Registry) -> Result<()> {
    let plan = Plan::new(&args, registry)?;
    let rank_by = rank_by(&args, &plan.batch.jobs[0].scenario.measures()).map_err(bad_input)?;
    make_folder(&args.out)?;
    let mut comparison = begin(&args.scenario, &plan.batch.jobs[0].scenario, &plan.batch.inputs)?;
    comparison.rank_by = rank_by;
    comparison.varied = args.vary.iter().map(|vary| vary.key.clone()).collect();
    let driver = match args.live {
        true => Driver::live(args.speed.unwrap_or_default(), args.serial)?,
        false => Driver::simulated(args.serial),
    };
    let outcomes = plan.batch.run(driver, &args.out, &args.running, registry)?;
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

#[cfg(test)]
mod tests {
    use cacheplane_core::packet::Data;
    use cacheplane_core::router::Context;
    use cacheplane_core::strategy::{Admission, Passage, Settings, Strategy};
    use cacheplane_report::Comparison;
    use clap::Parser;
    use serde_json::json;

    use super::*;

    #[derive(Default, serde::Serialize, serde::Deserialize)]
    struct Broken {}

    impl Strategy for Broken {
        fn admit(&mut self, _: &mut Context, _: &mut Data, _: &Passage) -> Admission {
            panic!("a bug")
        }
    }

    impl Settings for Broken {
        const NAME: &'static str = "broken";

        fn build(&self) -> impl Strategy {
            Self {}
        }
    }

    #[derive(Parser)]
    struct Line {
        #[command(flatten)]
        args: Args,
    }

    fn compared(flags: &str) -> Comparison {
        let (out, registry) = (tempfile::tempdir().unwrap(), Registry::builtin().with::<Broken>());
        let start = ["compare", "--set=duration=0.1s", "--out", out.path().to_str().unwrap()];
        let Line { args } = Line::parse_from(start.into_iter().chain(flags.split(' ')));
        let (plan, mut comparison) = (Plan::new(&args, &registry).unwrap(), Comparison::new(""));
        let outcomes =
            plan.batch.run(Driver::simulated(false), &args.out, &args.running, &registry);
        plan.gather(outcomes.unwrap(), &mut comparison);
        comparison
    }

    #[test]
    fn a_strategy_that_panics_loses_only_its_own_runs() {
        let comparison = compared("--strategies=lce,broken,lcd --seeds=2");
        assert_eq!(json!(comparison)["runs"].as_array().unwrap().len(), 4);
        assert_eq!(comparison.failures(), ["broken (2 runs): it panicked: a bug"]);
    }

    #[test]
    fn a_strategy_that_cannot_run_is_left_out_unless_it_was_named() {
        let unfit = "--set=strategy.ca.sensors=gw-* --seeds=1";
        let by_default = compared(unfit);
        assert!(by_default.notes.iter().any(|note| note.starts_with("ca is left out: ")));
        assert!(!by_default.failures().iter().any(|failure| failure.contains("gw-*")));
        assert!(compared(&format!("{unfit} --strategies=lce,ca")).failures()[0].contains("gw-*"));
    }
}
