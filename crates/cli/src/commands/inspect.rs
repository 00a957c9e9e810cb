//! `cacheplane inspect`.

use std::path::PathBuf;

use anyhow::Result;
use cacheplane_scenario::inspect::inspect_all;
use serde_json::{Value, json};

use super::scenario_args::{ScenarioArgs, warn};
use crate::failure::bad_input;
use crate::{Registry, output};

/// Say what a topology, a trace, a contact trace or a scenario holds
///
/// The file is recognised by its content, compressed or not, and all of it is counted. Its first
/// rows are shown as they were understood. A file whose name ends in .toml is a scenario.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  cacheplane inspect Geant2012.graphml
  cacheplane inspect access.log* --json
  cacheplane inspect blocks.csv --column sid=lbn")]
pub(crate) struct Args {
    /// The file to read, or all the files of one trace
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,

    /// The format, instead of recognising it: edge-list, graphml, gml, ndnsim, rocketfuel-cch,
    /// rocketfuel-intra, minindn, brite, node-link, dot, sndlib, fnss, gexf, as-relationships, inet,
    /// matrix, adjacency-list, pajek, repetita; csv, names, time-id-size, oracle-general, web-log,
    /// squid, json-lines, w3c, aws-elb, aws-s3, haproxy; or one-conn, contact-list, sumo-fcd, ns2,
    /// one-movement
    #[arg(long)]
    format: Option<String>,

    /// Which column, by name or number, holds sid, time, consumer, origin, size, response_size, host,
    /// query, method or status (repeatable)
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
    Args { files, format, column, mut set, json }: Args,
    registry: &Registry,
) -> Result<()> {
    set.extend(column.iter().map(|column| format!("workload.columns.{column}")));
    let facts = if let ([file], None) = (&files[..], &format)
        && file.extension().is_some_and(|ending| ending == "toml")
    {
        scenario(&ScenarioArgs { scenario: Some(file.clone()), set }, registry)?
    } else {
        let inspection = inspect_all(&files, format.as_deref(), &set).map_err(bad_input)?;
        warn(&inspection.warnings);
        serde_json::to_value(inspection)?
    };
    if json {
        return output::json(&facts);
    }
    let mut rows =
        facts.as_object().into_iter().flatten().filter_map(|(key, value)| row(key, value));
    rows.try_for_each(|(label, value)| output::line(format_args!("{label:<25}{value}")))?;
    facts["first_rows"]
        .as_array()
        .filter(|rows| !rows.is_empty())
        .map_or(Ok(()), |rows| table(rows))
}

/// Prints the rows under their keys, without the columns that are empty.
fn table(rows: &[Value]) -> Result<()> {
    let cell = |value: &Value| match value {
        Value::Null => "-".to_owned(),
        Value::String(text) => output::printable(text),
        number => number.to_string(),
    };
    let mut lines = vec![String::new(); rows.len() + 1];
    let keys = rows[0].as_object().into_iter().flatten().map(|(key, _)| key);
    for key in keys.filter(|&key| rows.iter().any(|row| !row[key].is_null())) {
        let cells: Vec<_> =
            [key.clone()].into_iter().chain(rows.iter().map(|row| cell(&row[key]))).collect();
        let width = cells.iter().map(|cell| cell.chars().count()).max().unwrap_or(0);
        lines.iter_mut().zip(cells).for_each(|(line, cell)| *line += &format!("  {cell:<width$}"));
    }
    output::line("\nfirst rows")?;
    lines.iter().try_for_each(|line| output::line(line.trim_end()))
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
        ("object_bytes" | "response_bytes", Some(bytes)) => {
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
        "response_bytes" => "size of all responses".to_owned(),
        _ => key.trim_end_matches("_s").replace('_', " "),
    };
    Some((label, shown))
}

/// `value` in the largest of `units` of which it has at least two.
fn scaled(value: f64, units: &[(&str, f64)]) -> String {
    let (unit, size) = units.iter().rfind(|(_, size)| value >= 2.0 * size).unwrap_or(&units[0]);
    format!("{} {unit}", (value / size * 100.0).round() / 100.0)
}
