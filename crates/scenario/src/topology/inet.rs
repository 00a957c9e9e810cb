//! The Inet generator's output: `nodes links`, then `id x y` for each node, then `a b weight`.

use super::content;
use super::graph::{Graph, Position, Speed};
use crate::error::{Fault, quoted};
use crate::input::Sample;
use crate::recognise::Fit;

fn fields<const N: usize>(line: &str) -> Option<[&str; N]> {
    line.split_whitespace().take(N + 1).collect::<Vec<_>>().try_into().ok()
}

fn counts(line: &str) -> Option<[usize; 2]> {
    let [nodes, links] = fields(line)?.map(str::parse::<u32>);
    Some([nodes.ok()? as usize, links.ok()? as usize])
}

/// The nodes are numbered from 0, in order.
pub(super) fn fit(Sample { text, .. }: &Sample) -> Fit {
    let mut lines = content(text).map(|(_, line)| line);
    let Some([nodes @ (2..), links]) = lines.next().and_then(counts) else { return Fit::No };
    let is_next =
        |(id, line): (usize, &str)| fields(line).is_some_and(|[own, _, _]| own.parse() == Ok(id));
    // An edge list with a line of counts may be numbered so too, but is no longer than its links.
    let is_edge_list = lines.clone().count() == links;
    Fit::Sure.when(
        !is_edge_list
            && lines.clone().next().is_some()
            && lines.take(nodes).enumerate().all(is_next),
    )
}

pub(super) fn parse(text: &str) -> Result<Graph, Fault> {
    let (mut graph, mut lines) = (Graph::default(), content(text));
    let (start, first) = lines.next().ok_or("there is no router in it")?;
    let expected = || {
        Fault::at(start, format!("expected the numbers of nodes and links, not {}", quoted(first)))
    };
    let [nodes, links] = counts(first).ok_or_else(expected)?;
    for (position, (number, line)) in lines.clone().enumerate() {
        let added = match fields(line) {
            Some([id, x, y]) if position < nodes => {
                graph.declare(id, Position::parse(x, y)).map(drop)
            }
            Some([a, b, _]) => {
                graph.find(a).and_then(|a| graph.link(a, graph.find(b)?, Speed::default()))
            }
            None => Err(format!("expected three fields, not {}", quoted(line))),
        };
        added.map_err(|cause| Fault::at(number, cause))?;
    }
    let found = lines.count();
    if found != nodes + links {
        return Err(Fault::at(
            start,
            format!("this announces {} lines, but {found} follow", nodes + links),
        ));
    }
    graph.note("the links' weights are unused, since they are distances without a unit");
    Ok(graph)
}
