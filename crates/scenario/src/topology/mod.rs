//! Routers and their links, generated or read from a map.

mod attributed;
mod brite;
mod cell;
pub(crate) mod edge_list;
mod generate;
mod gml;
mod graph;
mod graphml;
mod minindn;
mod ndnsim;
mod rocketfuel;

use crate::error::{Error, Fault, counted, listed};
use crate::input::table::is_blank;
use crate::input::{Input, MAX_LINE_BYTES};
use crate::settings::{Source, Topology, TopologyFormat, Workload};
use crate::trace;
pub use graph::Position;
pub(crate) use graph::{Graph, Layout, access_wire};

const MAX_BYTES: usize = 64 << 20;

/// The connected network that the settings describe.
pub(crate) fn build(
    settings: &mut Topology,
    seed: u64,
    source: &Source,
    warnings: &mut Vec<String>,
) -> Result<Layout, Error> {
    let Some(path) = &settings.file else { return generate::generate(settings, seed, source) };
    if !path.exists() {
        return Err(
            source.error(&["topology", "file"], format!("no such file: {}", path.display()))
        );
    }
    let (format, graph, notes) = read(Input::open(path)?, settings)?;
    settings.format = Some(format);
    warnings.extend(notes);
    Ok(graph.into_largest_component().with_roles())
}

/// All of a map, connected or not, and the warnings about it.
pub(crate) fn read(
    input: Input,
    settings: &Topology,
) -> Result<(TopologyFormat, Graph, Vec<String>), Error> {
    let name = input.name().to_owned();
    let mut lines = input.lines(MAX_BYTES)?;
    let text = lines.text(MAX_BYTES)?;
    let format = settings.format.or_else(|| recognise(&text));
    if !matches!(format, Some(TopologyFormat::Graphml | TopologyFormat::Gml))
        && let Some((number, _)) =
            (1..).zip(text.lines()).find(|(_, line)| line.len() > MAX_LINE_BYTES)
    {
        let cause = format!("a line may have at most {} MiB", MAX_LINE_BYTES >> 20);
        return Err(Error::new(name, Fault::at(number, cause)));
    }
    let format = match format {
        Some(format) => format,
        // Two columns of anything would pass for links.
        None if !edge_list::has_header(&text)
            && trace::announced(&text, &Workload::default()).is_some() =>
        {
            return Err(Error::new(
                name,
                "this is a trace; if it is a map, set topology.format=edge-list",
            ));
        }
        None => TopologyFormat::EdgeList,
    };
    let parse = match format {
        TopologyFormat::EdgeList | TopologyFormat::RocketfuelIntra => edge_list::parse,
        TopologyFormat::Graphml => graphml::parse,
        TopologyFormat::Gml => gml::parse,
        TopologyFormat::Ndnsim => ndnsim::parse,
        TopologyFormat::RocketfuelCch => rocketfuel::parse,
        TopologyFormat::Minindn => minindn::parse,
        TopologyFormat::Brite => brite::parse,
    };
    let graph = parse(&text).map_err(|fault| Error::new(&name, fault))?;
    if graph.routers.is_empty() {
        return Err(Error::new(name, "there is no router in it"));
    }
    let is_delay_set = settings.link_delay.is_some();
    let delays = assumed_delays(&graph, format, &name).filter(|_| !is_delay_set);
    let notes = graph.notes.iter().cloned().chain(left_out(&graph)).chain(delays);
    let warnings = notes.map(|note| format!("{name}: {note}")).chain(lines.warning()).collect();
    Ok((format, graph, warnings))
}

/// The format that a text announces. An edge list announces nothing.
pub(crate) fn recognise(text: &str) -> Option<TopologyFormat> {
    let first = || content(text).take(5).map(|(_, line)| line);
    let signs = [
        (graphml::starts(text), TopologyFormat::Graphml),
        (first().any(minindn::starts), TopologyFormat::Minindn),
        (gml::starts(text), TopologyFormat::Gml),
        (first().any(brite::starts), TopologyFormat::Brite),
        (first().any(ndnsim::starts), TopologyFormat::Ndnsim),
        (first().any(rocketfuel::is_router), TopologyFormat::RocketfuelCch),
        (
            first().filter(|line| rocketfuel::is_intra(line)).count() * 2 > first().count(),
            TopologyFormat::RocketfuelIntra,
        ),
    ];
    signs.into_iter().find_map(|(shown, format)| shown.then_some(format))
}

/// What a run on this map does without.
fn left_out(graph: &Graph) -> Vec<String> {
    let mut notes = Vec::new();
    let components = graph.components();
    if let [largest, others @ ..] = &components[..]
        && !others.is_empty()
    {
        let names = others.iter().flatten().map(|&router| graph.routers[router].name.as_str());
        notes.push(format!(
            "a run uses the largest of {} components, with {} of {} routers; left out: {}",
            components.len(),
            largest.len(),
            graph.routers.len(),
            listed(names, 4),
        ));
    }
    if graph.self_loops > 0 {
        notes.push(format!("left out: {}", counted(graph.self_loops, "self-loop")));
    }
    if graph.parallel_links > 0 {
        notes.push(format!("merged: {}", counted(graph.parallel_links, "parallel link")));
    }
    notes
}

fn assumed_delays(graph: &Graph, format: TopologyFormat, name: &str) -> Option<String> {
    // Nothing but its name tells Rocketfuel's file of weights from its file of latencies.
    if format == TopologyFormat::RocketfuelIntra && name.contains("weights.intra") {
        return Some("weights are read as delays in milliseconds".to_owned());
    }
    let links = graph.edges.len();
    let unknown = graph.edges.iter().filter(|edge| graph.delay(edge).is_none()).count();
    let note = || format!("no delay is known for {unknown} of {links} links; the default is 1ms");
    (1..links).contains(&unknown).then(note)
}

/// The lines that hold something, each with its number and without its `#` comment.
fn content(text: &str) -> impl Iterator<Item = (u64, &str)> + Clone {
    fn uncommented(line: &str) -> &str {
        let starts_word =
            |&(at, _): &(usize, _)| line[..at].chars().next_back().is_none_or(char::is_whitespace);
        let unquoted = |&(at, _): &(usize, _)| line[..at].matches('"').count().is_multiple_of(2);
        let comment = line.match_indices('#').filter(starts_word).take(8).find(unquoted);
        comment.map_or(line, |(at, _)| &line[..at]).trim_end().trim_start_matches(' ')
    }
    (1..).zip(text.lines().map(uncommented)).filter(|(_, line)| !is_blank(line))
}
