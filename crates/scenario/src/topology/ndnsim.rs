//! ndnSIM's annotated topologies: a `router` section, then a `link` section.

use super::graph::{Graph, Position, Speed};
use super::{cell, content};
use crate::error::{Fault, quoted};
use crate::input::number::Numbers;

pub(super) fn starts(line: &str) -> bool {
    line.trim().eq_ignore_ascii_case("router")
}

pub(super) fn parse(text: &str) -> Result<Graph, Fault> {
    let mut graph = Graph::default();
    let mut lines = content(text).skip_while(|(_, line)| !starts(line));
    lines.next().ok_or("there is no line that says `router`, which starts an ndnSIM topology")?;
    let mut in_links = false;
    for (number, line) in lines {
        let fields: Vec<_> = line.split_whitespace().collect();
        let added = match fields[..] {
            [word] if word.eq_ignore_ascii_case("link") => {
                in_links = true;
                Ok(())
            }
            [a, b, ref rest @ ..] if in_links => add_link(&mut graph, a, b, rest),
            [name, ref rest @ ..] if !in_links => graph.declare(name, position(rest)).map(drop),
            _ => Err(format!("expected a link between two routers, not {}", quoted(line))),
        };
        added.map_err(|cause| Fault::at(number, cause))?;
    }
    in_links.then_some(graph).ok_or_else(|| "there is no line that says `link`".into())
}

/// From `comment y x`.
fn position(fields: &[&str]) -> Option<Position> {
    let [_, y, x, ..] = fields else { return None };
    Some(Position { x: x.parse().ok()?, y: y.parse().ok()? })
}

/// From `bandwidth metric delay queue`. As in ns-3, bare numbers are bits a second and seconds.
fn add_link(graph: &mut Graph, a: &str, b: &str, fields: &[&str]) -> Result<(), String> {
    let numbers = Numbers::learn(None, ' ', []);
    let speed = Speed {
        bandwidth: fields.first().map_or(Ok(None), |text| cell::bandwidth(text, "bps", numbers))?,
        delay: fields.get(2).map(|text| cell::delay(text, "s", numbers)).transpose()?,
    };
    graph.link(graph.find(a)?, graph.find(b)?, speed)
}
