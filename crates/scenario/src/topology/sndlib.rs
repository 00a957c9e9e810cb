//! SNDlib's networks. The native format has sections such as `NODES ( … )`, with an entry a line.

use super::graph::{Graph, Position, Speed};
use super::{cell, content, xml};
use crate::error::{Fault, quoted};

pub(super) fn starts(line: &str) -> bool {
    line.starts_with("?SNDlib") || words(line).eq(["NODES"]) && line.ends_with('(')
}

fn words(line: &str) -> impl Iterator<Item = &str> {
    line.split([' ', '\t', '(', ')']).filter(|word| !word.is_empty())
}

pub(super) fn parse(text: &str) -> Result<Graph, Fault> {
    if text.trim_start().starts_with('<') {
        return xml::sndlib(text);
    }
    let (mut graph, mut section) = (Graph::default(), None);
    for (number, line) in content(text) {
        let words: Vec<_> = words(line).collect();
        let added = match (section, &words[..]) {
            (_, [name]) if line.ends_with('(') => {
                section = Some(*name);
                Ok(())
            }
            (Some("NODES" | "LINKS"), []) => {
                section = None;
                Ok(())
            }
            (Some("NODES"), [name, place @ ..]) => graph.declare(name, position(place)).map(drop),
            (Some("LINKS"), [_, a, b, rest @ ..]) => {
                if rest.first().is_some_and(|capacity| capacity.parse() != Ok(0.0)) {
                    graph.note(cell::UNITLESS_BANDWIDTH);
                }
                graph.find(a).and_then(|a| graph.link(a, graph.find(b)?, Speed::default()))
            }
            (Some("LINKS"), _) => Err(format!("expected `id ( a b ) …`, not {}", quoted(line))),
            _ => Ok(()),
        };
        added.map_err(|cause| Fault::at(number, cause))?;
    }
    if let Some(open @ ("NODES" | "LINKS")) = section {
        return Err(format!("the file is cut short: `{open}` is never closed").into());
    }
    // The format calls them longitude and latitude, but some networks have pixels there.
    let mut positions = graph.routers.iter().map(|router| router.position);
    graph.geographic =
        positions.all(|at| at.is_some_and(|at| at.x.abs() <= 180.0 && at.y.abs() <= 90.0));
    if graph.geographic {
        graph.note("coordinates are read as longitudes and latitudes, from which delays follow");
    }
    Ok(graph)
}

fn position(words: &[&str]) -> Option<Position> {
    let [x, y] = words else { return None };
    Position::parse(x, y)
}
