//! Adjacency lists, as networkx writes them: on each line a router, and then its neighbours.

use cacheplane_core::Set;

use super::content;
use super::graph::{Graph, Speed};
use crate::error::Fault;
use crate::input::Sample;
use crate::input::table::{DELIMITERS, filled_cells};
use crate::recognise::{Fit, JUDGED_LINES};

/// A router and its neighbours, as in `a b c` or `a: b, c`.
fn names(line: &str) -> Vec<String> {
    let delimiter =
        DELIMITERS.into_iter().find(|&it| line.contains(it) && !line.contains(": ")).unwrap_or(' ');
    let cells = filled_cells(line, delimiter).unwrap_or_default().into_iter();
    let names = cells.map(|cell| cell.trim_end_matches([':', ',']).to_owned());
    names.filter(|name| !name.is_empty()).collect()
}

/// Each router heads one line, and the lines are not all as a link with its delay would be.
pub(super) fn fit(Sample { text, is_whole }: &Sample) -> Fit {
    let rows: Vec<_> = content(text).take(JUDGED_LINES).map(|(_, line)| names(line)).collect();
    let heads: Set<_> = rows.iter().filter_map(|row| row.first()).collect();
    let widths: Set<_> = rows.iter().map(Vec::len).collect();
    if heads.len() < rows.len() || rows.len() < 3 || widths.iter().all(|&width| width <= 2) {
        return Fit::No;
    }
    let links: Set<_> =
        rows.iter().flat_map(|row| row.iter().skip(1).map(|other| (&row[0], other))).collect();
    let is_symmetric = links.iter().all(|&(a, b)| links.contains(&(b, a)));
    let is_ragged = widths.len() > 1 && widths.iter().any(|width| !(2..=3).contains(width));
    let headed = links.iter().filter(|(_, other)| heads.contains(other)).count();
    match (headed == links.len(), *is_whole && rows.len() < JUDGED_LINES) {
        (true, _) if is_symmetric || is_ragged => Fit::Sure,
        (_, false) if widths.len() > 3 && headed > 0 => Fit::Likely,
        _ => Fit::Possible.when(widths.len() > 2 && headed > 0),
    }
}

pub(super) fn parse(text: &str) -> Result<Graph, Fault> {
    let mut graph = Graph::default();
    for (number, line) in content(text) {
        let mut add = || {
            let row = names(line);
            let router = graph.router(row.first().ok_or("a quote is left open")?)?;
            row[1..].iter().try_for_each(|name| {
                let neighbour = graph.router(name)?;
                graph.link(router, neighbour, Speed::default())
            })
        };
        add().map_err(|cause| Fault::at(number, cause))?;
    }
    Ok(graph)
}
