//! `SCENARIO` and `--set`, for every command that takes a scenario.

use std::path::{Path, PathBuf};

use anyhow::Result;
use cacheplane_scenario::{Experiment, Scenario, World};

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

    /// As `load`, for a command that also runs among vehicles.
    pub(crate) fn load_world(&self, registry: &Registry) -> Result<World> {
        let world = World::new(self.read(registry, &[])?, registry).map_err(bad_input)?;
        warn(world.warnings());
        Ok(world)
    }

    /// The settings alone, with `further` overrides after those of the command line.
    pub(crate) fn read(&self, registry: &Registry, further: &[String]) -> Result<Scenario> {
        scenario::read(self.name(), &[&self.set, further].concat(), registry).map_err(bad_input)
    }
}

pub(crate) fn warn(warnings: &[String]) {
    for warning in warnings {
        output::aside(format_args!("warning: {warning}"));
    }
}
