//! Which runs a comparison is made of. Bad settings are refused here, before any of them.

use std::collections::BTreeSet;

use anyhow::{Result, bail, ensure};
use cacheplane_report::{Case, Comparison, Rival, Trial};
use cacheplane_scenario::{Error, Mode, Scenario, World};
use rayon::prelude::*;

use super::vary::{self, Vary};
use super::{Args, versus};
use crate::commands::report_args::map;
use crate::failure::bad_input;
use crate::runs::{Batch, Job, MAX_RUNS, Outcome, Shard};
use crate::{Registry, scenario};

/// The most rows of one ranking.
const MAX_RIVALS: usize = 500;

pub(super) struct Plan {
    pub batch: Batch,
    /// For each job of the batch, the position of its case, and its rival.
    places: Vec<(usize, Rival)>,
    cases: Vec<Case>,
    /// Whether the user chose the rivals, and so wants to hear of each that cannot run.
    pub named: bool,
    /// About how many requests all the runs have, if they could take `--instant` and do not.
    pub instant_requests: Option<u64>,
}

impl Plan {
    /// Its jobs go case by case, then rival by rival. There is at least one.
    pub(super) fn new(args: &Args, registry: &Registry) -> Result<Self> {
        check_keys(args).map_err(bad_input)?;
        let strategies = versus::strategies(args, registry).map_err(bad_input)?;
        check_extent(args, strategies.len()).map_err(bad_input)?;
        let policies: Vec<_> = registry.policy_names().collect();
        let rivals = versus::rivals(&strategies, &args.versus, &policies);
        let mode = if args.live { Mode::live(args.serial) } else { Mode::simulated(args.instant) };
        let (mut batch, mut places, mut cases) = (Batch::new(mode, strategies), vec![], vec![]);
        for values in vary::combinations(&args.vary) {
            let varied = args.vary.iter().zip(&values).map(|(it, value)| it.set(value));
            for rival in &rivals {
                let own = args.versus.iter().zip(&rival.values);
                let own = own.filter_map(|(it, value)| Some(it.set(value.as_ref()?)));
                let sets: Vec<_> = varied.clone().chain(own).collect();
                let (scenario, misfit) =
                    read(args, &sets, &rival.strategy, registry).map_err(bad_input)?;
                let mut rival = rival.clone();
                rival.simulated_only = scenario.check_live(registry).is_err();
                for nth in 0..args.seeds {
                    batch.add(&scenario, nth, misfit.clone())?;
                    places.push((cases.len(), rival.clone()));
                }
            }
            let mut case = Case::default();
            case.values = values;
            cases.push(case);
        }
        let named = !args.strategies.is_empty() || !args.versus.is_empty();
        let mut plan = Self { batch, places, cases, named, instant_requests: None };
        plan.survey(args, &policies, registry).map_err(bad_input)?;
        Ok(plan)
    }

    /// Builds each case's first experiment, for its map and its bound where the rivals share them.
    /// If none can be built, the input is bad.
    fn survey(&mut self, args: &Args, policies: &[&str], registry: &Registry) -> Result<(), Error> {
        let Self { batch, cases, .. } = self;
        let (seeds, build) = (args.seeds as usize, |job: &Job| batch.build(job, registry));
        let first_built = |jobs| {
            let mut rivals = <[Job]>::chunks(jobs, seeds).map(|own| Ok((own, build(&own[0])?)));
            let first = rivals.next().expect("there is a rival");
            first.or_else(|error: Error| rivals.find(Result::is_ok).unwrap_or(Err(error)))
        };
        if args.shard.is_some() {
            return first_built(&batch.jobs).map(drop);
        }
        let decides = |it: &Vary| {
            let evicts = |name| name == "policy" || policies.contains(&name);
            it.table_in("strategy").is_some() || it.table_in("cache").is_some_and(evicts)
        };
        let shapes = |it: &Vary| matches!(it.parts()[0], "topology" | "consumers" | "origins");
        let (one_bound, one_map) =
            (args.versus.iter().all(decides), !args.versus.iter().any(shapes));
        let by_case = batch.jobs.par_chunks(batch.jobs.len() / cases.len());
        let surveyed = cases.par_iter_mut().zip(by_case).map(|(case, all)| {
            let (jobs, world) = first_built(all)?;
            if one_map {
                case.map = map(&world);
            }
            if one_bound {
                let sum: Option<f64> = jobs.par_iter().map(|job| batch.bound(job, registry)).sum();
                case.floor = sum.map(|sum| sum / seeds as f64);
                if let World::Network(experiment) = &world {
                    case.bounded = experiment.bounded();
                }
            }
            let requests = world.expected_requests().saturating_mul(all.len() as u64);
            Ok(world.check_instant().ok().map(|()| requests))
        });
        let mut surveyed: Vec<Result<Option<u64>, Error>> = surveyed.collect();
        if !(args.live || args.instant) {
            let sum = |sum: u64, requests: &Option<u64>| Some(sum.saturating_add((*requests)?));
            self.instant_requests = surveyed.iter().flatten().try_fold(0, sum);
        }
        if surveyed.iter().any(Result::is_ok) { Ok(()) } else { surveyed.swap_remove(0).map(drop) }
    }

    /// Keeps only the jobs of `shard`, which may be none.
    pub(super) fn narrow(&mut self, shard: Shard) {
        self.batch.narrow(shard);
        self.places = shard.of(std::mem::take(&mut self.places));
    }

    /// Puts each job's outcome in its case. A strategy that nobody named, and that was always
    /// refused, is left out with a note.
    pub(super) fn gather(mut self, outcomes: Vec<Outcome>, comparison: &mut Comparison) {
        let jobs = &self.batch.jobs;
        let tried = jobs.iter().zip(&outcomes).filter_map(|(job, outcome)| {
            (self.named || !matches!(outcome, Outcome::Refused(_))).then_some(job.strategy())
        });
        let (tried, mut noted): (BTreeSet<_>, BTreeSet<_>) = (tried.collect(), BTreeSet::new());
        for ((job, outcome), (case, rival)) in jobs.iter().zip(outcomes).zip(self.places) {
            let strategy = job.strategy();
            if let Outcome::Refused(reason) = &outcome
                && !tried.contains(strategy)
            {
                let note = format!("{strategy} is left out: {reason}");
                comparison.notes.extend(noted.insert(strategy).then_some(note));
            } else {
                self.cases[case].trials.push(Trial::of(
                    rival,
                    job.scenario.seed,
                    outcome.results(),
                ));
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

fn check_keys(args: &Args) -> Result<()> {
    for (flag, given) in [("--vary", &args.vary), ("--versus", &args.versus)] {
        let mut keys = BTreeSet::new();
        if let Some(again) = given.iter().find(|it| !keys.insert(it.parts())) {
            bail!("{flag}: {} is given twice; list all its values in one", again.key);
        }
    }
    match args.versus.iter().find(|it| args.vary.iter().any(|other| other.parts() == it.parts())) {
        Some(both) => bail!("{} is given to both --vary and --versus; choose one", both.key),
        None => Ok(()),
    }
}

fn check_extent(args: &Args, strategies: usize) -> Result<()> {
    let product = |start, keys: &[Vary]| {
        keys.iter().map(|it| it.values.len()).fold(start, usize::saturating_mul)
    };
    let rivals = product(strategies, &args.versus);
    let runs = product(rivals.saturating_mul(args.seeds as usize), &args.vary);
    ensure!(runs <= MAX_RUNS, "that is {runs} runs; a comparison has at most {MAX_RUNS}");
    ensure!(rivals <= MAX_RIVALS, "that is {rivals} rivals; a comparison has at most {MAX_RIVALS}");
    Ok(())
}
