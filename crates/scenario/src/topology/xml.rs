//! Maps in XML whose nodes and links hold their own attributes: FNSS's, SNDlib's and GEXF.

use cacheplane_core::Map;

use super::attributed::{Document, Element};
use super::graph::Graph;
use crate::error::{Fault, quoted};
use crate::input::xml::{Step, Tag, walk};

/// The most attributes that GEXF may declare.
const MAX_TITLES: usize = 1000;

/// Reads a document whose outermost element is `root`. As each element closes, `read` gets the
/// names of those around it, and may add to the node or link that is being read.
fn read(
    text: &str,
    root: &str,
    mut read: impl FnMut(&mut Document, &mut Element, &[&str], &Tag),
) -> Result<Document, Fault> {
    let (mut document, mut current) = (Document::default(), Element::default());
    walk(text.as_bytes(), |step, tag, around| {
        if around.is_empty() && tag.name != root {
            return Err(format!("this XML is {}, not `{root}`", quoted(&tag.name)));
        } else if step == Step::Close {
            let path: Vec<_> = around.iter().chain([tag]).skip(1).map(|it| &*it.name).collect();
            read(&mut document, &mut current, &path, tag);
        }
        document.check_size()
    })?;
    Ok(document)
}

/// The node or link that `tag` closes, with any `ids` that the tag itself has.
fn close(current: &mut Element, tag: &Tag, ids: &[&str]) -> Element {
    let mut element = std::mem::take(current);
    element.offset = tag.offset;
    for (id, name) in element.ids.iter_mut().zip(ids) {
        *id = tag.get(name).map(str::to_owned);
    }
    element
}

fn id(tag: &Tag) -> Option<String> {
    Some(tag.text.trim().to_owned())
}

pub(super) fn fnss(text: &str) -> Result<Graph, Fault> {
    let document = read(text, "topology", |document, current, path, tag| {
        let name = tag.get("name").unwrap_or_default();
        match path {
            ["property"] => document.graph.set(name, &tag.text),
            ["node" | "link", "property"] => current.set(name, &tag.text),
            ["link", "from"] => current.ids[0] = id(tag),
            ["link", "to"] => current.ids[1] = id(tag),
            ["node"] => document.nodes.push(close(current, tag, &["id"])),
            ["link"] => document.edges.push(close(current, tag, &[])),
            _ => {}
        }
    });
    document?.into_graph(text)
}

pub(super) fn sndlib(text: &str) -> Result<Graph, Fault> {
    let document = read(text, "network", |document, current, path, tag| {
        let ["networkStructure", path @ ..] = path else { return };
        match path {
            ["nodes", "node", "coordinates", axis] => current.set(axis, &tag.text),
            ["nodes", "node"] => document.nodes.push(close(current, tag, &["id"])),
            ["nodes"] if tag.get("coordinatesType") == Some("geographical") => {
                document.nodes.iter_mut().for_each(Element::place_on_globe);
            }
            ["links", "link", "source"] => current.ids[0] = id(tag),
            ["links", "link", "target"] => current.ids[1] = id(tag),
            ["links", "link", "preInstalledModule", "capacity"] => {
                current.set("capacity", &tag.text)
            }
            ["links", "link"] => document.edges.push(close(current, tag, &[])),
            _ => {}
        }
    });
    document?.into_graph(text)
}

pub(super) fn gexf(text: &str) -> Result<Graph, Fault> {
    // By whether they are of edges, and by id. The class is known only when its list closes.
    let (mut titles, mut declared) = (Map::default(), Vec::new());
    let document = read(text, "gexf", |document, current, path, tag| {
        let get = |name| tag.get(name).unwrap_or_default();
        match path {
            [.., "attributes", "attribute"] if declared.len() + titles.len() < MAX_TITLES => {
                declared.push([get("id"), get("title")].map(str::to_owned));
            }
            [.., "attributes"] => {
                titles.extend(
                    declared.drain(..).map(|[id, title]| ((get("class") == "edge", id), title)),
                );
            }
            [.., owner, "attvalues", "attvalue"] => {
                let title = titles.get(&(*owner == "edge", get("for").to_owned()));
                current.set(title.map_or(get("for"), String::as_str), get("value"));
            }
            [.., "node", "position"] => {
                ["x", "y"].into_iter().for_each(|it| current.set(it, get(it)))
            }
            [.., "nodes", "node"] => {
                current.set("label", get("label"));
                document.nodes.push(close(current, tag, &["id"]));
            }
            [.., "edges", "edge"] => {
                current.set("weight", get("weight"));
                document.edges.push(close(current, tag, &["source", "target"]));
            }
            _ => {}
        }
    });
    document?.into_graph(text)
}
