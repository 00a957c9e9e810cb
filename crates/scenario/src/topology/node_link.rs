//! Node-link JSON, as networkx, D3, Cytoscape and NetJSON write it: `nodes`, and `links` or `edges`.

use cacheplane_core::Set;
use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;

use super::attributed::{Document, Element};
use super::graph::Graph;
use crate::error::{Fault, quoted};

/// The lists are read an entry at a time, and each entry keeps its place in the text.
#[derive(Deserialize)]
struct File<'a> {
    #[serde(borrow)]
    nodes: Option<Vec<&'a RawValue>>,
    #[serde(borrow, alias = "edges")]
    links: Option<Vec<&'a RawValue>>,
    /// The graph's attributes, or all of it.
    #[serde(borrow, alias = "elements")]
    graph: Option<&'a RawValue>,
}

pub(super) fn starts(text: &str) -> bool {
    let has_list = |key| {
        let mut after =
            text.match_indices(key).map(|(at, key): (_, &str)| text[at + key.len()..].trim_start());
        after.any(|rest| {
            rest.strip_prefix(':').is_some_and(|rest| rest.trim_start().starts_with('['))
        })
    };
    let is_one_document = || {
        text.lines().filter(|line| line.starts_with("{\"")).nth(1).is_none()
            || !crate::trace::is_json_lines(text)
    };
    text.trim_start().starts_with('{')
        && ["\"nodes\"", "\"links\"", "\"edges\""].into_iter().any(has_list)
        && is_one_document()
}

pub(super) fn parse(text: &str) -> Result<Graph, Fault> {
    let offset = |part: &RawValue| part.get().as_ptr().addr() - text.as_ptr().addr();
    let within =
        |part| move |error: serde_json::Error| Fault::within(text, offset(part), cause(&error));
    let mut file: File = serde_json::from_str(text).map_err(|error| {
        // All of it may be one line.
        let line = text.lines().nth(error.line().saturating_sub(1)).unwrap_or_default();
        let rest = line.get(error.column().saturating_sub(1)..).unwrap_or_default();
        Fault::at(error.line() as u64, format!("{} at {}", cause(&error), quoted(rest)))
    })?;
    let mut document = Document::default();
    match (&file.nodes, file.graph) {
        (None, Some(graph)) => file = serde_json::from_str(graph.get()).map_err(within(graph))?,
        (_, Some(graph)) => {
            document.graph = element(graph, 0, [&[], &[]]).map_err(within(graph))?
        }
        _ => {}
    }
    let (Some(nodes), Some(links)) = (file.nodes, file.links) else {
        return Err(
            "expected `nodes`, and `links` or `edges`, as networkx's `node_link_data` writes them"
                .into(),
        );
    };
    for (number, node) in nodes.into_iter().enumerate() {
        let mut element =
            element(node, offset(node), [&["id", "key", "name"], &[]]).map_err(within(node))?;
        element.ids[0].get_or_insert_with(|| number.to_string());
        document.nodes.push(element);
        document.check_size()?;
    }
    for link in links {
        let ends: [&[_]; 2] = [&["source", "from", "src"], &["target", "to", "dst"]];
        document.edges.push(element(link, offset(link), ends).map_err(within(link))?);
        document.check_size()?;
    }
    follow_positions(&mut document);
    document.into_graph(text)
}

/// Without its place, which an error gives apart.
fn cause(error: &serde_json::Error) -> String {
    let message = error.to_string();
    message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause).to_owned()
}

/// An entry, whose `ids` are under the first of these keys that it has.
fn element(entry: &RawValue, offset: usize, ids: [&[&str]; 2]) -> serde_json::Result<Element> {
    let spelt = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    let (entry, mut element): (Value, _) =
        (serde_json::from_str(entry.get())?, Element::at(offset));
    match &entry {
        Value::Object(_) => {}
        Value::Array(ends) if !ids[1].is_empty() => {
            element.ids = [0, 1].map(|end| ends.get(end).map(spelt))
        }
        id => element.ids[0] = Some(spelt(id)),
    }
    let parts =
        [&entry["data"], &entry, &entry["attributes"], &entry["properties"], &entry["position"]];
    for part in parts.into_iter().filter_map(Value::as_object) {
        for (id, keys) in element.ids.iter_mut().zip(ids) {
            // D3 puts the node itself in place of its id.
            let found =
                keys.iter().find_map(|&key| part.get(key)).map(|it| it.get("id").unwrap_or(it));
            *id = id.take().or(found.map(spelt));
        }
        for (key, value) in part {
            match value {
                Value::String(_) | Value::Number(_) => element.set(key, &spelt(value)),
                Value::Array(place) if key == "pos" => {
                    ["x", "y"]
                        .into_iter()
                        .zip(place)
                        .for_each(|(axis, it)| element.set(axis, &spelt(it)));
                }
                _ => {}
            }
        }
    }
    Ok(element)
}

/// In D3 and early networkx, a link's ends count the nodes from 0, whatever their ids.
fn follow_positions(Document { nodes, edges, note, .. }: &mut Document) {
    let ids: Set<_> = nodes.iter().flat_map(|node| &node.ids[0]).collect();
    let ends = || edges.iter().flat_map(|edge| edge.ids.iter().flatten());
    let node = |end: &str| nodes.get(end.parse::<usize>().ok()?);
    if !ends().all(|end| ids.contains(end)) && ends().all(|end| node(end).is_some()) {
        *note = Some("links name their ends by their places in `nodes`, counting from 0");
        for end in edges.iter_mut().flat_map(|edge| &mut edge.ids) {
            *end = end.as_deref().and_then(node).and_then(|node| node.ids[0].clone());
        }
    }
}
