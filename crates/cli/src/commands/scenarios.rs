//! `cacheplane scenarios`.

use anyhow::Result;
use cacheplane_scenario::World;
use serde_json::json;

use super::scenario_args::{ScenarioArgs, warn};
use crate::failure::bad_input;
use crate::{Registry, builtin, output};

/// List the built-in scenarios, or print one to start from
///
/// Given a file, --set, --full or --json, it checks the scenario and its inputs, and prints every
/// setting in force, defaults included.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  cacheplane scenarios
  cacheplane scenarios quickstart > mine.toml
  cacheplane scenarios mine.toml --set cache.size=50")]
#[command(mut_arg("scenario", |arg| arg.help("The built-in scenario to print, or a file to check")))]
pub(crate) struct Args {
    #[command(flatten)]
    scenario: ScenarioArgs,

    /// Print every setting in force instead of the commented file
    #[arg(long, requires = "scenario")]
    full: bool,

    /// Print one JSON document
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(Args { scenario, full, json }: Args, registry: &Registry) -> Result<()> {
    let unchanged = scenario.set.is_empty();
    if scenario.scenario.is_none() && unchanged {
        return list(json);
    }
    let text = scenario.name().to_str().and_then(|name| builtin::SCENARIOS.text(name));
    if let Some(text) = text.filter(|_| unchanged && !full && !json) {
        return output::line(text.trim_end());
    }
    let world = World::new(scenario.read(registry, &[])?, registry).map_err(bad_input)?;
    warn(world.warnings());
    match json {
        true => output::json(&world.scenario().to_json()),
        false => output::line(world.scenario().to_toml()?.trim_end()),
    }
}

fn list(json: bool) -> Result<()> {
    // A built-in file's first line says what it is.
    let summary =
        |text: &'static str| text.lines().next().unwrap_or_default().trim_start_matches("# ");
    let mut entries = builtin::SCENARIOS.0.iter().map(|&(name, text)| (name, summary(text)));
    if json {
        let entries = entries.map(|(name, summary)| json!({ "name": name, "summary": summary }));
        return output::json(&entries.collect::<Vec<_>>());
    }
    entries.try_for_each(|(name, summary)| output::line(format_args!("{name:<12}{summary}")))
}
