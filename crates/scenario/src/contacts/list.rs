//! A table of contacts: `a b start end`, as the Haggle traces have it, or with a header.

use cacheplane_core::Set;

use super::events::{Events, Link, Reject, seconds};
use crate::error::Error;
use crate::input::Input;
use crate::input::date::{self, SECOND};
use crate::input::number::is_whole_number;
use crate::input::table::{DELIMITERS, filled_cells, heading, is_absent, is_blank};
use crate::recognise::{Fit, JUDGED_LINES};

const STARTS: &str = "start starttime tstart timestart begin begintime up firstseen";
const ENDS: &str = "end endtime tend timeend stop stoptime down lastseen";
const NODES: &[[&str; 2]] = &[
    ["a", "b"],
    ["1", "2"],
    ["i", "j"],
    ["u", "v"],
    ["source", "target"],
    ["src", "dst"],
    ["from", "to"],
];

/// The delimiter, the header's line if there is one, and the columns of `a b start end`.
struct Shape {
    delimiter: char,
    header: Option<u64>,
    columns: [usize; 4],
    /// The last column is how long the contact lasts.
    has_duration: bool,
}

fn rows(sample: &str) -> impl Iterator<Item = (u64, &str)> {
    (1..).zip(sample.lines()).filter(|(_, line)| !is_blank(line) && !line.starts_with('#'))
}

impl Shape {
    fn new(sample: &str) -> Option<Self> {
        let mut lines =
            rows(sample).take(20).flat_map(|row| DELIMITERS.map(|delimiter| (row, delimiter)));
        lines
            .find_map(|((number, line), delimiter)| Self::from_header(number, line, delimiter))
            .or_else(|| {
                let plain = DELIMITERS.map(|delimiter| Self {
                    delimiter,
                    header: None,
                    columns: [0, 1, 2, 3],
                    has_duration: false,
                });
                plain.into_iter().find(|shape| {
                    rows(sample).take(20).any(|(_, line)| shape.contact(line).is_some())
                })
            })
    }

    fn from_header(number: u64, line: &str, delimiter: char) -> Option<Self> {
        let cells = filled_cells(line, delimiter).filter(|cells| cells.len() <= 64)?;
        let headings: Vec<_> =
            cells.iter().map(|it| heading(it).trim_end_matches("_s").replace('_', "")).collect();
        let column =
            |names: &str| headings.iter().position(|it| names.split(' ').any(|name| name == it));
        let (start, end) = (column(STARTS)?, column(ENDS));
        let [a, b] = NODES.iter().find_map(|[one, other]| {
            headings.iter().enumerate().find_map(|(at, heading)| {
                let twin = format!("{}{other}", heading.strip_suffix(one)?);
                Some([at, headings.iter().position(|it| *it == twin)?])
            })
        })?;
        let columns = [a, b, start, end.or(column("duration"))?];
        Some(Self { delimiter, header: Some(number), columns, has_duration: end.is_none() })
    }

    fn contact(&self, line: &str) -> Option<([String; 2], [f64; 2])> {
        let cells = filled_cells(line, self.delimiter)?;
        let [a, b, start, end] =
            self.columns.map(|at| cells.get(at).filter(|cell| !is_absent(cell)));
        let time = |cell: &str| {
            let date = || {
                date::parse(cell, None)
                    .ok()
                    .filter(|&it| it >= 0)
                    .map(|it| it as f64 / SECOND as f64)
            };
            seconds(cell).or_else(date)
        };
        let (start, end) = (time(start?)?, time(end?)?);
        let end = if self.has_duration { start + end } else { end };
        (start <= end && end.is_finite()).then_some(([name(a?), name(b?)], [start, end]))
    }
}

/// pandas and spreadsheets write the node 1 as `1.0` or `1E+00`.
fn name(cell: &str) -> String {
    let number =
        cell.parse::<f64>().ok().filter(|it| cell.contains(['.', '+']) && it.fract() == 0.0);
    number.map_or_else(|| cell.to_owned(), |number| number.to_string())
}

/// Without a header, the ends must never precede the starts, and both nodes come from one set.
pub(super) fn fit(sample: &str) -> Fit {
    let Some(shape) = Shape::new(sample) else { return Fit::No };
    if shape.header.is_some() {
        return Fit::Signed;
    }
    let lines: Vec<_> = rows(sample).take(JUDGED_LINES).map(|(_, line)| line).collect();
    let contacts: Vec<_> =
        lines.iter().filter_map(|line| shape.contact(line)).filter(|([a, b], _)| a != b).collect();
    let firsts: Set<_> = contacts.iter().map(|([a, _], _)| a).collect();
    let is_sound = contacts.len() * 20 >= lines.len() * 19
        && firsts.len() < contacts.len()
        && contacts.iter().any(|([_, b], _)| firsts.contains(b))
        && contacts.iter().any(|(_, [start, _])| *start != contacts[0].1[0]);
    // Haggle adds the number of the pair's contact, and the time since its last.
    let is_haggle = |line: &&str| {
        filled_cells(line, shape.delimiter)
            .is_some_and(|it| it.len() == 6 && it.iter().all(|it| is_whole_number(it)))
    };
    (if lines.iter().all(is_haggle) { Fit::Likely } else { Fit::Possible }).when(is_sound)
}

pub(super) fn read(input: Input, sample: &str, events: &mut Events) -> Result<(), Error> {
    let Some(shape) = Shape::new(sample) else { return Ok(()) };
    events.read_lines(input, |events, number, line| {
        if Some(number) == shape.header {
            return Ok(());
        }
        let ([a, b], [start, end]) = shape
            .contact(line)
            .ok_or(Reject::Skip("it is not two nodes, a start and a later end"))?;
        let nodes = [events.node(&a)?, events.node(&b)?];
        events.link(start, Link { nodes, up: true, interface: Link::COUNTED })?;
        events.link(end, Link { nodes, up: false, interface: Link::COUNTED })
    })
}
