//! The network that a router or the planner is part of.

use std::path::PathBuf;

use anyhow::{Context, Result};
use cacheplane_scenario::Blueprint;
use cacheplane_scenario::settings::Control;

use crate::Registry;
use crate::commands::scenario_args::ScenarioArgs;
use crate::failure::bad_input;

#[derive(clap::Args)]
pub(super) struct Described {
    /// The network and its routers' settings as JSON, in place of a scenario and its inputs
    #[arg(long, env = "CACHEPLANE_NETWORK", value_name = "FILE", conflicts_with = "set")]
    network: Option<PathBuf>,
}

impl Described {
    /// The network, and the outside services that its scenario names.
    pub(super) fn read(
        &self,
        scenario: &ScenarioArgs,
        registry: &Registry,
    ) -> Result<(Blueprint, Control)> {
        let Some(path) = &self.network else {
            let experiment = scenario.load(registry)?;
            let control = experiment.scenario().control.clone();
            return Ok((Blueprint::of(&experiment), control));
        };
        let read = || anyhow::Ok(Blueprint::from_json(&std::fs::read_to_string(path)?)?);
        let blueprint = read().with_context(|| path.display().to_string()).map_err(bad_input)?;
        Ok((blueprint, Control::default()))
    }
}
