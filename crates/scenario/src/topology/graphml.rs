//! GraphML.

use cacheplane_core::Map;

use super::attributed::{Document, Element};
use super::graph::Graph;
use crate::error::{Fault, quoted};
use crate::input::xml::{Step, Tag, walk};

/// A default is copied to every element, so these bound the memory that it can take.
const MAX_DEFAULTS: usize = 16;
const MAX_DEFAULT_BYTES: usize = 255;

/// What an open element is.
#[derive(Clone, Copy)]
enum Open {
    Graph,
    Node(usize),
    Edge(usize),
    Other,
}

#[derive(Default)]
struct Parser {
    document: Document,
    open: Vec<Open>,
    /// Attributes' names, by the id of their key.
    names: Map<String, String>,
    /// What each is for, its name and its value.
    defaults: Vec<[String; 3]>,
    graphs: usize,
}

pub(super) fn parse(text: &str) -> Result<Graph, Fault> {
    let mut parser = Parser::default();
    walk(text.as_bytes(), |step, tag, around| {
        match step {
            Step::Open => parser.start(tag).map(|open| parser.open.push(open))?,
            Step::Close => parser.end(tag, around.last()),
        }
        parser.document.check_size()
    })?;
    parser.finish().into_graph(text)
}

fn key_name(key: &Tag) -> &str {
    key.get("attr.name").or(key.get("id")).unwrap_or_default()
}

impl Parser {
    fn start(&mut self, tag: &Tag) -> Result<Open, String> {
        let Document { nodes, edges, .. } = &mut self.document;
        Ok(match (self.open.last(), &*tag.name) {
            (None, "graphml") => Open::Other,
            (None, other) => return Err(format!("this XML is {}, not GraphML", quoted(other))),
            (Some(Open::Node(_) | Open::Edge(_)), "graph") => Open::Graph,
            (_, "graph") if self.open.len() == 1 => {
                self.graphs += 1;
                (self.graphs == 1).then_some(Open::Graph).ok_or("a file may hold only one graph")?
            }
            (Some(Open::Graph), "node") => {
                nodes.push(Element::with_ids(tag.offset, [tag.get("id"), None]));
                Open::Node(nodes.len() - 1)
            }
            (Some(Open::Graph), "edge") => {
                edges.push(Element::with_ids(tag.offset, [tag.get("source"), tag.get("target")]));
                Open::Edge(edges.len() - 1)
            }
            (Some(Open::Graph), "hyperedge") => {
                return Err("a hyperedge is no link; make it a node".to_owned());
            }
            (_, "key") => {
                self.names.insert(tag.get("id").unwrap_or_default().into(), key_name(tag).into());
                Open::Other
            }
            _ => Open::Other,
        })
    }

    fn end(&mut self, tag: &Tag, parent: Option<&Tag>) {
        self.open.pop();
        let name = match (&*tag.name, parent) {
            ("default", Some(key)) if key.name == "key" => {
                let fits =
                    self.defaults.len() < MAX_DEFAULTS && tag.text.len() <= MAX_DEFAULT_BYTES;
                let default = [key.get("for").unwrap_or("all"), key_name(key), &tag.text];
                let is_kept = fits && Element::reads(key_name(key));
                return self.defaults.extend(is_kept.then(|| default.map(str::to_owned)));
            }
            ("data", _) => {
                let key = tag.get("key").unwrap_or_default();
                self.names.get(key).map_or(key, String::as_str)
            }
            // Where yEd keeps a label.
            ("NodeLabel", _) => "label",
            _ => return,
        };
        match self.open.iter().rfind(|open| !matches!(open, Open::Other)) {
            Some(&Open::Node(node)) => self.document.nodes[node].set(name, &tag.text),
            Some(&Open::Edge(edge)) => self.document.edges[edge].set(name, &tag.text),
            _ => self.document.graph.set(name, &tag.text),
        }
    }

    fn finish(mut self) -> Document {
        for [owner, name, value] in &self.defaults {
            let Document { nodes, edges, .. } = &mut self.document;
            let nodes = nodes.iter_mut().filter(|_| owner == "node" || owner == "all");
            let edges = edges.iter_mut().filter(|_| owner == "edge" || owner == "all");
            nodes.chain(edges).for_each(|element| element.set(name, value));
        }
        self.document
    }
}
