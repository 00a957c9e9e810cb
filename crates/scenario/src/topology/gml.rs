//! GML: keys, each followed by a word, a string or a list in brackets.

use super::attributed::{Document, Element};
use super::graph::Graph;
use crate::error::{Fault, quoted};
use crate::input::xml::MAX_DEPTH;

#[derive(Clone, Copy, PartialEq)]
enum Token<'a> {
    Open,
    Close,
    Word(&'a str),
    Text(&'a str),
}

/// Whether the text opens a `graph` list, after at most a few pairs such as `Creator "…"`.
pub(super) fn starts(text: &str) -> bool {
    let first: Vec<_> = tokens(text).take(40).map_while(|token| Some(token.ok()?.1)).collect();
    first.windows(2).any(
        |pair| matches!(pair, [Token::Word(key), Token::Open] if key.eq_ignore_ascii_case("graph")),
    )
}

pub(super) fn parse(text: &str) -> Result<Graph, Fault> {
    let (mut document, mut graphs) = (Document::default(), 0);
    let mut open: Vec<String> = Vec::new();
    let mut tokens = tokens(text);
    while let Some(token) = tokens.next() {
        let (offset, token) = token?;
        let refuse = |cause: String| Fault::within(text, offset, cause);
        let key = match token {
            Token::Word(key) if key.starts_with(|c: char| c.is_alphabetic() || c == '_') => key,
            Token::Close if open.pop().is_some() => continue,
            Token::Word(found) | Token::Text(found) => {
                return Err(refuse(format!("expected a key, not {}", quoted(found))));
            }
            Token::Open | Token::Close => {
                return Err(refuse("expected a key, not a bracket".to_owned()));
            }
        };
        match tokens.next().transpose()? {
            Some((_, Token::Word(value))) => set(&mut document, &open, key, value),
            Some((_, Token::Text(value))) => {
                set(
                    &mut document,
                    &open,
                    key,
                    &quick_xml::escape::unescape(value).unwrap_or(value.into()),
                );
            }
            Some((_, Token::Open)) => {
                open.push(key.to_lowercase());
                match &open[..] {
                    [graph] if graph == "graph" => graphs += 1,
                    [graph, node] if graph == "graph" && node == "node" => {
                        document.nodes.push(Element::at(offset))
                    }
                    [graph, edge] if graph == "graph" && edge == "edge" => {
                        document.edges.push(Element::at(offset))
                    }
                    [_, _, .., inner] if inner == "node" || inner == "edge" => {
                        return Err(refuse(format!(
                            "this {inner} is inside another list; is a `]` missing?"
                        )));
                    }
                    _ => {}
                }
                document.check_size().map_err(refuse)?;
                if graphs > 1 {
                    return Err(refuse("a file may hold only one graph".to_owned()));
                } else if open.len() > MAX_DEPTH {
                    return Err(refuse(format!("lists may nest at most {MAX_DEPTH} deep")));
                } else if matches!(&open[..], [outer] if outer == "node" || outer == "edge") {
                    return Err(refuse(format!(
                        "this {key} is outside the graph; is there a `]` too many?"
                    )));
                }
            }
            Some((_, Token::Close)) | None => {
                return Err(refuse(format!("{} has no value", quoted(key))));
            }
        }
    }
    match open.last() {
        Some(list) => {
            Err(format!("the file is cut short: {} is never closed", quoted(list)).into())
        }
        None => document.into_graph(text),
    }
}

fn set(document: &mut Document, open: &[String], key: &str, value: &str) {
    let open: Vec<_> = open.iter().take(4).map(String::as_str).collect();
    let (element, ids): (_, &[&str]) = match open[..] {
        ["graph"] => (Some(&mut document.graph), &[]),
        ["graph", "node"] => (document.nodes.last_mut(), &["id"]),
        ["graph", "node", "graphics"] => (document.nodes.last_mut(), &[]),
        ["graph", "edge"] => (document.edges.last_mut(), &["source", "target"]),
        _ => (None, &[]),
    };
    match (element, ids.iter().position(|id| key.eq_ignore_ascii_case(id))) {
        (Some(element), Some(end)) => element.ids[end] = Some(value.to_owned()),
        (Some(element), None) => element.set(key, value),
        (None, _) => {}
    }
}

/// Each token with its offset.
fn tokens(text: &str) -> impl Iterator<Item = Result<(usize, Token<'_>), Fault>> {
    let mut rest = text;
    std::iter::from_fn(move || {
        rest = rest.trim_start();
        while rest.starts_with('#') {
            rest = rest.split_once('\n').unwrap_or_default().1.trim_start();
        }
        let offset = text.len() - rest.len();
        let (token, length) = match rest.chars().next()? {
            '[' => (Token::Open, 1),
            ']' => (Token::Close, 1),
            '"' => match rest[1..].find('"') {
                Some(end) => (Token::Text(&rest[1..=end]), end + 2),
                None => return Some(Err(Fault::within(text, offset, "a quote is left open"))),
            },
            _ => {
                let ends = |c: char| c.is_whitespace() || matches!(c, '[' | ']' | '"');
                let end = rest.find(ends).unwrap_or(rest.len());
                (Token::Word(&rest[..end]), end)
            }
        };
        rest = &rest[length..];
        Some(Ok((offset, token)))
    })
}
