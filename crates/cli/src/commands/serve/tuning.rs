//! A control service's settings, taken from a scenario's strategy.

use std::path::PathBuf;

use anyhow::Result;
use cacheplane_core::strategy::Needs;

use super::member::filled;
use crate::Registry;
use crate::commands::scenario_args::ScenarioArgs;
use crate::failure::bad_input;

#[derive(clap::Args)]
pub(super) struct Tuning {
    /// Take defaults from the strategy of this scenario, as `run` does
    #[arg(long, env = "CACHEPLANE_SCENARIO")]
    scenario: Option<PathBuf>,

    /// Override a key of the scenario (repeatable; in the variable, one a line)
    #[arg(long, env = "CACHEPLANE_SET", value_name = "KEY=VALUE", value_delimiter = '\n')]
    #[arg(requires = "scenario")]
    set: Vec<String>,
}

impl Tuning {
    /// The scenario's map and trace are not read.
    pub(super) fn needs(&self, registry: &Registry) -> Result<Needs> {
        let Some(path) = &self.scenario else { return Ok(Needs::default()) };
        let set = filled(&self.set).cloned().collect();
        let mut strategy =
            ScenarioArgs { scenario: Some(path.clone()), set }.read(registry, &[])?.strategy;
        let table = strategy.tables.remove(&strategy.name).unwrap_or_else(|| serde_json::json!({}));
        let configured =
            registry.configure(&strategy.name, &table).transpose().map_err(bad_input)?;
        Ok(configured.map(|it| it.needs().clone()).unwrap_or_default())
    }
}
