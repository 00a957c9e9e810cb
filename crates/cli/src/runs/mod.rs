//! Many runs, done side by side and kept in a folder, for `compare` and `reproduce`.

mod driver;
mod program;
mod runner;
mod shard;
mod store;
mod task;

use std::num::NonZeroUsize;
use std::panic::{AssertUnwindSafe, catch_unwind};

use anyhow::Result;
use cacheplane_results::Results;
use cacheplane_scenario::{Error, Mode, Scenario, World};
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub(crate) use self::driver::Driver;
pub(crate) use self::shard::Shard;
pub use self::task::run_task;
use crate::failure::bad_input;
use crate::inputs::Inputs;
use crate::{PluginError, Registry};

/// The most runs of one command.
pub(crate) const MAX_RUNS: usize = 100_000;

#[derive(clap::Args)]
pub(crate) struct Running {
    /// How many simulations to run at once [default: one on each core]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,

    /// Run everything again, even what the folder holds
    #[arg(long)]
    fresh: bool,
}

/// The runs to do.
pub(crate) struct Batch {
    pub jobs: Vec<Job>,
    pub inputs: Inputs,
    mode: Mode,
    /// The names of all that are compared.
    strategies: Vec<String>,
    /// Whether these are one share of the runs, which a later command reports on.
    is_shard: bool,
}

/// One run to do.
pub(crate) struct Job {
    pub scenario: Scenario,
    /// The same, as JSON.
    settings: Value,
    /// Why not, if its strategy is for the other kind of network.
    misfit: Option<Error>,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Outcome {
    Done(Box<Results>),
    /// The scenario cannot be run with this strategy, for this reason.
    Refused(String),
    Failed(String),
}

impl Batch {
    pub(crate) fn new(mode: Mode, strategies: Vec<String>) -> Self {
        Self { jobs: Vec::new(), inputs: Inputs::default(), mode, strategies, is_shard: false }
    }

    /// Keeps only the jobs of `shard`.
    pub(crate) fn narrow(&mut self, shard: Shard) {
        (self.jobs, self.is_shard) = (shard.of(std::mem::take(&mut self.jobs)), true);
    }

    /// Adds a run of `scenario`, with the seed that is `nth` after its own.
    pub(crate) fn add(
        &mut self,
        scenario: &Scenario,
        nth: u64,
        misfit: Option<Error>,
    ) -> Result<()> {
        let mut scenario = scenario.clone();
        scenario.seed = scenario.seed.wrapping_add(nth);
        let settings = scenario.to_json();
        self.inputs.add(&settings).map_err(bad_input)?;
        self.jobs.push(Job { scenario, settings, misfit });
        Ok(())
    }

    pub(crate) fn build(&self, job: &Job, registry: &Registry) -> Result<World, Error> {
        job.misfit.clone().map_or(Ok(()), Err)?;
        World::in_mode(job.scenario.clone(), self.mode, &self.strategies, registry)
    }

    /// The floor for the mean hops of `job`, if it has one.
    pub(crate) fn bound(&self, job: &Job, registry: &Registry) -> Option<f64> {
        match self.build(job, registry).ok()? {
            World::Network(experiment) => experiment.bound().ok(),
            World::Vehicles(_) => None,
        }
    }
}

impl Job {
    pub(crate) fn strategy(&self) -> &str {
        &self.scenario.strategy.name
    }
}

impl Outcome {
    /// Makes a failure of an error, and of a panic, such as one in a user's strategy.
    fn of(run: impl FnOnce() -> Result<Self>) -> Self {
        match catch_unwind(AssertUnwindSafe(run)) {
            Ok(Ok(outcome)) => outcome,
            Ok(Err(error)) => Self::Failed(format!("{error:#}")),
            Err(payload) => Self::Failed(PluginError::from_unwind(payload).to_string()),
        }
    }

    /// The results, or the reason that there are none.
    pub(crate) fn results(self) -> Result<Results, String> {
        match self {
            Self::Done(results) => Ok(*results),
            Self::Refused(reason) | Self::Failed(reason) => Err(reason),
        }
    }
}
