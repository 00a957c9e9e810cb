//! Graphviz's DOT language.

mod tokens;

use std::borrow::Cow;
use std::iter::Peekable;

use cacheplane_core::Map;

use self::tokens::{Token, tokens};
use super::attributed::{Document, Element};
use super::graph::Graph;
use crate::error::{Fault, quoted};
use crate::input::xml::MAX_DEPTH;

/// A default is copied to every node or link, so this bounds the memory that it can take.
const MAX_VALUE_BYTES: usize = 255;

struct Parser<T: Iterator> {
    tokens: Peekable<T>,
    /// Of the token last taken.
    offset: usize,
    document: Document,
    nodes: Map<String, usize>,
}

/// The attributes that `node [ … ]` and `edge [ … ]` give to those that follow.
type Defaults = [Element; 2];

pub(super) fn starts(text: &str) -> bool {
    let mut first = tokens(text).map(|(_, token)| token).take(4).skip_while(|it| it.is("strict"));
    first.next().is_some_and(|it| it.is("graph") || it.is("digraph"))
        && first.take(2).any(|it| it == Token::Mark('{'))
}

pub(super) fn parse(text: &str) -> Result<Graph, Fault> {
    let (tokens, document, nodes) = (tokens(text).peekable(), Document::default(), Map::default());
    let mut parser = Parser { tokens, offset: 0, document, nodes };
    parser.graph().map_err(|cause| Fault::within(text, parser.offset, cause))?;
    parser.document.into_graph(text)
}

impl<'a, T: Iterator<Item = (usize, Token<'a>)>> Parser<T> {
    fn graph(&mut self) -> Result<(), String> {
        self.take_if(|it| it.is("strict"));
        self.take_if(|it| it.is("graph") || it.is("digraph"))
            .ok_or("expected `graph` or `digraph`")?;
        self.subgraph(&Defaults::default(), 0)?;
        self.take_if(|_| true).map_or(Ok(()), |_| Err("a file may hold only one graph".into()))
    }

    /// `[name] { statements }`. Gives the nodes that it names.
    fn subgraph(&mut self, defaults: &Defaults, depth: usize) -> Result<Vec<usize>, String> {
        if depth == MAX_DEPTH {
            return Err(format!("subgraphs may nest at most {MAX_DEPTH} deep"));
        } else if !self.mark('{') {
            self.name()?;
            self.mark('{').then_some(()).ok_or("expected `{`")?;
        }
        let (mut defaults, mut members) = (defaults.clone(), Vec::new());
        while !self.mark('}') {
            if let Some(kind) = self.take_if(|it| it.is("node") || it.is("edge")) {
                let (mut given, default) =
                    (self.attributes()?, &mut defaults[usize::from(kind.is("edge"))]);
                given.fill_from(default);
                *default = given;
            } else if self.take_if(|it| it.is("graph")).is_some() {
                let given = self.attributes()?;
                self.document.graph.fill_from(&given);
            } else if !self.mark(';') {
                members.extend(self.statement(&defaults, depth)?);
            }
        }
        members.sort_unstable();
        members.dedup();
        Ok(members)
    }

    /// Nodes, or a chain such as `a -- {b c} -- d`, and then attributes. Gives the nodes.
    fn statement(&mut self, defaults: &Defaults, depth: usize) -> Result<Vec<usize>, String> {
        let mut chain = vec![self.end(defaults, depth)?];
        let offset = self.offset;
        while self.take_if(|it| *it == Token::Edge).is_some() {
            chain.push(self.end(defaults, depth)?);
        }
        let mut given = self.attributes()?;
        if let [nodes] = &chain[..] {
            for &node in nodes {
                self.document.nodes[node].overwrite_with(&given);
            }
        }
        given.fill_from(&defaults[1]);
        for (a, b) in chain
            .windows(2)
            .flat_map(|it| it[0].iter().flat_map(|a| it[1].iter().map(move |b| (a, b))))
        {
            let ids = [*a, *b].map(|node| self.document.nodes[node].ids[0].as_deref());
            let mut edge = Element::with_ids(offset, ids);
            edge.fill_from(&given);
            self.document.edges.push(edge);
            self.document.check_size()?;
        }
        Ok(chain.concat())
    }

    /// A subgraph, or nodes with any ports. It may also turn out to be `name = value`.
    fn end(&mut self, defaults: &Defaults, depth: usize) -> Result<Vec<usize>, String> {
        let opens = self.tokens.peek().is_some_and(|(_, it)| *it == Token::Mark('{'));
        if opens || self.take_if(|it| it.is("subgraph")).is_some() {
            return self.subgraph(defaults, depth + 1);
        }
        let mut nodes = Vec::new();
        while nodes.is_empty() || self.mark(',') {
            let name = self.name()?;
            if self.mark('=') {
                let value = self.name()?;
                self.document.graph.set(&name, &value);
                break;
            }
            nodes.push(*self.nodes.entry_ref(&*name).or_insert_with(|| {
                let mut node = Element::with_ids(self.offset, [Some(&name), None]);
                node.fill_from(&defaults[0]);
                self.document.nodes.push(node);
                self.document.nodes.len() - 1
            }));
            self.document.check_size()?;
            while self.mark(':') {
                self.name()?;
            }
        }
        Ok(nodes)
    }

    /// Any number of `[name = value, …]`.
    fn attributes(&mut self) -> Result<Element, String> {
        let mut element = Element::default();
        while self.mark('[') {
            while !self.mark(']') {
                let name = self.name()?;
                let value = if self.mark('=') { self.name()? } else { "".into() };
                // A label with escapes or markup is a drawing, and no name.
                let is_plain = value.len() <= MAX_VALUE_BYTES && !value.contains(['\\', '<']);
                if name == "pos" {
                    let place = value.trim_end_matches('!').split(',').filter(|_| is_plain);
                    ["x", "y"].into_iter().zip(place).for_each(|(axis, it)| element.set(axis, it));
                } else if is_plain && (Element::reads(&name) || name.ends_with("_unit")) {
                    element.set(&name, &value);
                }
                let _ = self.mark(',') || self.mark(';');
            }
        }
        Ok(element)
    }

    fn name(&mut self) -> Result<Cow<'a, str>, String> {
        match self.take_if(|_| true).ok_or("the file is cut short")? {
            Token::Word(word) => Ok(word.into()),
            Token::Quoted(mut text) => {
                while self.mark('+') {
                    let Some(Token::Quoted(more)) = self.take_if(|_| true) else {
                        return Err("expected a string after `+`".into());
                    };
                    text.to_mut().push_str(&more);
                }
                Ok(text)
            }
            Token::Unclosed => Err("a quote or a comment is left open".into()),
            Token::Edge => Err("expected a name, not an edge".into()),
            Token::Mark(mark) => Err(format!("expected a name, not {}", quoted(&mark.to_string()))),
        }
    }

    fn mark(&mut self, mark: char) -> bool {
        self.take_if(|it| *it == Token::Mark(mark)).is_some()
    }

    fn take_if(&mut self, wanted: impl Fn(&Token) -> bool) -> Option<Token<'a>> {
        let (offset, token) = self.tokens.next_if(|(_, token)| wanted(token))?;
        self.offset = offset;
        Some(token)
    }
}
