//! What a file holds, counting all of it.

mod recognise;
mod trace;

use std::path::Path;

use cacheplane_core::Set;
use serde::Serialize;

use crate::contacts::Contacts;
use crate::input::Input;
use crate::settings::{Scenario, Topology, TopologyFormat};
use crate::{Error, topology};
use recognise::Kind;
pub use trace::TraceSummary;

/// What is in a file.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Inspection {
    /// Its kind, format and counts.
    #[serde(flatten)]
    pub summary: Summary,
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
    pub format: &'static str,
    /// Nodes that it names.
    pub nodes: u64,
    /// Changes of a pair from down to up.
    pub contacts: u64,
    /// Distinct pairs that meet.
    pub pairs: u64,
    /// From the first change to the last.
    pub duration_s: f64,
}

/// Reads a topology, a trace or a contact trace. The `KEY=VALUE` settings are a scenario's, such
/// as `workload.columns.sid=lbn`; `format`, if given, is the name of a format of any kind.
pub fn inspect(
    path: &Path,
    format: Option<&str>,
    settings: &[String],
) -> Result<Inspection, Error> {
    let input = Input::open(path)?;
    if input.head().is_empty() {
        return Err(Error::new(input.name(), "it is empty"));
    }
    let mut settings = Scenario::from_overrides(settings)?;
    let (kind, doubt) = recognise::kind(&input, format, &mut settings)?;
    let doubt = doubt.map(|doubt| format!("{}: {doubt}", input.name()));
    let (summary, warnings) = match kind {
        Kind::Topology => map(input, &settings.topology)?,
        Kind::Trace => trace::summarise(input, &settings.workload)?,
        Kind::Contacts => contacts(input)?,
    };
    Ok(Inspection { summary, warnings: doubt.into_iter().chain(warnings).collect() })
}

fn map(input: Input, settings: &Topology) -> Result<(Summary, Vec<String>), Error> {
    let (format, graph, warnings) = topology::read(input, settings)?;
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
    Ok((Summary::Topology(summary), warnings))
}

fn contacts(input: Input) -> Result<(Summary, Vec<String>), Error> {
    let mut changes = Contacts::new(input)?;
    let (mut contacts, mut pairs, mut first, mut duration_s) = (0, Set::default(), None, 0.0);
    while let Some(change) = changes.next()? {
        contacts += u64::from(change.up);
        pairs.insert(change.pair);
        duration_s = change.time - *first.get_or_insert(change.time);
    }
    let (nodes, pairs) = (changes.nodes(), pairs.len() as u64);
    let summary =
        ContactsSummary { format: recognise::CONTACTS_FORMAT, nodes, contacts, pairs, duration_s };
    Ok((Summary::Contacts(summary), changes.warnings()))
}
