//! Doing the runs. Each ends in an [`Outcome`] of its own, whatever becomes of the others.

use std::panic::{AssertUnwindSafe, catch_unwind};

use anyhow::Result;
use cacheplane_report::Results;
use cacheplane_scenario::Experiment;
use cacheplane_sim::{Options, Simulation};
use indicatif::{ProgressBar, ProgressStyle};
use rayon::prelude::*;
use serde_json::json;

use super::Args;
use super::plan::{Job, Outcome, Plan};
use super::store::Store;
use crate::{Registry, output};

const EVENTS_BETWEEN_LOOKS: u64 = 1 << 18;
/// The progress bar's steps for each run.
const STEPS: u64 = 1000;

struct Runner<'a> {
    args: &'a Args,
    plan: &'a Plan,
    registry: &'a Registry,
    store: Store<'a>,
    bar: ProgressBar,
}

/// The outcome of each job of `plan`, in its order.
pub(super) fn run_all(plan: &Plan, args: &Args, registry: &Registry) -> Result<Vec<Outcome>> {
    let store = Store::new(&args.out, &plan.inputs, json!({ "serial": args.serial }));
    let find = |job| if args.fresh { None } else { store.find(job) };
    let found: Vec<_> = plan.jobs.par_iter().map(find).collect();
    let (all, left) = (found.len(), found.iter().filter(|found| found.is_none()).count());
    if left < all {
        output::aside(format_args!("Reusing {} of {all} runs", all - left));
    }
    let style = ProgressStyle::with_template("{wide_bar} {percent}% of {msg}, {eta} left")?;
    let bar = ProgressBar::new(left as u64 * STEPS).with_style(style);
    let bar = bar.with_message(format!("{left} runs"));
    let runner = Runner { args, plan, registry, store, bar };

    let at_once = args.jobs.map_or(0, |jobs| jobs.get().min(all));
    let pool = rayon::ThreadPoolBuilder::new().num_threads(at_once).build()?;
    let outcome = |(job, found): (_, Option<_>)| {
        found.map_or_else(|| runner.run(job), |results| Outcome::Done(Box::new(results)))
    };
    // Runs differ too much in length to be dealt out in batches.
    let outcomes =
        pool.install(|| plan.jobs.par_iter().zip(found).with_max_len(1).map(outcome).collect());
    runner.bar.finish_and_clear();
    Ok(outcomes)
}

impl Runner<'_> {
    fn run(&self, job: &Job) -> Outcome {
        let mut shown = 0;
        let mut show = |steps: u64| self.bar.inc(steps - std::mem::replace(&mut shown, steps));
        let outcome = guarded(|| {
            let experiment = match Experiment::new(job.scenario.clone(), self.registry) {
                Ok(experiment) => experiment,
                Err(error) => return Ok(Outcome::Refused(error.to_string())),
            };
            let results = self.simulate(&experiment, &mut show)?;
            self.plan.inputs.check_unchanged(&job.settings)?;
            if let Err(error) = self.store.keep(job, &results) {
                self.say(format!("warning: this run cannot be resumed from: {error:#}"));
            }
            Ok(Outcome::Done(Box::new(results)))
        });
        show(STEPS);
        if let Outcome::Failed(reason) = &outcome {
            self.say(format!("{}, seed {}, failed: {reason}", job.strategy(), job.scenario.seed));
        }
        outcome
    }

    fn simulate(&self, experiment: &Experiment, mut show: impl FnMut(u64)) -> Result<Results> {
        let mut options = Options::default();
        options.serial = self.args.serial;
        let mut simulation = Simulation::new(experiment, options);
        let expected = experiment.expected_requests().max(1);
        while simulation.advance(EVENTS_BETWEEN_LOOKS)? {
            show(simulation.requests_ended().min(expected) * STEPS / expected);
        }
        Ok(simulation.results())
    }

    fn say(&self, text: String) {
        self.bar.suspend(|| output::aside(text));
    }
}

/// Makes a failure of an error, and of a panic, such as one in a user's strategy.
fn guarded(run: impl FnOnce() -> Result<Outcome>) -> Outcome {
    match catch_unwind(AssertUnwindSafe(run)) {
        Ok(Ok(outcome)) => outcome,
        Ok(Err(error)) => Outcome::Failed(format!("{error:#}")),
        Err(panic) => {
            let formatted = panic.downcast_ref::<String>().map(String::as_str);
            let message = formatted.or(panic.downcast_ref::<&str>().copied());
            Outcome::Failed(format!("it panicked: {}", message.unwrap_or("no message")))
        }
    }
}

#[cfg(test)]
mod tests {
    use cacheplane_core::strategy::{Settings, Strategy};
    use cacheplane_report::Comparison;
    use clap::Parser;

    use super::*;

    #[derive(Default, serde::Serialize, serde::Deserialize)]
    struct Broken {}

    impl Strategy for Broken {}

    impl Settings for Broken {
        const NAME: &'static str = "broken";

        fn build(&self) -> impl Strategy {
            assert_eq!(Self::NAME, "sound", "a bug");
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
        let outcomes = run_all(&plan, &args, &registry).unwrap();
        plan.gather(outcomes, &mut comparison);
        comparison
    }

    #[test]
    fn a_strategy_that_panics_loses_only_its_own_runs() {
        let comparison = compared("--strategies=lce,broken,lcd --seeds=2");
        assert_eq!(json!(comparison)["runs"].as_array().unwrap().len(), 4);
        assert!(comparison.failures()[0].starts_with("broken (2 runs): it panicked: "));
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
