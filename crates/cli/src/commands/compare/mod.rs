//! `cacheplane compare`.

mod plan;
mod vary;
mod versus;

use std::collections::BTreeSet;
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, ensure};
use cacheplane_core::Speed;
use cacheplane_report::{Comparison, Goal, Measure};
use cacheplane_scenario::Scenario;
use clap::Parser;
use clap::builder::PossibleValuesParser;
use serde_json::json;

use super::report_args::{announce, begin, is_about_energy, make_folder};
use super::scenario_args::{ScenarioArgs, warn};
use crate::failure::bad_input;
use crate::host::Host;
use crate::output;
use crate::runs::{Driver, Outcome, Running, Shard};
use plan::Plan;
use vary::Vary;

/// The requests, over all runs, from which `--instant` is suggested.
const LONG_SWEEP: u64 = 50_000_000;

/// Find the best strategy, policy or size for a scenario, and write a report
///
/// Runs each rival at each varied setting with each seed. A seed gives every rival the same
/// requests. Finished runs are kept in the folder, so the same command resumes where it stopped.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  cacheplane compare quickstart --out out
  cacheplane compare ca-tree --strategies lce,lcd,ca --vary cache.size=10,25,50 --out out
  cacheplane compare quickstart --strategies lce --versus cache.policy=lru,sieve --out out
  cacheplane compare quickstart --versus cache.size=10,40,160 --goal 'hit_ratio>=70%' --out out
  cacheplane compare --set topology.file=Geant2012.graphml --set workload.trace=access.log --out out")]
pub(crate) struct Args {
    #[command(flatten)]
    scenario: ScenarioArgs,

    /// The folder for report.html, its charts, and the results as CSV and JSON
    #[arg(long, value_name = "DIR")]
    out: PathBuf,

    /// The strategies to compare [default: all that can run on the scenario; with --versus, its own]
    #[arg(long, value_name = "A,B,C", value_delimiter = ',')]
    strategies: Vec<String>,

    /// Run at each of these values of a key; with several keys, at every combination (repeatable)
    #[arg(long, value_name = "KEY=V1,V2")]
    vary: Vec<Vary>,

    /// As --vary, but the values are rivals in one ranking (repeatable)
    #[arg(long, value_name = "KEY=V1,V2")]
    versus: Vec<Vary>,

    /// Find the smallest total cache that meets this, such as 'origin_bytes<=500MB' (repeatable)
    #[arg(long, value_name = "MEASURE<=VALUE")]
    goal: Vec<Goal>,

    /// How many seeds, counting up from the scenario's own
    #[arg(long, value_name = "N", default_value_t = 5)]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=1000))]
    seeds: u64,

    /// The measure that decides the ranking [default: that of the first --goal, or mean_hops; among vehicles, mean_delay_s]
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

    /// End each request at the moment it is sent, as `sim --instant` does, which is faster
    #[arg(long, conflicts_with = "live")]
    instant: bool,

    #[command(flatten)]
    running: Running,

    /// Make only the K-th of N shares of the runs; the same command without it reports on them all
    #[arg(long, value_name = "K/N")]
    shard: Option<Shard>,

    /// Chart every measure and rival at each setting, and not only the main ones
    #[arg(long)]
    all_charts: bool,

    /// Print results.json instead of the table
    #[arg(long)]
    json: bool,
}

/// The command's flags, by themselves.
#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    args: Args,
}

/// Does what `compare` does with these flags, but prints no table and writes no report.
pub fn compare_with(flags: &[String], host: &dyn Host) -> Result<Comparison> {
    let words = ["compare"].into_iter().chain(flags.iter().map(String::as_str));
    let Flags { args } = Flags::try_parse_from(words).map_err(|error| {
        let message = error.to_string();
        let cause = message.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
        bad_input(anyhow!("{cause}"))
    })?;
    Ok(compare(&args, host)?.0)
}

/// The comparison, the number of its runs that are done, and that of all shards' runs.
fn compare(args: &Args, host: &dyn Host) -> Result<(Comparison, usize, usize)> {
    let mut plan = Plan::new(args, host.registry())?;
    let mut comparison = describe(args, &plan, host)?;
    make_folder(&args.out)?;
    let driver = match args.live {
        true => Driver::live(args.speed.unwrap_or_default(), args.serial, host)?,
        false => Driver::simulated(args.serial, args.instant, host),
    };
    let all = plan.batch.jobs.len();
    suggestion(&plan).into_iter().for_each(output::aside);
    if let Some(shard) = args.shard {
        plan.narrow(shard);
    }
    let outcomes = plan.batch.run(driver, &args.out, &args.running, host)?;
    let done = outcomes.iter().filter(|outcome| matches!(outcome, Outcome::Done(_))).count();
    plan.gather(outcomes, &mut comparison);
    Ok((comparison, done, all))
}

fn suggestion(plan: &Plan) -> Option<String> {
    let millions = plan.instant_requests.filter(|&it| it >= LONG_SWEEP)? / 1_000_000;
    Some(format!(
        "These runs have about {millions} million requests. --instant would make them faster, by \
         leaving out packets in flight."
    ))
}

pub(crate) fn run(args: Args, host: &dyn Host) -> Result<()> {
    let (comparison, done, all) = compare(&args, host)?;
    let printed = match args.shard {
        Some(shard) => tell_of_shard(&args, shard, done, all),
        None => {
            let page = comparison.write(&args.out);
            warn(&comparison.warnings());
            let printed =
                if args.json { output::json(&comparison) } else { output::line(&comparison) };
            announce(&page?);
            printed
        }
    };
    let checked = if args.shard.is_some() { check_failures } else { check_runs };
    checked(&comparison).and(printed)
}

/// Fails unless every run has results, and some have a figure to rank by.
pub fn check_runs(comparison: &Comparison) -> Result<()> {
    check_failures(comparison)?;
    let needed = "it needs a delivered request, and utilisation a bandwidth";
    ensure!(comparison.ranks_any(), "no run has a figure to rank by: {needed}");
    Ok(())
}

fn check_failures(comparison: &Comparison) -> Result<()> {
    let failures = comparison.failures();
    ensure!(
        failures.is_empty(),
        "some runs failed, and are left out:\n  {}",
        failures.join("\n  ")
    );
    Ok(())
}

/// The comparison, without its runs.
fn describe(args: &Args, plan: &Plan, host: &dyn Host) -> Result<Comparison> {
    let scenarios = || plan.batch.jobs.iter().map(|job| &job.scenario);
    let first = &plan.batch.jobs[0].scenario;
    let mut comparison = begin(&args.scenario, first, &plan.batch.inputs, host)?;
    let measures: BTreeSet<_> = scenarios().flat_map(Scenario::measures).collect();
    for goal in &args.goal {
        measure("--goal", goal.key(), &measures).map_err(bad_input)?;
    }
    let key = args.rank_by.as_deref().or(args.goal.first().map(Goal::key));
    comparison.rank_by =
        measure("--rank-by", key.unwrap_or(first.measures()[0]), &measures).map_err(bad_input)?;
    let keys = |given: &[Vary]| given.iter().map(|it| it.key.clone()).collect();
    (comparison.varied, comparison.versus) = (keys(&args.vary), keys(&args.versus));
    (comparison.goals, comparison.all_charts) = (args.goal.clone(), args.all_charts);
    comparison.shows_energy = scenarios().any(|it| is_about_energy(it, plan.named));
    Ok(comparison)
}

/// The measure of that key, if it is among those `declared`.
fn measure(flag: &str, key: &str, declared: &BTreeSet<&str>) -> Result<&'static Measure> {
    let find = |key: &str| Measure::named(key).filter(|it| declared.contains(it.field()));
    find(key).with_context(|| {
        let others: Vec<_> = Measure::keys().filter(|key| find(key).is_some()).collect();
        format!("{flag}: this scenario has no {key}; it has {}", others.join(", "))
    })
}

/// A shard writes no report, since one of only its runs would look whole.
fn tell_of_shard(args: &Args, shard: Shard, done: usize, all: usize) -> Result<()> {
    if args.json {
        return output::json(&json!({ "shard": shard.to_string(), "done": done, "runs": all }));
    }
    output::line(format_args!(
        "Shard {shard} has done {done} of the {all} runs. When every shard has ended, the same \
         command without --shard writes the report."
    ))
}

#[cfg(test)]
mod tests {
    use cacheplane_core::packet::Data;
    use cacheplane_core::router::Context;
    use cacheplane_core::strategy::{Admission, Passage, Settings, Strategy};

    use super::*;
    use crate::Registry;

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

    fn compared(flags: &str) -> Comparison {
        let (out, registry) = (tempfile::tempdir().unwrap(), Registry::builtin().with::<Broken>());
        let start = ["compare", "--set=duration=0.1s", "--out", out.path().to_str().unwrap()];
        let Flags { args } = Flags::parse_from(start.into_iter().chain(flags.split(' ')));
        let (plan, mut comparison) = (Plan::new(&args, &registry).unwrap(), Comparison::new(""));
        let driver = Driver::simulated(false, false, &registry);
        let outcomes = plan.batch.run(driver, &args.out, &args.running, &registry);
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
    fn instant_is_suggested_for_a_long_sweep_that_could_take_it() {
        let is_suggested = |flags: &str| {
            let start = ["compare", "--out=unused", "--strategies=lce,lcd", "--set=duration=1d"];
            let Flags { args } = Flags::parse_from(start.into_iter().chain(flags.split(' ')));
            suggestion(&Plan::new(&args, &Registry::builtin()).unwrap()).is_some()
        };
        assert!(is_suggested("--seeds=5"));
        for flags in
            ["--set=duration=1m", "--instant", "--live", "--vary=router.forwarding=route,flood"]
        {
            assert!(!is_suggested(flags), "{flags}");
        }
    }

    #[test]
    fn a_yardstick_is_known_as_one_and_is_left_out_live() {
        let verdict = json!(compared("--strategies=nrr,none --seeds=1"))["verdict"].to_string();
        assert!(verdict.contains("nrr can only be simulated; of those that can be deployed, none"));
        let live = compared("--live --seeds=1");
        assert!(live.notes.iter().any(|note| note.starts_with("nrr is left out: ")));
        assert!(!live.failures().iter().any(|failure| failure.contains("nrr")));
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
