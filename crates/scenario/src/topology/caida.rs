//! CAIDA's relationships between autonomous systems: `provider|customer|-1` and `peer|peer|0`.

use super::content;
use super::graph::{Graph, Speed};
use crate::error::{Fault, quoted};
use crate::input::number::is_whole_number;
use crate::input::table::DELIMITERS;
use crate::recognise::{Fit, JUDGED_LINES};

/// Two numbers and their relationship. Early files also have 1 for a customer and 2 for a sibling.
fn link(line: &str) -> Option<[&str; 3]> {
    let mut fields = line.split(DELIMITERS).filter(|field| !field.is_empty());
    let [a, b, relation] = [fields.next()?, fields.next()?, fields.next()?];
    let is_sound =
        is_whole_number(a) && is_whole_number(b) && matches!(relation, "-1" | "0" | "1" | "2");
    is_sound.then_some([a, b, relation])
}

/// No delay is -1, and bars with nothing but 0 are peers.
pub(super) fn fit(text: &str) -> Fit {
    let lines: Vec<_> = content(text).take(JUDGED_LINES).map(|(_, line)| line).collect();
    let relations: Vec<_> = lines.iter().filter_map(|line| Some(link(line)?[2])).collect();
    let are_peers =
        lines.iter().all(|line| line.contains('|')) && relations.iter().all(|&it| it == "0");
    Fit::Sure
        .when(relations.len() * 10 > lines.len() * 9 && (relations.contains(&"-1") || are_peers))
}

pub(super) fn parse(text: &str) -> Result<Graph, Fault> {
    let mut graph = Graph::default();
    graph.note("each AS is one router, and routes do not follow who is whose customer");
    for (number, line) in content(text) {
        let mut add = || {
            let [a, b, _] = link(line)
                .ok_or_else(|| format!("expected `AS|AS|relationship`, not {}", quoted(line)))?;
            let (a, b) = (graph.router(a)?, graph.router(b)?);
            graph.link(a, b, Speed::default())
        };
        add().map_err(|cause| Fault::at(number, cause))?;
    }
    Ok(graph)
}
