//! REPETITA's graphs: `NODES n` and `EDGES m`, each with a header and then that many lines.

use super::graph::{Graph, Position, Speed};
use super::{cell, content};
use crate::error::{Fault, quoted};
use crate::input::number::Numbers;

pub(super) fn starts(line: &str) -> bool {
    announced(line, "NODES").is_some()
}

fn announced(line: &str, section: &str) -> Option<usize> {
    line.strip_prefix(section)?.trim().parse().ok()
}

pub(super) fn parse(text: &str) -> Result<Graph, Fault> {
    let (mut graph, mut lines) = (Graph::default(), content(text));
    for section in ["NODES", "EDGES"] {
        let heading =
            lines.next().and_then(|(number, line)| Some((number, announced(line, section)?)));
        let (start, count) = heading.ok_or(format!("expected a line `{section} n`"))?;
        lines.next();
        for found in 0..count {
            let short =
                || Fault::at(start, format!("this announces {count} lines, but {found} follow"));
            let (number, line) = lines.next().ok_or_else(short)?;
            add(&mut graph, section, line).map_err(|cause| Fault::at(number, cause))?;
        }
    }
    graph.note("the links' `weight` is unused; bandwidths are read as kbit/s and delays as µs");
    lines.next().map_or(Ok(graph), |(number, _)| {
        Err(Fault::at(number, "this is more than `EDGES` announces"))
    })
}

/// From `label x y`, or from `label a b weight bandwidth delay`, where ends count the nodes from 0.
fn add(graph: &mut Graph, section: &str, line: &str) -> Result<(), String> {
    let numbers = Numbers::learn(None, ' ', []);
    match (section, &line.split_whitespace().collect::<Vec<_>>()[..]) {
        ("NODES", &[label, x, y]) => graph.declare(label, Position::parse(x, y)).map(drop),
        ("EDGES", &[_, a, b, _, bandwidth, delay]) => {
            let end = |end: &str| {
                let router = end.parse().ok().filter(|&it| it < graph.routers.len());
                router.ok_or_else(|| format!("no node has the number {}", quoted(end)))
            };
            let delay = Some(cell::delay(delay, "us", numbers)?);
            let speed = Speed { delay, bandwidth: cell::bandwidth(bandwidth, "kbps", numbers)? };
            graph.link(end(a)?, end(b)?, speed)
        }
        _ => Err(format!("{} is no line of `{section}`", quoted(line))),
    }
}
