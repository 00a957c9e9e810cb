//! One link a line: `a b [delay_ms]`, as text or CSV, with or without a header.

use std::borrow::Cow;

use super::graph::{Graph, Speed};
use super::{cell, content};
use crate::error::{Fault, counted, listed, quoted};
use crate::input::number::{Numbers, is_number};
use crate::input::table::{DELIMITERS, filled_cells, heading};

/// How many lines are looked at to find the header and the delimiter.
const SAMPLE: usize = 50;

const ENDS: [[&str; 2]; 14] = [
    ["source", "target"],
    ["source", "destination"],
    ["source", "dest"],
    ["src", "dst"],
    ["src", "dest"],
    ["from", "to"],
    ["node_1", "node_2"],
    ["node_a", "node_b"],
    ["router_a", "router_b"],
    // These are also likely names of routers, so they head a table only beside another heading.
    ["a", "b"],
    ["u", "v"],
    ["node1", "node2"],
    ["router1", "router2"],
    ["router_1", "router_2"],
];
const UNMISTAKABLE_ENDS: usize = 9;

/// Which cell holds what; a quantity comes with the unit of its bare numbers.
struct Shape {
    delimiter: char,
    ends: [usize; 2],
    delay: Option<(usize, String)>,
    bandwidth: Option<(usize, String)>,
    width: usize,
}

/// Whether the text has a header that names the two ends of a link.
pub(super) fn has_header(text: &str) -> bool {
    content(text).take(SAMPLE).any(|(_, line)| Shape::from_header(line).is_some())
}

pub(super) fn parse(text: &str) -> Result<Graph, Fault> {
    let mut graph = Graph::default();
    let mut lines = content(text).take(SAMPLE).enumerate();
    let header = lines.find_map(|(at, (_, line))| Some((at, line, Shape::from_header(line)?)));
    let (skipped, shape) = match &header {
        Some((title, _, (shape, unused))) => {
            if *title > 0 {
                graph
                    .notes
                    .push(format!("skipped: {} above the header", counted(*title as u64, "line")));
            }
            if !unused.is_empty() {
                graph
                    .notes
                    .push(format!("unused columns: {}", listed(unused.iter().map(|c| &**c), 8)));
            }
            (title + 1, shape)
        }
        None => (0, &Shape::from_rows(content(text).take(SAMPLE).map(|(_, line)| line))),
    };
    let repeats_header = |line| header.as_ref().is_some_and(|(_, header, _)| *header == line);
    let rows = content(text).skip(skipped).filter(|&(_, line)| !repeats_header(line));
    let cells = |(_, line)| filled_cells(line, shape.delimiter).unwrap_or_default();
    let sample: Vec<_> = rows.clone().take(10_000).map(cells).collect();
    let columns = || shape.delay.iter().chain(&shape.bandwidth).map(|&(column, _)| column);
    let quantities = sample.iter().flat_map(|row| columns().filter_map(|column| row.get(column)));
    let numbers = Numbers::learn(None, shape.delimiter, quantities.map(|text| cell::figure(text)));
    for (number, line) in rows {
        shape.add(&mut graph, line, numbers).map_err(|cause| Fault::at(number, cause))?;
    }
    Ok(graph)
}

impl Shape {
    /// The shape that a header gives, and the headings that mean nothing here.
    fn from_header(line: &str) -> Option<(Self, Vec<Cow<'_, str>>)> {
        DELIMITERS.iter().find_map(|&delimiter| {
            let cells = filled_cells(line, delimiter)?;
            let headings: Vec<_> = cells.iter().map(|cell| heading(cell)).collect();
            let column = |name: &str| headings.iter().position(|heading| heading == name);
            let quantity = |names: &[&str], default: &str| {
                names.iter().find_map(|name| {
                    headings.iter().enumerate().find_map(|(column, heading)| {
                        let unit = heading.trim_start_matches("link_").strip_prefix(name)?;
                        let unit = unit.strip_prefix('_').or(unit.is_empty().then_some(default))?;
                        Some((column, unit.trim_start_matches("in_").replace("_s", "/s")))
                    })
                })
            };
            let delay = quantity(&["delay", "latency", "weight"], "ms");
            let bandwidth = quantity(&["bandwidth", "bw", "capacity", "speed"], "");
            let has_quantity = delay.is_some() || bandwidth.is_some();
            let known = &ENDS[..if has_quantity { ENDS.len() } else { UNMISTAKABLE_ENDS }];
            let ends = known.iter().find_map(|[a, b]| Some([column(a)?, column(b)?]))?;
            let is_link = cells
                .iter()
                .any(|text| is_number(cell::figure(text)) && text.starts_with(char::is_numeric));
            let is_prose = delimiter == ' ' && cells.len() > 2 && !has_quantity;
            let used: Vec<_> =
                delay.iter().chain(&bandwidth).map(|&(at, _)| at).chain(ends).collect();
            let shape = Self { delimiter, ends, delay, bandwidth, width: cells.len() };
            let unused = cells
                .into_iter()
                .enumerate()
                .filter(|(at, cell)| !used.contains(at) && !cell.is_empty());
            (!is_link && !is_prose).then(|| (shape, unused.map(|(_, cell)| cell).collect()))
        })
    }

    /// Without a header, the delimiter is the one that makes links of the most lines.
    fn from_rows<'a>(rows: impl Iterator<Item = &'a str> + Clone) -> Self {
        let is_link = |row: &str, delimiter| {
            // Rocketfuel writes `Sydney,+Australia`.
            let row = if row.contains(",+") { row.replace(",+", "") } else { row.to_owned() };
            let cells = filled_cells(without_attributes(&row).0, delimiter).unwrap_or_default();
            let is_name =
                |name: &str| delimiter != ' ' || row.contains('"') || !name.contains([',', ';']);
            match &cells[..] {
                [a, b, rest @ ..] if is_name(a) && is_name(b) => {
                    rest.iter().take(1).all(|delay| is_number(cell::figure(delay)))
                }
                _ => false,
            }
        };
        let links = |&delimiter: &char| rows.clone().filter(|row| is_link(row, delimiter)).count();
        // `a b 1,5` makes a link both ways; the one with a delay is meant.
        let spaced = |row: &str| is_link(row, ' ') && row.split_whitespace().count() <= 3;
        let all_spaced = rows.clone().all(|row| spaced(row) && !row.contains(['\t', '|']));
        let best = DELIMITERS.into_iter().rev().max_by_key(links).filter(|_| !all_spaced);
        let delay = Some((2, "ms".to_owned()));
        Self { delimiter: best.unwrap_or(' '), ends: [0, 1], delay, bandwidth: None, width: 3 }
    }

    fn add(&self, graph: &mut Graph, line: &str, numbers: Numbers) -> Result<(), String> {
        let (row, attributes) = without_attributes(line);
        let cells = filled_cells(row, self.delimiter).ok_or("a quote is left open")?;
        let at =
            |column: usize| cells.get(column).map(|cell| &**cell).filter(|cell| !cell.is_empty());
        let ([Some(a), Some(b)], true) = (self.ends.map(at), cells.len() <= self.width) else {
            return Err(format!(
                "expected a link such as `a b 2.5`, with at most {} fields, not {}",
                self.width,
                quoted(line)
            ));
        };
        let attribute = |names: &[&str]| {
            let pairs = || attributes.split(',').filter_map(|pair| pair.split_once(':'));
            let (_, value) =
                names.iter().find_map(|name| pairs().find(|(key, _)| heading(key) == *name))?;
            Some(value.trim_matches([' ', '\'', '"']))
        };
        let delay =
            self.delay.as_ref().and_then(|(column, unit)| Some((at(*column)?, unit.as_str())));
        let delay = delay.or_else(|| Some((attribute(&["delay", "latency", "weight"])?, "ms")));
        let bandwidth =
            self.bandwidth.as_ref().and_then(|(column, unit)| Some((at(*column)?, unit.as_str())));
        let bandwidth = bandwidth.or_else(|| Some((attribute(&["bandwidth"])?, "")));
        let speed = Speed {
            delay: delay.map(|(text, unit)| cell::delay(text, unit, numbers)).transpose()?,
            bandwidth: bandwidth
                .map(|(text, unit)| cell::bandwidth(text, unit, numbers))
                .transpose()?,
        };
        let (a, b) = (graph.router(a)?, graph.router(b)?);
        graph.link(a, b, speed)
    }
}

/// Takes off the `{'weight': 3}` with which networkx ends a line.
fn without_attributes(line: &str) -> (&str, &str) {
    line.strip_suffix('}').and_then(|line| line.split_once('{')).unwrap_or((line, ""))
}
