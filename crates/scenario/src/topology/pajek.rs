//! Pajek's networks: `*Vertices n` with a line for each, then `*Edges` or `*Arcs`.

use super::attributed::{Document, Element};
use super::graph::Graph;
use crate::error::{Fault, quoted};
use crate::input::table::cells;
use crate::settings::MAX_ROUTERS;

pub(super) fn starts(line: &str) -> bool {
    line.split_whitespace().next().is_some_and(|word| word.eq_ignore_ascii_case("*vertices"))
}

pub(super) fn parse(text: &str) -> Result<Graph, Fault> {
    let (mut document, mut section) = (Document::default(), String::new());
    for line in
        text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('%'))
    {
        let offset = line.as_ptr().addr() - text.as_ptr().addr();
        let added =
            add(&mut document, &mut section, line, offset).and_then(|()| document.check_size());
        added.map_err(|cause| Fault::within(text, offset, cause))?;
    }
    document.into_graph(text)
}

fn add(
    document: &mut Document,
    section: &mut String,
    line: &str,
    offset: usize,
) -> Result<(), String> {
    let cells = cells(line, ' ').ok_or("a quote is left open")?;
    let cells: Vec<_> = cells.iter().map(|cell| &**cell).collect();
    let link = |a, b| Element::with_ids(offset, [Some(a), Some(b)]);
    match (&**section, &cells[..]) {
        (_, [_, count, ..]) if starts(line) => {
            let count =
                count.parse::<u32>().map_err(|_| format!("{} is no count", quoted(count)))?;
            let ids = (1..=count.min(MAX_ROUTERS + 1)).map(|id| id.to_string());
            document.nodes.extend(ids.map(|id| Element::with_ids(offset, [Some(&id), None])));
            *section = cells[0].to_lowercase();
        }
        (_, [heading, ..]) if heading.starts_with('*') => *section = heading.to_lowercase(),
        ("*vertices", [id, rest @ ..]) => {
            let node =
                id.parse::<usize>().ok().and_then(|id| document.nodes.get_mut(id.checked_sub(1)?));
            let node = node.ok_or_else(|| format!("{} is no vertex's number", quoted(id)))?;
            ["label", "x", "y"]
                .into_iter()
                .zip(rest)
                .for_each(|(name, value)| node.set(name, value));
        }
        ("*edges" | "*arcs", [a, b, rest @ ..]) => {
            let mut edge = link(a, b);
            rest.iter().take(1).for_each(|weight| edge.set("weight", weight));
            document.edges.push(edge);
        }
        ("*edgeslist" | "*arcslist", [a, others @ ..]) => {
            document.edges.extend(others.iter().map(|b| link(a, b)))
        }
        _ => {
            return Err(format!(
                "expected a vertex under `*Vertices` or a link under `*Edges`, not {}",
                quoted(line)
            ));
        }
    }
    Ok(())
}
