//! Rocketfuel's router maps: `uid @place [bb] (degree) -> <neighbour> {-external} =name r0`.
//! Only internal routers count, and each is called by its uid.

use super::content;
use super::graph::{Graph, Speed};
use crate::error::{Fault, counted, quoted};

pub(super) fn is_router(line: &str) -> bool {
    let mut fields = line.split_whitespace();
    fields.next().is_some_and(|uid| uid.parse::<u64>().is_ok())
        && fields.any(|field| field == "->")
        && line.contains(['@', '('])
}

/// A router of another network: `-uid =name r1`.
pub(super) fn is_external(line: &str) -> bool {
    let mut fields = line.split_whitespace();
    fields.next().is_some_and(|uid| uid.parse::<i64>().is_ok_and(|uid| uid < 0))
        && fields.any(|field| field.starts_with('='))
}

/// A line of an `.intra` file, which is an edge list with names like `Sydney,+Australia4242`.
pub(super) fn is_intra(line: &str) -> bool {
    line.contains(",+") && line.split_whitespace().count() == 3
}

pub(super) fn parse(text: &str) -> Result<Graph, Fault> {
    let (mut graph, mut external) = (Graph::default(), 0);
    for (number, line) in content(text) {
        if is_external(line) {
            external += 1;
        } else {
            add(&mut graph, line).map_err(|cause| Fault::at(number, cause))?;
        }
    }
    if external > 0 {
        graph.note(format!("left out: {} of other networks", counted(external, "router")));
    }
    Ok(graph)
}

fn add(graph: &mut Graph, line: &str) -> Result<(), String> {
    let mut fields = line.split_whitespace();
    let uid = fields.next().filter(|_| is_router(line));
    let router = graph.router(uid.ok_or_else(|| {
        format!("expected `uid @place … -> <neighbour> …`, not {}", quoted(line))
    })?)?;
    for field in fields.skip_while(|&field| field != "->").filter(|field| field.starts_with('<')) {
        let uid = field[1..].strip_suffix('>').filter(|uid| uid.parse::<u64>().is_ok());
        let neighbour =
            graph.router(uid.ok_or_else(|| format!("{} is no neighbour's uid", quoted(field)))?)?;
        graph.link(router, neighbour, Speed::default())?;
    }
    Ok(())
}
