//! ndnSIM's annotated topologies: a `router` section, then a `link` section.

use super::cell::{BANDWIDTH, DELAY};
use super::graph::{Graph, Position, Speed};
use super::{cell, content};
use crate::error::{Fault, quoted};
use crate::input::number::{Numbers, is_number};

pub(super) fn starts(line: &str) -> bool {
    line.trim().eq_ignore_ascii_case("router")
}

pub(super) fn parse(text: &str) -> Result<Graph, Fault> {
    let mut graph = Graph::default();
    let mut lines = content(text).skip_while(|(_, line)| !starts(line));
    lines.next().ok_or("there is no line that says `router`, which starts an ndnSIM topology")?;
    let mut in_links = false;
    let units = [(BANDWIDTH, "bps"), (DELAY, "s")]
        .map(|(names, usual)| unit(text, names).unwrap_or(usual.into()));
    for (number, line) in lines {
        let fields: Vec<_> = line.split_whitespace().collect();
        let added = match fields[..] {
            [word] if word.eq_ignore_ascii_case("link") => {
                in_links = true;
                Ok(())
            }
            [a, b, ref rest @ ..] if in_links => add_link(&mut graph, [a, b], rest, &units),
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
    Position::parse(x, y)
}

/// The unit that a comment above the links gives to one of `names`, as in `capacity(kbps)`.
fn unit(text: &str, names: &[&str]) -> Option<String> {
    let below =
        text.lines().map(str::trim).skip_while(|line| !line.eq_ignore_ascii_case("link")).skip(1);
    let comments = below.take_while(|line| line.is_empty() || line.starts_with('#'));
    comments.take(100).find_map(|line| {
        let line = line.replace(" (", "(").replace(" [", "[");
        line.split_whitespace()
            .filter_map(|word| cell::unit_in(word, names))
            .find(|it| !it.is_empty())
    })
}

/// From `bandwidth metric delay queue`. As in ns-3, bare numbers are bits a second and seconds,
/// unless their heading has other `units`.
fn add_link(
    graph: &mut Graph,
    [a, b]: [&str; 2],
    fields: &[&str],
    units: &[String; 2],
) -> Result<(), String> {
    let numbers = Numbers::learn(None, ' ', []);
    let speed = Speed {
        bandwidth: fields
            .first()
            .map_or(Ok(None), |text| cell::bandwidth(text, &units[0], numbers))?,
        delay: fields.get(2).map(|text| cell::delay(text, &units[1], numbers)).transpose()?,
    };
    if units[0] == "bps" && fields.first().is_some_and(|text| is_number(text)) {
        graph.note("bandwidths without a unit are read as bit/s, as ndnSIM reads them");
    }
    graph.link(graph.find(a)?, graph.find(b)?, speed)
}
