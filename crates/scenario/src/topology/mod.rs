//! Routers and their links, generated or read from a map.

mod adjacency_list;
mod attributed;
mod brite;
mod caida;
mod cell;
mod dot;
mod edge_header;
mod edge_list;
mod generate;
mod gml;
mod graph;
mod graphml;
mod inet;
mod matrix;
mod minindn;
mod ndnsim;
mod node_link;
mod pajek;
mod repetita;
mod rocketfuel;
mod sndlib;
mod xml;

use crate::error::{Error, Fault, counted, listed};
use crate::input::table::is_blank;
use crate::input::{Input, MAX_LINE_BYTES, Sample};
use crate::recognise::{Fit, Format, Kind, most, recognise};
use crate::settings::{Source, Topology, TopologyFormat, Workload};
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
    let sample = Sample { text: lines.text(MAX_BYTES)?, is_whole: true };
    let refuse = |fault: Fault| Error::new(&name, fault);
    let (format, doubt) = match settings.format {
        Some(format) => (format, None),
        None => {
            match recognise(&sample, Some(Kind::Topology), &Workload::default()).map_err(refuse)? {
                (Format::Topology(format), doubt) => (format, doubt),
                _ => unreachable!("a map was expected"),
            }
        }
    };
    let graph = parse(format, &sample.text).map_err(refuse)?;
    if graph.routers.is_empty() {
        return Err(Error::new(name, "there is no router in it"));
    }
    let is_delay_set = settings.link_delay.is_some();
    let delays = assumed_delays(&graph, format, &name).filter(|_| !is_delay_set);
    let notes = doubt.into_iter().chain(graph.notes.clone()).chain(left_out(&graph)).chain(delays);
    let warnings = notes.map(|note| format!("{name}: {note}")).chain(lines.warning()).collect();
    Ok((format, graph, warnings))
}

fn parse(format: TopologyFormat, text: &str) -> Result<Graph, Fault> {
    use TopologyFormat::*;
    if !matches!(format, Graphml | Gml | NodeLink | Dot | Sndlib | Fnss | Gexf)
        && let Some((number, _)) =
            (1..).zip(text.lines()).find(|(_, line)| line.len() > MAX_LINE_BYTES)
    {
        return Err(Fault::at(
            number,
            format!("a line may have at most {} MiB", MAX_LINE_BYTES >> 20),
        ));
    }
    match format {
        EdgeList | RocketfuelIntra => edge_list::parse(text),
        Graphml => graphml::parse(text),
        Gml => gml::parse(text),
        Ndnsim => ndnsim::parse(text),
        RocketfuelCch => rocketfuel::parse(text),
        Minindn => minindn::parse(text),
        Brite => brite::parse(text),
        NodeLink => node_link::parse(text),
        Dot => dot::parse(text),
        Sndlib => sndlib::parse(text),
        Fnss => xml::fnss(text),
        Gexf => xml::gexf(text),
        AsRelationships => caida::parse(text),
        Inet => inet::parse(text),
        Matrix => matrix::parse(text),
        AdjacencyList => adjacency_list::parse(text),
        Pajek => pajek::parse(text),
        Repetita => repetita::parse(text),
    }
}

/// How well each format fits.
pub(crate) fn fits(sample: &Sample) -> impl Iterator<Item = (TopologyFormat, Fit)> {
    use TopologyFormat::*;
    let text = &*sample.text;
    let lines = || content(text).map(|(_, line)| line);
    let first = || lines().take(5);
    let root = crate::input::xml::root(text).map(|(name, _)| name).unwrap_or_default();
    let signs = [
        (Graphml, root == "graphml"),
        (Gexf, root == "gexf"),
        (Fnss, root == "topology"),
        (
            Sndlib,
            root == "network" && text.contains("networkStructure") || first().any(sndlib::starts),
        ),
        (NodeLink, node_link::starts(text)),
        (Minindn, first().any(minindn::starts)),
        (Dot, dot::starts(text)),
        (Gml, gml::starts(text)),
        (Brite, first().any(brite::starts)),
        (Ndnsim, first().any(ndnsim::starts)),
        (Pajek, lines().take(100).any(pajek::starts)),
        (Repetita, first().any(repetita::starts)),
        (
            RocketfuelCch,
            most(lines(), |line| rocketfuel::is_router(line) || rocketfuel::is_external(line)),
        ),
        (RocketfuelIntra, most(lines(), rocketfuel::is_intra)),
    ];
    let fits = match signs.into_iter().find(|&(_, is_shown)| is_shown) {
        Some((format, _)) => vec![(format, Fit::Signed)],
        None => vec![
            (Inet, inet::fit(sample)),
            (Matrix, matrix::fit(sample)),
            (AsRelationships, caida::fit(text)),
            (AdjacencyList, adjacency_list::fit(sample)),
            (EdgeList, edge_list::fit(text)),
        ],
    };
    fits.into_iter()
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
    if graph.parallel_links > graph.edges.len() as u64 {
        notes.push("most of its links repeat another; is it a map, and not traffic?".to_owned());
    }
    notes
}

fn assumed_delays(graph: &Graph, format: TopologyFormat, name: &str) -> Option<String> {
    // Nothing but its name tells Rocketfuel's file of weights from its file of latencies.
    if format == TopologyFormat::RocketfuelIntra && name.contains("weights.intra") {
        return Some(cell::WEIGHT_AS_DELAY.to_owned());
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
