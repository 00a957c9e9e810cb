//! BRITE's output: a header, then `Nodes: (N)` and `Edges: (M)`, each with that many lines.

use super::graph::{Graph, Position, Speed};
use super::{cell, content};
use crate::error::{Fault, quoted};
use crate::input::number::Numbers;

type Add = fn(&mut Graph, &[&str]) -> Option<Result<(), String>>;

pub(super) fn starts(line: &str) -> bool {
    line.starts_with("Topology:") && line.contains("Nodes") || announced(line, "Nodes").is_some()
}

/// The count in `Nodes: ( 100 )`.
fn announced(line: &str, section: &str) -> Option<usize> {
    let count = line.trim().strip_prefix(section)?.strip_prefix(':')?;
    count.trim_matches([' ', '\t', '(', ')', ':']).parse().ok()
}

pub(super) fn parse(text: &str) -> Result<Graph, Fault> {
    let mut graph = Graph::default();
    let mut lines =
        content(text).skip_while(|(_, line)| announced(line, "Nodes").is_none()).peekable();
    for (section, add) in [("Nodes", add_node as Add), ("Edges", add_edge)] {
        let heading =
            lines.next().and_then(|(number, line)| Some((number, announced(line, section)?)));
        let (start, expected) = heading.ok_or(format!("there is no `{section}:` section"))?;
        let mut found = 0;
        while let Some((number, line)) =
            lines.next_if(|(_, line)| announced(line, "Edges").is_none())
        {
            let added = add(&mut graph, &line.split_whitespace().collect::<Vec<_>>());
            let added =
                added.unwrap_or_else(|| Err(format!("{} has too few fields", quoted(line))));
            added.map_err(|cause| Fault::at(number, cause))?;
            found += 1;
        }
        if found != expected {
            return Err(Fault::at(
                start,
                format!("this announces {expected} lines, but {found} follow"),
            ));
        }
    }
    lines.next().map_or(Ok(graph), |(number, _)| {
        Err(Fault::at(number, "this is a second `Edges:` section"))
    })
}

/// From `id x y …`.
fn add_node(graph: &mut Graph, fields: &[&str]) -> Option<Result<(), String>> {
    let [id, x, y, ..] = fields else { return None };
    Some(graph.declare(id, Position::parse(x, y)).map(drop))
}

/// From `id from to length delay bandwidth …`, in milliseconds and Mbit/s.
fn add_edge(graph: &mut Graph, fields: &[&str]) -> Option<Result<(), String>> {
    let [_, a, b, _, delay, bandwidth, ..] = *fields else { return None };
    let numbers = Numbers::learn(None, ' ', []);
    // Links between autonomous systems have a delay of -1.
    let known = |field| Some(field).filter(|field: &&str| !field.starts_with('-'));
    let mut add = || {
        let speed = Speed {
            delay: known(delay).map(|text| cell::delay(text, "ms", numbers)).transpose()?,
            bandwidth: known(bandwidth)
                .map_or(Ok(None), |text| cell::bandwidth(text, "Mbps", numbers))?,
        };
        graph.link(graph.find(a)?, graph.find(b)?, speed)
    };
    Some(add())
}
