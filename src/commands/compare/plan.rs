//! Which runs a comparison is made of. Bad settings are refused here, before any of them.

use std::collections::BTreeSet;

use anyhow::{Result, anyhow};
use cacheplane_report::{Case, Comparison, Trial};
use cacheplane_scenario::{Error, Mode, Scenario};
use rayon::prelude::*;

use super::{Args, vary};
use crate::commands::report_args::map;
use crate::failure::bad_input;
use crate::runs::{Batch, Job, MAX_RUNS, Outcome};
use crate::{Registry, scenario};

pub(super) struct Plan {
    /// Case by case, then strategy by strategy. There is at least one job.
    pub batch: Batch,
    cases: Vec<Case>,
    /// Whether the user named the strategies, and so wants to hear of each that cannot run.
    named: bool,
}

impl Plan {
    pub(super) fn new(args: &Args, registry: &Registry) -> Result<Self> {
        let strategies = strategies(args, registry)?;
        check_extent(args, strategies.len()).map_err(bad_input)?;
        let named = !args.strategies.is_empty();
        let mode = if args.live { Mode::live(args.serial) } else { Mode::Simulated };
        let names = strategies.iter().map(ToString::to_string).collect();
        let mut plan = Self { batch: Batch::new(mode, names), cases: Vec::new(), named };
        for values in vary::combinations(&args.vary) {
            let keys = args.vary.iter().map(|vary| &vary.key);
            let varied = keys.zip(&values).map(|(key, value)| format!("{key}={value}"));
            let varied: Vec<_> = varied.collect();
            for strategy in &strategies {
                let (scenario, misfit) =
                    read(args, &varied, strategy, registry).map_err(bad_input)?;
                (0..args.seeds)
                    .try_for_each(|nth| plan.batch.add(&scenario, nth, misfit.clone()))?;
            }
            let mut case = Case::default();
            case.values = values;
            plan.cases.push(case);
        }
        plan.survey(args.seeds, registry)?;
        Ok(plan)
    }

    /// Builds each case's first experiment, for its map and its bound. If none can be built, the
    /// input is bad.
    fn survey(&mut self, seeds: u64, registry: &Registry) -> Result<()> {
        let Self { batch, cases, .. } = self;
        let by_case = batch.jobs.par_chunks(batch.jobs.len() / cases.len());
        let surveyed = cases.par_iter_mut().zip(by_case).map(|(case, jobs)| {
            let build = |job: &Job| batch.build(job, registry);
            let (first, others) = jobs.split_at(seeds as usize);
            let (jobs, world) = build(&first[0]).map(|world| (first, world)).or_else(|error| {
                let mut others = others.chunks(seeds as usize);
                others.find_map(|jobs| Some((jobs, build(&jobs[0]).ok()?))).ok_or(error)
            })?;
            case.map = map(&world);
            let bounds: Option<f64> = jobs.par_iter().map(|job| batch.bound(job, registry)).sum();
            case.floor = bounds.map(|sum| sum / seeds as f64);
            Ok(())
        });
        let surveyed: Vec<Result<(), Error>> = surveyed.collect();
        match &surveyed[..] {
            [Err(first), ..] if surveyed.iter().all(Result::is_err) => {
                Err(bad_input(first.clone()))
            }
            _ => Ok(()),
        }
    }

    /// Puts each job's outcome in its case. A strategy that nobody named, and that was always
    /// refused, is left out with a note.
    pub(super) fn gather(mut self, outcomes: Vec<Outcome>, comparison: &mut Comparison) {
        let jobs = &self.batch.jobs;
        let tried = jobs.iter().zip(&outcomes).filter_map(|(job, outcome)| {
            (self.named || !matches!(outcome, Outcome::Refused(_))).then_some(job.strategy())
        });
        let (tried, mut noted): (BTreeSet<_>, BTreeSet<_>) = (tried.collect(), BTreeSet::new());
        let jobs_in_case = jobs.len() / self.cases.len();
        for (nth, (job, outcome)) in jobs.iter().zip(outcomes).enumerate() {
            let strategy = job.strategy();
            if let Outcome::Refused(reason) = &outcome
                && !tried.contains(strategy)
            {
                let note = format!("{strategy} is left out: {reason}");
                comparison.notes.extend(noted.insert(strategy).then_some(note));
            } else {
                let trial = Trial::new(strategy, job.scenario.seed, outcome.results());
                self.cases[nth / jobs_in_case].trials.push(trial);
            }
        }
        comparison.cases = self.cases;
    }
}

/// A strategy for the other kind of network is refused when it runs, so that the rest still do.
fn read(
    args: &Args,
    varied: &[String],
    strategy: &str,
    registry: &Registry,
) -> Result<(Scenario, Option<Error>)> {
    let with = |name| {
        let sets = [&args.scenario.set, varied, &[format!("strategy.name={name}")]].concat();
        scenario::read(args.scenario.name(), &sets, registry)
    };
    with(strategy).map(|scenario| (scenario, None)).or_else(|error| {
        match with("none").ok().filter(|it| !it.strategies(registry).contains(&strategy)) {
            Some(mut scenario) => {
                strategy.clone_into(&mut scenario.strategy.name);
                Ok((scenario, Some(error.downcast()?)))
            }
            None => Err(error),
        }
    })
}

fn strategies<'a>(args: &'a Args, registry: &Registry) -> Result<Vec<&'a str>> {
    let known: Vec<_> = registry.all_names().collect();
    let mut chosen = Vec::new();
    for name in args.strategies.iter().map(|name| name.trim()) {
        if !known.contains(&name) {
            let known = known.join(", ");
            return Err(bad_input(anyhow!("--strategies: {name:?} is not one of {known}")));
        } else if !chosen.contains(&name) {
            chosen.push(name);
        }
    }
    if chosen.is_empty() {
        // Every world runs `none`, whatever strategy the scenario itself names.
        chosen = args.scenario.read(registry, &["strategy.name=none".into()])?.strategies(registry);
    }
    Ok(chosen)
}

fn check_extent(args: &Args, strategies: usize) -> Result<()> {
    let mut keys = BTreeSet::new();
    if let Some(again) = args.vary.iter().find(|vary| !keys.insert(&vary.key)) {
        anyhow::bail!("--vary: {} is given twice; list all its values in one", again.key);
    }
    let values = args.vary.iter().map(|vary| vary.values.len());
    let runs = values.fold(strategies * args.seeds as usize, usize::saturating_mul);
    anyhow::ensure!(runs <= MAX_RUNS, "that is {runs} runs; a comparison has at most {MAX_RUNS}");
    Ok(())
}
