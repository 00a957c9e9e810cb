//! GraphML. Entities that a document defines are never expanded, and nothing is fetched.

use cacheplane_core::Map;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::attributed::{Document, Element, MAX_DEPTH};
use super::graph::Graph;
use crate::error::{Fault, quoted};

/// A default is copied to every element, so these bound the memory that it can take.
const MAX_DEFAULTS: usize = 16;
const MAX_DEFAULT_BYTES: usize = 255;

pub(super) fn starts(text: &str) -> bool {
    let text = text.trim_start();
    ["<?xml", "<!--", "<!DOCTYPE", "<graphml"].iter().any(|opening| text.starts_with(opening))
}

/// An open element.
enum Open {
    Graph,
    Node(usize),
    Edge(usize),
    /// The declaration of an attribute: its name and what it is for.
    Key(String, String),
    /// Its text is the value of the attribute with this name.
    Value(String),
    Default,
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
    text: String,
    graphs: usize,
}

pub(super) fn parse(text: &str) -> Result<Graph, Fault> {
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let mut parser = Parser::default();
    loop {
        let offset = reader.buffer_position() as usize;
        let handled = match reader.read_event() {
            Ok(Event::Eof) if parser.open.is_empty() => return parser.finish().into_graph(text),
            Ok(Event::Eof) => Err("the file is cut short".to_owned()),
            Ok(event) => parser.handle(event, offset),
            Err(error) => Err(error.to_string()),
        };
        handled.map_err(|cause| Fault::within(text, offset, cause))?;
    }
}

impl Parser {
    fn handle(&mut self, event: Event, offset: usize) -> Result<(), String> {
        match event {
            Event::Start(_) if self.open.len() == MAX_DEPTH => {
                return Err(format!("elements may nest at most {MAX_DEPTH} deep"));
            }
            Event::Start(tag) => {
                let element = self.start(&tag, offset)?;
                self.document.check_size()?;
                self.open.push(element);
                self.text.clear();
            }
            Event::End(_) => self.end(),
            Event::Text(text) => self.text.push_str(&text.xml10_content()),
            Event::CData(text) => self.text.push_str(&text.xml10_content()),
            Event::GeneralRef(name) => {
                let entity = format!("&{};", name.xml10_content());
                let text = quick_xml::escape::unescape(&entity);
                self.text
                    .push_str(&text.map_err(|_| format!("unknown entity {}", quoted(&entity)))?);
            }
            _ => {}
        }
        Ok(())
    }

    fn start(&mut self, tag: &BytesStart, offset: usize) -> Result<Open, String> {
        let attribute = |name: &str| -> Result<Option<String>, String> {
            let found = tag.try_get_attribute(name).map_err(|error| error.to_string())?;
            let value = found.map(|found| found.normalized_value(XmlVersion::Implicit1_0));
            Ok(value.transpose().map_err(|error| error.to_string())?.map(String::from))
        };
        let element = |ids| {
            let mut element = Element::at(offset);
            element.ids = ids;
            element
        };
        let Document { nodes, edges, .. } = &mut self.document;
        Ok(match (self.open.last(), tag.local_name().as_ref()) {
            (None, "graphml") => Open::Other,
            (None, other) => return Err(format!("this XML is {}, not GraphML", quoted(other))),
            (Some(Open::Node(_) | Open::Edge(_)), "graph") => Open::Graph,
            (_, "graph") if self.open.len() == 1 => {
                self.graphs += 1;
                (self.graphs == 1).then_some(Open::Graph).ok_or("a file may hold only one graph")?
            }
            (Some(Open::Graph), "node") => {
                nodes.push(element([attribute("id")?, None]));
                Open::Node(nodes.len() - 1)
            }
            (Some(Open::Graph), "edge") => {
                edges.push(element([attribute("source")?, attribute("target")?]));
                Open::Edge(edges.len() - 1)
            }
            (Some(Open::Graph), "hyperedge") => {
                return Err("a hyperedge is no link; make it a node".to_owned());
            }
            (_, "key") => {
                let id = attribute("id")?.unwrap_or_default();
                let name = attribute("attr.name")?.unwrap_or_else(|| id.clone());
                self.names.insert(id, name.clone());
                Open::Key(name, attribute("for")?.unwrap_or_else(|| "all".to_owned()))
            }
            (Some(Open::Key(..)), "default") => Open::Default,
            (_, "data") => {
                let key = attribute("key")?.unwrap_or_default();
                Open::Value(self.names.get(&key).cloned().unwrap_or(key))
            }
            // Where yEd keeps a label.
            (_, "NodeLabel") => Open::Value("label".to_owned()),
            _ => Open::Other,
        })
    }

    fn end(&mut self) {
        let text = std::mem::take(&mut self.text);
        match (self.open.pop(), self.open.last()) {
            (Some(Open::Default), Some(Open::Key(name, owner)))
                if Element::reads(name)
                    && self.defaults.len() < MAX_DEFAULTS
                    && text.len() <= MAX_DEFAULT_BYTES =>
            {
                self.defaults.push([owner.clone(), name.clone(), text]);
            }
            (Some(Open::Value(name)), _) => {
                let is_owner =
                    |open: &&Open| matches!(open, Open::Graph | Open::Node(_) | Open::Edge(_));
                match self.open.iter().rfind(is_owner) {
                    Some(&Open::Node(node)) => self.document.nodes[node].set(&name, &text),
                    Some(&Open::Edge(edge)) => self.document.edges[edge].set(&name, &text),
                    _ => self.document.graph.set(&name, &text),
                }
            }
            _ => {}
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
