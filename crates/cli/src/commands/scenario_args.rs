//! `SCENARIO` and `--set`, for every command that takes a scenario.

use std::path::{Path, PathBuf};

use anyhow::Result;
use cacheplane_scenario::{Experiment, Mode, Scenario, World};

use crate::failure::bad_input;
use crate::{Registry, output, scenario};

#[derive(Clone, Debug, clap::Args)]
pub(crate) struct ScenarioArgs {
    /// A scenario file, or the name of a built-in one [default: quickstart]
    pub(crate) scenario: Option<PathBuf>,

    /// Override a key by its dotted path, such as cache.size=100 (repeatable)
    #[arg(long, value_name = "KEY=VALUE")]
    pub(crate) set: Vec<String>,
}

impl ScenarioArgs {
    /// The file or the built-in name.
    pub(crate) fn name(&self) -> &Path {
        self.scenario.as_deref().unwrap_or(Path::new("quickstart"))
    }

    /// Checks the scenario and all its inputs, and prints its warnings.
    pub(crate) fn load(&self, registry: &Registry) -> Result<Experiment> {
        let experiment = Experiment::new(self.read(registry, &[])?, registry).map_err(bad_input)?;
        warn(experiment.warnings());
        Ok(experiment)
    }

    /// The settings alone, with `further` overrides after those of the command line.
    pub(crate) fn read(&self, registry: &Registry, further: &[String]) -> Result<Scenario> {
        scenario::read(self.name(), &[&self.set, further].concat(), registry).map_err(bad_input)
    }
}

/// Checks a scenario of either kind and all its inputs, and prints its warnings.
pub(crate) fn prepare(scenario: Scenario, mode: Mode, registry: &Registry) -> Result<World> {
    let world = World::in_mode(scenario, mode, &[], registry).map_err(bad_input)?;
    warn(world.warnings());
    Ok(world)
}

pub(crate) fn warn(warnings: &[String]) {
    for warning in warnings {
        output::aside(format_args!("warning: {warning}"));
    }
}
