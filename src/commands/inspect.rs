//! `cacheplane inspect`.

use std::path::PathBuf;

use anyhow::Result;
use cacheplane_scenario::inspect::inspect;
use serde_json::{Value, json};

use super::scenario_args::{ScenarioArgs, warn};
use crate::failure::bad_input;
use crate::{Registry, output};

/// Say what a topology, a trace, a contact trace or a scenario holds
///
/// The file is recognised by its content, plain, gzip or zstd, and all of it is counted. A file
/// whose name ends in .toml is a scenario.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  cacheplane inspect Geant2012.graphml
  cacheplane inspect access.log.gz --json
  cacheplane inspect blocks.csv --column sid=lbn")]
pub(crate) struct Args {
    /// The file to read
    file: PathBuf,

    /// The format, instead of recognising it: edge-list, graphml, gml, ndnsim, rocketfuel-cch,
    /// rocketfuel-intra, minindn, brite; csv, names, time-id-size, oracle-general, web-log, squid;
    /// or one-conn
    #[arg(long)]
    format: Option<String>,

    /// Which column, by name or number, holds sid, time, consumer, origin or size (repeatable)
    #[arg(long, value_name = "FIELD=COLUMN")]
    column: Vec<String>,

    /// A scenario's key for reading the file, such as workload.date_order=dmy (repeatable)
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,

    /// Print one JSON document
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(
    Args { file, format, column, mut set, json }: Args,
    registry: &Registry,
) -> Result<()> {
    set.extend(column.iter().map(|column| format!("workload.columns.{column}")));
    let facts = if format.is_none() && file.extension().is_some_and(|ending| ending == "toml") {
        scenario(&ScenarioArgs { scenario: Some(file), set }, registry)?
    } else {
        let inspection = inspect(&file, format.as_deref(), &set).map_err(bad_input)?;
        warn(&inspection.warnings);
        serde_json::to_value(inspection)?
    };
    if json {
        return output::json(&facts);
    }
    let mut rows =
        facts.as_object().into_iter().flatten().filter_map(|(key, value)| row(key, value));
    rows.try_for_each(|(label, value)| output::line(format_args!("{label:<25}{value}")))
}

fn scenario(args: &ScenarioArgs, registry: &Registry) -> Result<Value> {
    let experiment = args.load(registry)?;
    let network = experiment.network().description();
    Ok(json!({
        "kind": "scenario",
        "format": "toml",
        "strategy": experiment.strategy().name(),
        "nodes": network.routers.len(),
        "links": network.links.len(),
        "consumers": network.consumers.len(),
        "origins": network.origins.len(),
        "requests": experiment.expected_requests(),
        "objects": experiment.objects(),
        "duration_s": experiment.duration().as_secs_f64(),
        "warnings": experiment.warnings(),
    }))
}

/// A field of the JSON document as a person reads it, unless it has nothing to say.
fn row(key: &str, value: &Value) -> Option<(String, String)> {
    let shown = match (key, value.as_f64()) {
        (_, None) => value.as_str()?.to_owned(),
        ("best_hit_ratio", Some(ratio)) => format!("{ratio:.4}"),
        ("zipf_alpha", Some(alpha)) => format!("{alpha:.2}"),
        ("object_bytes", Some(bytes)) => {
            scaled(bytes, &[("B", 1.0), ("KB", 1e3), ("MB", 1e6), ("GB", 1e9), ("TB", 1e12)])
        }
        (_, Some(seconds)) if key.ends_with("_s") => scaled(
            seconds,
            &[("ms", 1e-3), ("s", 1.0), ("min", 60.0), ("h", 3600.0), ("days", 86_400.0)],
        ),
        (_, Some(_)) => indicatif::HumanCount(value.as_u64()?).to_string(),
    };
    let label = match key {
        "zipf_alpha" => "Zipf exponent".to_owned(),
        "one_time_objects" => "one-time objects".to_owned(),
        "best_hit_ratio" => "best possible hit ratio".to_owned(),
        "held_requests" => "requests out of order".to_owned(),
        "object_bytes" => "size of all objects".to_owned(),
        _ => key.trim_end_matches("_s").replace('_', " "),
    };
    Some((label, shown))
}

/// `value` in the largest of `units` of which it has at least two.
fn scaled(value: f64, units: &[(&str, f64)]) -> String {
    let (unit, size) = units.iter().rfind(|(_, size)| value >= 2.0 * size).unwrap_or(&units[0]);
    format!("{} {unit}", (value / size * 100.0).round() / 100.0)
}
