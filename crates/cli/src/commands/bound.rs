use anyhow::Result;
use serde_json::json;

use super::scenario_args::ScenarioArgs;
use crate::failure::bad_input;
use crate::{Registry, output};

/// Compute a floor for mean hops, to see how much is left to gain
///
/// For a trace, no on-path strategy can beat it. For generated demand that does not change with time,
/// or sensors, no fixed on-path placement can. Requests that leave their path, with `planned`, `apdr`
/// or flooding, may do better.
#[derive(clap::Args)]
#[command(after_help = "Example:
  cacheplane bound ca-tree --set cache.size=100")]
pub(crate) struct Args {
    #[command(flatten)]
    scenario: ScenarioArgs,

    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(args: Args, registry: &Registry) -> Result<()> {
    let experiment = args.scenario.load(registry)?;
    let mean_hops = experiment.bound().map_err(bad_input)?;
    if args.json {
        let scenario = experiment.scenario();
        output::json(
            &json!({ "mean_hops": mean_hops, "seed": scenario.seed, "scenario": scenario }),
        )
    } else {
        // Rounding down keeps it a floor.
        let shown = (mean_hops * 1e3 + 1e-6).floor() / 1e3;
        output::line(format_args!("No {} beats {shown:.3} mean hops.", experiment.bounded()))
    }
}
