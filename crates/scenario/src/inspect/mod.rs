//! What a file holds, counting all of it.

mod kind;
mod trace;

use std::path::{Path, PathBuf};

use cacheplane_core::Set;
use serde::Serialize;
use serde_json::{Value, json};

use crate::contacts::Contacts;
use crate::input::Input;
use crate::recognise::Kind;
use crate::settings::{ContactFormat, Files, Scenario, Topology, TopologyFormat, Vehicles, files};
use crate::trace::Reader;
use crate::{Error, topology};
pub use trace::TraceSummary;

/// How many rows are shown.
const FIRST_ROWS: usize = 5;

/// What is in a file.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Inspection {
    /// Its kind, format and counts.
    #[serde(flatten)]
    pub summary: Summary,
    /// The first requests, links or changes as they were understood, each a JSON object.
    pub first_rows: Vec<Value>,
    /// What was skipped or assumed, and what a run would leave out.
    pub warnings: Vec<String>,
}

/// The counts of each kind of file.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
#[non_exhaustive]
pub enum Summary {
    /// A map.
    Topology(TopologySummary),
    /// Requests.
    Trace(TraceSummary),
    /// Links that come and go.
    Contacts(ContactsSummary),
}

/// A map, with all its components.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct TopologySummary {
    /// How it is written.
    pub format: TopologyFormat,
    /// Routers.
    pub nodes: u64,
    /// Distinct pairs of routers that are linked.
    pub links: u64,
    /// Connected parts.
    pub components: u64,
    /// The routers of the largest, which is the one that a run uses.
    pub largest_component: u64,
    /// Its links.
    pub largest_component_links: u64,
    /// The routers that `on = "leaves"` stands for.
    pub leaves: u64,
    /// The router that `on = "root"` stands for.
    pub root: String,
    /// Links from a router to itself, which are left out.
    pub self_loops: u64,
    /// Further links between a pair, which are merged.
    pub parallel_links: u64,
    /// Routers that the map places.
    pub nodes_with_position: u64,
    /// Links whose delay is stated or follows from coordinates.
    pub links_with_delay: u64,
    /// Links whose bandwidth is stated.
    pub links_with_bandwidth: u64,
    /// The sum of the known delays, divided by their number.
    pub mean_delay_s: Option<f64>,
}

/// A contact trace.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ContactsSummary {
    /// How it is written.
    pub format: ContactFormat,
    /// Nodes that it names.
    pub nodes: u64,
    /// Changes of a pair from down to up.
    pub contacts: u64,
    /// Distinct pairs that meet.
    pub pairs: u64,
    /// From the first change or position to the last.
    pub duration_s: f64,
}

/// Reads a topology, a trace or a contact trace. The `KEY=VALUE` settings are a scenario's, such
/// as `workload.columns.sid=lbn`; `format`, if given, is the name of a format of any kind.
pub fn inspect(
    path: &Path,
    format: Option<&str>,
    settings: &[String],
) -> Result<Inspection, Error> {
    inspect_all(&[path.to_owned()], format, settings)
}

/// As [`inspect`]. Several paths, or a pattern that matches several, are the files of one trace.
pub fn inspect_all(
    paths: &[PathBuf],
    format: Option<&str>,
    settings: &[String],
) -> Result<Inspection, Error> {
    let files = Files::new(paths.iter().flat_map(|path| files::matching(path)).collect());
    let files = files.map_err(|cause| Error::new("inspect", cause))?;
    let mut settings = Scenario::from_overrides(settings)?;
    let stated = kind::stated(format, &mut settings)?;
    let Scenario { topology, workload, vehicles, source, .. } = settings;
    let vehicles = vehicles.unwrap_or_default();
    workload.check_reading(&source)?;
    vehicles.check_range(&source)?;
    let [path] = &files[..] else {
        if stated.is_some_and(|kind| kind != Kind::Trace) {
            return Err(Error::new(files.name(), "only a trace of requests may be several files"));
        }
        return trace::summarise(Reader::open(&files, &workload)?, &files);
    };
    let input = Input::open(path)?;
    if input.head().is_empty() {
        return Err(Error::new(input.name(), "it is empty"));
    }
    let (kind, doubt) =
        stated.map_or_else(|| kind::recognised(&input, &workload), |kind| Ok((kind, None)))?;
    let mut inspection = match kind {
        Kind::Topology => map(input, &topology),
        Kind::Trace => trace::summarise(Reader::of(input, &files, &workload)?, &files),
        Kind::Contacts => contacts(input, &vehicles),
    }?;
    inspection.warnings.splice(..0, doubt);
    Ok(inspection)
}

fn map(input: Input, settings: &Topology) -> Result<Inspection, Error> {
    let (format, graph, warnings) = topology::read(input, settings)?;
    let first_rows = graph.edges.iter().take(FIRST_ROWS).map(|edge| {
        let [from, to] = edge.ends.map(|end| &graph.routers[end].name);
        let delay_s = graph.delay(edge).map(|delay| delay.as_secs_f64());
        json!({ "from": from, "to": to, "delay_s": delay_s, "bandwidth_bps": edge.speed.bandwidth })
    });
    let first_rows = first_rows.collect();
    let count = |count: usize| count as u64;
    let delays: Vec<_> = graph.edges.iter().filter_map(|edge| graph.delay(edge)).collect();
    let total_delay: f64 = delays.iter().map(|delay| delay.as_secs_f64()).sum();
    let (nodes, links) = (count(graph.routers.len()), count(graph.edges.len()));
    let components = count(graph.components().len());
    let nodes_with_position = count(graph.positions().iter().flatten().count());
    let links_with_bandwidth =
        count(graph.edges.iter().filter_map(|edge| edge.speed.bandwidth).count());
    let used = graph.into_largest_component().with_roles();
    let summary = TopologySummary {
        format,
        nodes,
        links,
        components,
        largest_component: count(used.graph.routers.len()),
        largest_component_links: count(used.graph.edges.len()),
        leaves: count(used.leaves.len()),
        root: used.graph.routers[used.root].name.clone(),
        self_loops: used.graph.self_loops,
        parallel_links: used.graph.parallel_links,
        nodes_with_position,
        links_with_delay: count(delays.len()),
        links_with_bandwidth,
        mean_delay_s: (!delays.is_empty()).then(|| total_delay / delays.len() as f64),
    };
    Ok(Inspection { summary: Summary::Topology(summary), first_rows, warnings })
}

fn contacts(input: Input, settings: &Vehicles) -> Result<Inspection, Error> {
    let mut trace = Contacts::new(input, settings)?;
    let (mut contacts, mut pairs, mut first_rows) = (0, Set::default(), Vec::new());
    while let Some(change) = trace.next()? {
        contacts += u64::from(change.up);
        pairs.insert(change.pair);
        if first_rows.len() < FIRST_ROWS {
            let [a, b] = change.pair.map(|node| &trace.names()[node as usize]);
            let state = if change.up { "up" } else { "down" };
            first_rows.push(json!({ "time_s": change.time, "a": a, "b": b, "link": state }));
        }
    }
    let (format, nodes, pairs) = (trace.format(), trace.names().len() as u64, pairs.len() as u64);
    let duration_s = trace.span().map_or(0.0, |[first, last]| last - first);
    let summary = Summary::Contacts(ContactsSummary { format, nodes, contacts, pairs, duration_s });
    Ok(Inspection { summary, first_rows, warnings: trace.warnings().to_vec() })
}
