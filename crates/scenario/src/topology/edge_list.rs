//! One link a line: `a b [delay_ms]`, as text or CSV, with or without a header.

use std::borrow::Cow;

use cacheplane_core::{Map, Set};
use unicode_normalization::UnicodeNormalization;

use super::cell::{self, BANDWIDTH, DELAY};
use super::edge_header::{Quantity, Shape, is_counts};
use super::graph::{Graph, Speed};
use crate::error::{Fault, counted, quoted};
use crate::input::number::{Numbers, is_number, is_whole_number};
use crate::input::table::{DELIMITERS, filled_cells, heading, is_absent};
use crate::recognise::{Fit, JUDGED_LINES, most};

/// How many lines are looked at to find the header and the delimiter.
const SAMPLE: usize = 50;

/// How Matrix Market's and KONECT's files start.
const SIGNS: [&str; 3] = ["%%MatrixMarket matrix coordinate", "% sym", "% asym"];
const ADD_HEADER: &str = "other columns need a header, such as `source,target,delay,bandwidth`";

/// Matrix Market and KONECT write comments with `%`.
fn content(text: &str) -> impl Iterator<Item = (u64, &str)> + Clone {
    super::content(text).filter(|(_, line)| !line.starts_with('%'))
}

fn first_lines(text: &str) -> impl Iterator<Item = &str> {
    content(text).take(SAMPLE).map(|(_, line)| line)
}

/// Any two columns can be read as links. In a map both have the same names, and pairs seldom repeat.
pub(super) fn fit(text: &str) -> Fit {
    let is_sign = |line: &str| SIGNS.iter().any(|sign| line.starts_with(sign));
    if text.lines().take(SAMPLE).any(is_sign) {
        return Fit::Signed;
    }
    let delimiter = delimiter(text);
    if header(text).is_some() || described(text, delimiter).is_some() {
        return Fit::Sure;
    }
    let lines = content(text).take(10 * JUDGED_LINES).map(|(_, line)| link(line, delimiter));
    let lines: Vec<_> = lines.collect();
    let is_prose = |name: &str| name.split(' ').count() > 6;
    let is_link = |row: &Vec<Cow<str>>| row.len() <= 3 && !row.iter().any(|it| is_prose(it));
    let has_other_header = first_lines(text).next().is_some_and(|line| {
        filled_cells(line, delimiter).is_some_and(|it| it.len() > 2) && lines[0].is_none()
    });
    if has_other_header || !most(&lines, |row| row.as_ref().is_some_and(is_link)) {
        return Fit::No;
    }
    let rows: Vec<_> = lines.iter().flatten().collect();
    let [firsts, seconds] = [0, 1].map(|at| rows.iter().map(|row| &row[at]).collect::<Set<_>>());
    let pairs: Set<_> = rows.iter().filter(|row| row[0] != row[1]).map(|row| &row[..2]).collect();
    let (fewer, shared) = (firsts.len().min(seconds.len()), firsts.intersection(&seconds).count());
    let kind = |at: usize| {
        (most(&rows, |row| is_number(&row[at])), most(&rows, |row| row[at].contains('/')))
    };
    let (has_numbers, has_third) = (kind(0).0, most(&rows, |row| row.len() == 3));
    // Each row has a new number, and names an earlier one: a tree, or requests for what is popular.
    let is_counter =
        firsts.len() == rows.len() && seconds.len() * 3 < rows.len() && rows.len() > SAMPLE;
    // Requests repeat a pair now and then, and a long list of links hardly ever.
    let repeats = rows.len() > SAMPLE && pairs.len() * 100 < rows.len() * 97;
    match () {
        _ if pairs.len() * 10 < rows.len() * 7 || shared == 0 && kind(0) != kind(1) => {
            Fit::Possible
        }
        _ if has_numbers && (is_counter || repeats || fewer > 2 && shared * 10 < fewer) => {
            Fit::Possible
        }
        _ if shared * 10 < fewer || has_numbers && has_third => Fit::Likely,
        _ => Fit::Sure,
    }
}

pub(super) fn parse(text: &str) -> Result<Graph, Fault> {
    let mut graph = Graph::default();
    let (skipped, header, shape) = match header(text) {
        Some((title, header, shape)) => {
            if title > 0 {
                graph.note(format!("skipped {} above the header", counted(title as u64, "line")));
            }
            if shape.may_be_link {
                graph.note(taken_for(header, "a header"));
            }
            (title + 1, header, shape)
        }
        None => {
            let shape = headless(text);
            (preamble(text, shape.delimiter, &mut graph), "", shape)
        }
    };
    shape.notes.iter().for_each(|note| graph.note(note));
    let rows = content(text).skip(skipped).filter(|&(_, line)| line != header);
    let cells = |(_, line)| filled_cells(line, shape.delimiter).unwrap_or_default();
    let sample: Vec<_> = rows.clone().take(10_000).map(cells).collect();
    let columns = || shape.delay.iter().chain(&shape.bandwidth).map(|&(column, _)| column);
    let quantities = sample.iter().flat_map(|row| columns().filter_map(|column| row.get(column)));
    let numbers = Numbers::learn(None, shape.delimiter, quantities.map(|text| cell::figure(text)));
    for (number, line) in rows {
        add(&shape, &mut graph, line, numbers).map_err(|cause| Fault::at(number, cause))?;
    }
    if let Some([one, other]) = lookalikes(&graph) {
        graph.note(format!("{one} and {other} are two routers, though spelt almost alike"));
    }
    Ok(graph)
}

/// How many lines stand above the header, the header, and what it says.
fn header(text: &str) -> Option<(usize, &str, Shape)> {
    first_lines(text).enumerate().find_map(|(at, line)| {
        // Below links, a line whose names could be routers' is one more link.
        let is_router = |name: &str, delimiter| {
            let mut below = content(text)
                .skip(at + 1)
                .map(|(_, row)| row)
                .filter(|&row| row != line)
                .peekable();
            let follows_links =
                first_lines(text).take(at).any(|row| link(row, delimiter).is_some());
            // `r1` is a router where `r3` is one.
            let stem = name.trim_end_matches(char::is_numeric);
            let is_alike = |other: &Cow<str>| other.trim_end_matches(char::is_numeric) == stem;
            let has_name = |row: &str| {
                row.contains(stem)
                    && filled_cells(row, delimiter).is_some_and(|it| it.iter().any(is_alike))
            };
            follows_links || below.peek().is_none() || below.any(has_name)
        };
        Some((at, line, Shape::from_header(line, is_router)?))
    })
}

/// The shape that a comment right above the links gives them.
fn described(text: &str, delimiter: char) -> Option<Shape> {
    let above = content(text).next()?.0 as usize - 1;
    let comment = text.lines().take(above).filter(|line| !line.trim().is_empty()).last()?;
    let shape = Shape::from_header(comment.trim_start_matches(['#', '%']), |_, _| false)?;
    let widths = first_lines(text).filter_map(|line| Some(filled_cells(line, delimiter)?.len()));
    (widths.max() == Some(shape.width)).then_some(Shape { delimiter, ..shape })
}

fn headless(text: &str) -> Shape {
    let delimiter = delimiter(text);
    if !text.trim_start().starts_with('%') {
        return described(text, delimiter).unwrap_or(Shape::plain(delimiter));
    }
    // Matrix Market goes on with a weight, and KONECT also with a time.
    let has_weights =
        most(first_lines(text), |it| link(it, delimiter).is_some_and(|it| it.len() > 2));
    let notes = Vec::from_iter(has_weights.then(|| "the links' weights are unused".to_owned()));
    Shape { delay: None, width: 4, notes, ..Shape::plain(delimiter) }
}

/// How many lines at the top are no links, but counts or unknown headings.
fn preamble(text: &str, delimiter: char, graph: &mut Graph) -> usize {
    let mut skipped = 0;
    for line in first_lines(text).take(2) {
        let first = filled_cells(line, delimiter).unwrap_or_default();
        let are_numbers = line.split(DELIMITERS).all(|it| it.is_empty() || is_whole_number(it));
        let rest = || content(text).skip(skipped + 1).map(|(_, line)| line);
        let is_heading = || {
            let has_numbers =
                |row| link(row, delimiter).is_some_and(|it| it[..2].iter().all(|it| is_number(it)));
            first.len() == 2
                && !first.iter().any(|it| is_number(it))
                && rest().nth(1).is_some()
                && rest().all(has_numbers)
        };
        let counts = || {
            let rows: Vec<_> = rest().filter_map(|row| link(row, delimiter)).collect();
            let links: Vec<_> = rows.iter().map(|row| [&*row[0], &*row[1]]).collect();
            let could_be_link = rows.iter().any(|row| row.len() == first.len());
            !links.is_empty()
                && (skipped == 0 || first.len() == 1)
                && is_counts(line, &links, could_be_link)
        };
        let what = match () {
            _ if are_numbers && counts() => "the number of routers or links",
            _ if is_heading() => "a header",
            _ => break,
        };
        graph.note(taken_for(line, what));
        skipped += 1;
    }
    skipped
}

fn taken_for(line: &str, what: &str) -> String {
    format!("{} is taken for {what}; if it is a link, move it further down", quoted(line))
}

/// Routers are never declared here, so a slip of case or punctuation makes a new one.
fn lookalikes(graph: &Graph) -> Option<[String; 2]> {
    let mut seen = Map::default();
    graph.routers.iter().find_map(|router| {
        Some(
            [
                seen.insert(heading(&router.name.nfkc().collect::<String>()), &router.name)?,
                &router.name,
            ]
            .map(|name| quoted(name)),
        )
    })
}

/// The cells of a line that is a link under `delimiter`: two names, and a number if anything more.
fn link(line: &str, delimiter: char) -> Option<Vec<Cow<'_, str>>> {
    let cells = filled_cells(without_attributes(line).0, delimiter)?;
    // A comma parts cells rather than a space does, except in Rocketfuel's `Sydney,+Australia`.
    let is_name = |name: &str| {
        delimiter != ' ' || line.contains('"') || !name.replace(",+", "").contains([',', ';'])
    };
    let [a, b, rest @ ..] = &cells[..] else { return None };
    let has_delay =
        rest.first().is_none_or(|delay| is_absent(delay) || is_number(cell::figure(delay)));
    (is_name(a) && is_name(b) && has_delay).then_some(cells)
}

/// The delimiter that makes the most links, and of those the most with a delay: `a b 1,5` is a link
/// under a comma too.
fn delimiter(text: &str) -> char {
    let fit = |&delimiter: &char| {
        let links = || first_lines(text).filter_map(move |line| link(line, delimiter));
        (links().count(), links().filter(|cells| cells.len() > 2).count())
    };
    DELIMITERS.into_iter().rev().max_by_key(fit).filter(|best| fit(best).0 > 0).unwrap_or(' ')
}

fn add(shape: &Shape, graph: &mut Graph, line: &str, numbers: Numbers) -> Result<(), String> {
    let (row, attributes) = without_attributes(line);
    let cells = filled_cells(row, shape.delimiter).ok_or("a quote is left open")?;
    let at = |column: usize| cells.get(column).map(|cell| &**cell).filter(|cell| !cell.is_empty());
    let ([Some(a), Some(b)], true) = (shape.ends.map(at), cells.len() <= shape.width) else {
        let expected = format!("two routers, in at most {} fields", shape.width);
        return Err(format!("expected {expected}, not {}; {ADD_HEADER}", quoted(line)));
    };
    let quantity = |column: &Quantity, names: &[&str]| {
        let mut pairs = attributes.split(',').filter_map(|pair| pair.split_once(':'));
        let in_cell = column.as_ref().and_then(|(column, unit)| Some((at(*column)?, unit.clone())));
        let found = in_cell.or_else(|| {
            pairs.find_map(|(key, value)| {
                Some((value.trim_matches([' ', '\'', '"']), cell::unit_in(key, names)?))
            })
        });
        found.filter(|(text, _)| !is_absent(text))
    };
    let mut speed = Speed::default();
    let (delay, weight) = (quantity(&shape.delay, DELAY), quantity(&None, &["weight"]));
    if weight.is_some() {
        graph.note(if delay.is_some() { cell::UNUSED_WEIGHT } else { cell::WEIGHT_AS_DELAY });
    }
    if let Some((text, unit)) = delay.or(weight) {
        speed.delay = Some(cell::delay(text, &unit, numbers)?);
    }
    if let Some((text, unit)) = quantity(&shape.bandwidth, BANDWIDTH) {
        speed.bandwidth = cell::bandwidth(text, &unit, numbers)?;
        if speed.bandwidth.is_none() && unit.is_empty() {
            graph.note(cell::UNITLESS_BANDWIDTH);
        }
    }
    let (a, b) = (graph.router(a)?, graph.router(b)?);
    graph.link(a, b, speed)
}

/// Takes off the `{'weight': 3}` with which networkx ends a line.
fn without_attributes(line: &str) -> (&str, &str) {
    line.strip_suffix('}').and_then(|line| line.split_once('{')).unwrap_or((line, ""))
}
