//! One link a line: `a b [delay_ms]`, as text or CSV, with or without a header.

use cacheplane_core::Map;

use super::cell::{self, BANDWIDTH, DELAY};
use super::content;
use super::graph::{Graph, Speed};
use crate::error::{Fault, counted, listed, quoted};
use crate::input::number::{Numbers, is_number};
use crate::input::table::{DELIMITERS, filled_cells, heading};

/// How many lines are looked at to find the header and the delimiter.
const SAMPLE: usize = 50;

/// The headings of a link's two ends.
const ENDS: &[[&str; 2]] = &[
    ["source", "target"],
    ["source", "destination"],
    ["source", "dest"],
    ["src", "dst"],
    ["src", "dest"],
    ["from", "to"],
];
/// These are likely names of routers too, so they head a table only beside another heading.
const DOUBTFUL_ENDS: &[[&str; 2]] = &[
    ["a", "b"],
    ["u", "v"],
    ["node1", "node2"],
    ["node_1", "node_2"],
    ["node_a", "node_b"],
    ["router1", "router2"],
    ["router_1", "router_2"],
    ["router_a", "router_b"],
];

/// A column, and the unit of its bare numbers.
type Quantity = Option<(usize, String)>;

struct Shape {
    delimiter: char,
    ends: [usize; 2],
    delay: Quantity,
    bandwidth: Quantity,
    width: usize,
    notes: Vec<String>,
}

/// Whether the text has a header that names the two ends of a link.
pub(crate) fn has_header(text: &str) -> bool {
    first_lines(text).any(|line| Shape::from_header(line).is_some())
}

/// The delimiter under which most lines are links, if there is one.
pub(crate) fn resembled(text: &str) -> Option<char> {
    let delimiter = Shape::from_rows(text).delimiter;
    let links =
        first_lines(text).filter(|line| link_width(line, delimiter).is_some_and(|w| w <= 3));
    (links.count() * 2 > first_lines(text).count()).then_some(delimiter)
}

pub(super) fn parse(text: &str) -> Result<Graph, Fault> {
    let mut graph = Graph::default();
    let mut lines = first_lines(text).enumerate();
    let (skipped, header, shape) =
        match lines.find_map(|(at, line)| Some((at, line, Shape::from_header(line)?))) {
            Some((title, header, shape)) => (title + 1, header, shape),
            None => (0, "", Shape::from_rows(text)),
        };
    if skipped > 1 {
        graph.note(format!("skipped {} above the header", counted(skipped as u64 - 1, "line")));
    }
    shape.notes.iter().for_each(|note| graph.note(note));
    let rows = content(text).skip(skipped).filter(|&(_, line)| line != header);
    let cells = |(_, line)| filled_cells(line, shape.delimiter).unwrap_or_default();
    let sample: Vec<_> = rows.clone().take(10_000).map(cells).collect();
    let columns = || shape.delay.iter().chain(&shape.bandwidth).map(|&(column, _)| column);
    let quantities = sample.iter().flat_map(|row| columns().filter_map(|column| row.get(column)));
    let numbers = Numbers::learn(None, shape.delimiter, quantities.map(|text| cell::figure(text)));
    for (number, line) in rows {
        shape.add(&mut graph, line, numbers).map_err(|cause| Fault::at(number, cause))?;
    }
    if let Some([one, other]) = lookalikes(&graph) {
        graph.note(format!("{one} and {other} are two routers, though spelt almost alike"));
    }
    Ok(graph)
}

/// Routers are never declared here, so a slip of case or punctuation makes a new one.
fn lookalikes(graph: &Graph) -> Option<[String; 2]> {
    let mut seen = Map::default();
    graph.routers.iter().find_map(|router| {
        Some(
            [seen.insert(heading(&router.name), &router.name)?, &router.name]
                .map(|name| quoted(name)),
        )
    })
}

fn first_lines(text: &str) -> impl Iterator<Item = &str> {
    content(text).take(SAMPLE).map(|(_, line)| line)
}

/// The cells of a line that is a link under `delimiter`: two names, and a number if anything more.
fn link_width(line: &str, delimiter: char) -> Option<usize> {
    let cells = filled_cells(without_attributes(line).0, delimiter)?;
    // A comma parts cells rather than a space does, except in Rocketfuel's `Sydney,+Australia`.
    let is_name = |name: &str| {
        delimiter != ' ' || line.contains('"') || !name.replace(",+", "").contains([',', ';'])
    };
    let [a, b, rest @ ..] = &cells[..] else { return None };
    let has_delay = rest.first().is_none_or(|delay| is_number(cell::figure(delay)));
    (is_name(a) && is_name(b) && has_delay).then_some(cells.len())
}

impl Shape {
    fn from_header(line: &str) -> Option<Self> {
        // Spaces part a header's cells, but not `delay (ms)`.
        let line = &line.replace(" (", "(").replace(" [", "[");
        DELIMITERS.into_iter().find_map(|delimiter| {
            let cells = filled_cells(line, delimiter)?;
            let column = |name: &str| cells.iter().position(|cell| heading(cell) == name);
            let quantity = |names| {
                (0..).zip(&cells).find_map(|(at, cell)| Some((at, cell::unit_in(cell, names)?)))
            };
            let weight = quantity(&["weight"]).filter(|_| quantity(DELAY).is_none());
            let (delay, bandwidth) = (quantity(DELAY).or(weight.clone()), quantity(BANDWIDTH));
            let has_quantity = delay.is_some() || bandwidth.is_some();
            let mut known = ENDS.iter().chain(DOUBTFUL_ENDS.iter().filter(|_| has_quantity));
            let ends = known.find_map(|[a, b]| Some([column(a)?, column(b)?]))?;
            let is_link = cells.iter().any(|text| is_number(cell::figure(text)));
            let is_prose = delimiter == ' ' && cells.len() > 2 && !has_quantity;
            if is_link || is_prose {
                return None;
            }
            let used: Vec<_> =
                delay.iter().chain(&bandwidth).map(|&(at, _)| at).chain(ends).collect();
            let unused =
                (0..).zip(&cells).filter(|(at, cell)| !used.contains(at) && !cell.is_empty());
            let unused = listed(unused.map(|(_, cell)| &**cell), 8);
            let notes = [
                weight.map(|_| "weights are read as delays in milliseconds".to_owned()),
                (!unused.is_empty()).then(|| format!("unused columns: {unused}")),
            ];
            let notes = notes.into_iter().flatten().collect();
            Some(Self { delimiter, ends, delay, bandwidth, width: cells.len(), notes })
        })
    }

    /// Without a header, the delimiter is the one that makes the most links, and of those the most
    /// with a delay: `a b 1,5` is a link under a comma too.
    fn from_rows(text: &str) -> Self {
        let fit = |&delimiter: &char| {
            let widths = || first_lines(text).filter_map(move |line| link_width(line, delimiter));
            (widths().count(), widths().filter(|&width| width > 2).count())
        };
        let best = DELIMITERS.into_iter().rev().max_by_key(fit).filter(|best| fit(best).0 > 0);
        let (delimiter, delay) = (best.unwrap_or(' '), Some((2, String::new())));
        Self { delimiter, ends: [0, 1], delay, bandwidth: None, width: 3, notes: Vec::new() }
    }

    fn add(&self, graph: &mut Graph, line: &str, numbers: Numbers) -> Result<(), String> {
        let (row, attributes) = without_attributes(line);
        let cells = filled_cells(row, self.delimiter).ok_or("a quote is left open")?;
        let at =
            |column: usize| cells.get(column).map(|cell| &**cell).filter(|cell| !cell.is_empty());
        let ([Some(a), Some(b)], true) = (self.ends.map(at), cells.len() <= self.width) else {
            let expected = format!("two routers, in at most {} fields", self.width);
            return Err(format!("expected {expected}, not {}", quoted(line)));
        };
        let quantity = |column: &Quantity, names: &[&str]| {
            let mut pairs = attributes.split(',').filter_map(|pair| pair.split_once(':'));
            let in_cell =
                column.as_ref().and_then(|(column, unit)| Some((at(*column)?, unit.clone())));
            in_cell.or_else(|| {
                pairs.find_map(|(key, value)| {
                    Some((value.trim_matches([' ', '\'', '"']), cell::unit_in(key, names)?))
                })
            })
        };
        let mut speed = Speed::default();
        if let Some((text, unit)) =
            quantity(&self.delay, DELAY).or_else(|| quantity(&None, &["weight"]))
        {
            speed.delay = Some(cell::delay(text, &unit, numbers)?);
        }
        if let Some((text, unit)) = quantity(&self.bandwidth, BANDWIDTH) {
            speed.bandwidth = cell::bandwidth(text, &unit, numbers)?;
            if speed.bandwidth.is_none() && unit.is_empty() {
                graph.note(cell::UNITLESS_BANDWIDTH);
            }
        }
        let (a, b) = (graph.router(a)?, graph.router(b)?);
        graph.link(a, b, speed)
    }
}

/// Takes off the `{'weight': 3}` with which networkx ends a line.
fn without_attributes(line: &str) -> (&str, &str) {
    line.strip_suffix('}').and_then(|line| line.split_once('{')).unwrap_or((line, ""))
}
