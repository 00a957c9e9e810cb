//! Doing the runs. Each ends in an [`Outcome`] of its own, whatever becomes of the others.

use std::path::Path;
use std::sync::Once;

use anyhow::{Result, ensure};
use indicatif::{ProgressBar, ProgressStyle};
use rayon::prelude::*;

use super::driver::Driver;
use super::store::Store;
use super::task::Task;
use super::{Batch, Job, Outcome, Running};
use crate::commands::scenario_args::warn;
use crate::host::Host;
use crate::output;

/// The progress bar's steps for each run.
const STEPS: u64 = 1000;

struct Runner<'a> {
    batch: &'a Batch,
    host: &'a dyn Host,
    driver: Driver,
    store: Store<'a>,
    bar: ProgressBar,
    cautioned: Once,
}

impl Batch {
    /// The outcome of each job, in order. Runs are kept in the folder `out`.
    pub(crate) fn run(
        &self,
        driver: Driver,
        out: &Path,
        args: &Running,
        host: &dyn Host,
    ) -> Result<Vec<Outcome>> {
        let store = Store::new(out, self, driver.manner(), host);
        let find = |job| if args.fresh { None } else { store.find(job) };
        let found: Vec<_> = self.jobs.par_iter().map(find).collect();
        let (all, left) = (found.len(), found.iter().filter(|found| found.is_none()).count());
        if left < all {
            output::aside(format_args!("Reusing {} of {all} runs", all - left));
        }
        let style = ProgressStyle::with_template("{wide_bar} {percent}% of {msg}, {eta} left")?;
        let bar = ProgressBar::new(left as u64 * STEPS).with_style(style);
        let bar = bar.with_message(if left == 1 { "1 run".into() } else { format!("{left} runs") });

        // Live runs would slow each other, and so change each other's delays.
        let is_live = matches!(driver, Driver::Live { .. });
        let at_once = if is_live { 1 } else { args.jobs.map_or(0, |jobs| jobs.get().min(all)) };
        let runner = Runner { batch: self, host, driver, store, bar, cautioned: Once::new() };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(at_once).build()?;
        let outcome = |(job, found): (_, Option<_>)| match found {
            Some(results) => Ok(Outcome::Done(Box::new(results))),
            None => runner.run(job),
        };
        // Runs differ too much in length to be dealt out in batches.
        let outcomes =
            pool.install(|| self.jobs.par_iter().zip(found).with_max_len(1).map(outcome).collect());
        runner.bar.finish_and_clear();
        outcomes
    }
}

impl Runner<'_> {
    /// Fails only if the whole batch is to stop.
    fn run(&self, job: &Job) -> Result<Outcome> {
        let interrupted = "interrupted; the same command resumes from here";
        ensure!(!self.driver.is_interrupted(), interrupted);
        let mut shown = 0;
        let mut show = |steps: u64| {
            self.bar.inc(steps.saturating_sub(shown));
            shown = steps.max(shown);
        };
        let outcome = Outcome::of(|| self.attempt(job, &mut show));
        show(STEPS);
        ensure!(!self.driver.is_interrupted(), interrupted);
        if let Outcome::Failed(reason) = &outcome {
            let (strategy, seed) = (job.strategy(), job.scenario.seed);
            // The rest, such as a traceback, is told once at the end.
            let reason = reason.lines().next().unwrap_or_default();
            self.warn(&[format!("{strategy} failed on seed {seed}: {reason}")]);
        }
        Ok(outcome)
    }

    fn attempt(&self, job: &Job, show: impl FnMut(u64)) -> Result<Outcome> {
        let outcome = match self.delegate(job)? {
            Some(outcome) => outcome,
            None => self.run_here(job, show)?,
        };
        if let Outcome::Done(results) = &outcome {
            self.batch.inputs.check_unchanged(&job.settings)?;
            match self.store.keep(job, results) {
                // A shard has nothing else to show for it.
                Err(error) if self.batch.is_shard => return Err(error),
                Err(error) => self.warn(&[format!("a run is not kept for resuming: {error:#}")]),
                Ok(()) => {}
            }
        }
        Ok(outcome)
    }

    fn delegate(&self, job: &Job) -> Result<Option<Outcome>> {
        let (Driver::Sim { serial, .. }, None) = (&self.driver, &job.misfit) else {
            return Ok(None);
        };
        let task = || Ok(serde_json::to_string(&Task::new(job, self.batch, *serial))?);
        let answer = self.host.delegate(&job.scenario, &task)?;
        Ok(answer.map(|answer| serde_json::from_str(&answer)).transpose()?)
    }

    fn run_here(&self, job: &Job, mut show: impl FnMut(u64)) -> Result<Outcome> {
        let world = match self.batch.build(job, self.host.registry()) {
            Ok(world) => world,
            Err(error) => return Ok(Outcome::Refused(error.to_string())),
        };
        if let cautions @ [_, ..] = &self.driver.cautions(&world)[..] {
            self.cautioned.call_once(|| self.warn(cautions));
        }
        let expected = world.expected_requests().max(1);
        self.driver
            .run(&world, self.host, |requests| show(requests.min(expected) * STEPS / expected))
    }

    fn warn(&self, warnings: &[String]) {
        self.bar.suspend(|| warn(warnings));
    }
}
