//! Routers and their links, generated or read from a map.

mod edge_list;
mod generate;
mod graph;
mod ndnsim;

use crate::error::{Error, counted, listed};
use crate::input::Input;
use crate::settings::{Source, Topology, TopologyFormat};
pub use graph::Position;
pub(crate) use graph::{Graph, Layout, access_wire};
mod cell;

const MAX_BYTES: usize = 128 << 20;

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
    let (format, graph) = read(Input::open(path)?, settings.format)?;
    settings.format = Some(format);
    warnings.extend(
        graph
            .notes
            .iter()
            .chain(&left_out(&graph))
            .map(|note| format!("{}: {note}", path.display())),
    );
    Ok(graph.into_largest_component().with_roles())
}

/// All of a map, connected or not.
pub(crate) fn read(
    input: Input,
    format: Option<TopologyFormat>,
) -> Result<(TopologyFormat, Graph), Error> {
    let name = input.name().to_owned();
    let mut lines = input.lines(MAX_BYTES)?;
    let text = lines.text(MAX_BYTES)?;
    let format = format.or_else(|| recognise(&text)).unwrap_or(TopologyFormat::EdgeList);
    let graph = match format {
        TopologyFormat::EdgeList => edge_list::parse(&text),
        TopologyFormat::Ndnsim => ndnsim::parse(&text),
    };
    let mut graph = graph.map_err(|fault| Error::new(&name, fault))?;
    if graph.routers.is_empty() {
        return Err(Error::new(name, "there is no router in it"));
    }
    graph.notes.extend(lines.warning());
    Ok((format, graph))
}

/// The format that a text announces. An edge list announces nothing.
pub(crate) fn recognise(text: &str) -> Option<TopologyFormat> {
    content(text).any(|(_, line)| ndnsim::starts(line)).then_some(TopologyFormat::Ndnsim)
}

/// What a run on this map does without.
pub(crate) fn left_out(graph: &Graph) -> Vec<String> {
    let mut notes = Vec::new();
    let components = graph.components();
    if let [largest, others @ ..] = &components[..]
        && !others.is_empty()
    {
        let names = others.iter().flatten().map(|&router| graph.routers[router].name.as_str());
        notes.push(format!(
            "the largest of {} components is used, with {}; left out: {}",
            components.len(),
            counted(largest.len() as u64, "router"),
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

/// The lines that hold something, each with its number and without its `#` comment.
fn content(text: &str) -> impl Iterator<Item = (u64, &str)> + Clone {
    fn uncommented(line: &str) -> &str {
        let starts_word =
            |&(at, _): &(usize, _)| line[..at].chars().next_back().is_none_or(char::is_whitespace);
        let unquoted = |&(at, _): &(usize, _)| line[..at].matches('"').count().is_multiple_of(2);
        let comment = line.match_indices('#').filter(starts_word).take(8).find(unquoted);
        comment.map_or(line, |(at, _)| &line[..at]).trim_end().trim_start_matches(' ')
    }
    (1..)
        .zip(text.lines().map(uncommented))
        .filter(|(_, line)| !crate::input::table::is_blank(line))
}
