//! Finds a table's delimiter and its header.

use std::borrow::Cow;
use std::cmp::Reverse;

use super::layout::{Field, Layout};
use super::role::Role;
use super::text::rows;
use super::{describe, known};
use crate::error::Fault;
use crate::input::date;
use crate::input::number::{Unread, is_number};
use crate::input::table::{DELIMITERS, cells, filled_cells, heading, is_absent, is_blank};
use crate::recognise::{Fit, JUDGED_LINES};
use crate::settings::{Column, Columns, Workload};

/// How far down a header may stand.
const SEARCHED_LINES: usize = 50;
/// The most columns that a table may have.
const MAX_WIDTH: usize = 1000;

/// How a table is laid out.
#[derive(Clone, Debug)]
pub(super) struct Shape {
    pub(super) delimiter: char,
    /// The header's line number and text.
    pub(super) header: Option<(u64, String)>,
    pub(super) width: usize,
    pub(super) layout: Layout,
}

/// The first rows of a table, and its header if it has one.
pub(super) struct Head<'a> {
    pub(super) delimiter: char,
    pub(super) width: usize,
    /// Of the header, or else of the first row.
    pub(super) line: u64,
    pub(super) rows: Vec<Vec<Cow<'a, str>>>,
    header: Option<Candidate<'a>>,
}

/// A line that may be the header.
struct Candidate<'a> {
    number: u64,
    line: &'a str,
    delimiter: char,
    cells: Vec<Cow<'a, str>>,
}

impl Shape {
    pub(super) fn new(sample: &str, settings: &Workload) -> Result<Self, Fault> {
        let head = Head::new(sample, settings).ok_or("there is no request in it")?;
        let Head { delimiter, width, line, .. } = head;
        if width > MAX_WIDTH {
            return Err(Fault::at(line, format!("a table may have at most {MAX_WIDTH} columns")));
        } else if let Some(shape) = known::shape(&head).filter(|_| settings.columns.is_none()) {
            return Ok(shape);
        }
        let fields = head.fields();
        let mut layout = Layout::new(&fields, settings).map_err(|cause| Fault::at(line, cause))?;
        if layout.target().is_none() {
            let (looks, remedy) = describe::table(&fields);
            return Err(Fault::at(
                line,
                format!(
                    "no column is known as the `sid`, which names objects, in {looks}\n  {remedy}"
                ),
            ));
        }
        layout.note_unused(&fields);
        let header = head.header.as_ref().map(|header| (header.number, header.line.to_owned()));
        Ok(Self { delimiter, header, width, layout })
    }

    /// LRB's traces go on with further features of each request.
    pub(super) fn time_id_size(sample: &str) -> Self {
        let width = usual_width(sample, ' ').0.max(3);
        let mut layout = Layout::of([Role::Time, Role::Sid, Role::Size].map(Some));
        layout
            .notes
            .extend((width > 3).then(|| "read as `time id size`; later fields are unused".into()));
        Self { delimiter: ' ', header: None, width, layout }
    }
}

impl<'a> Head<'a> {
    /// Nothing, if there is no row.
    pub(super) fn new(sample: &'a str, settings: &Workload) -> Option<Self> {
        let header = match settings.header {
            Some(false) => None,
            _ => find(sample, &settings.columns.clone().unwrap_or_default()).or_else(|| {
                first_row(sample).filter(|row| settings.header == Some(true) || row.heads(sample))
            }),
        };
        let (delimiter, width, line) = match &header {
            Some(header) => (header.delimiter, header.cells.len(), header.number),
            None => {
                let delimiter = delimiter(sample);
                (delimiter, usual_width(sample, delimiter).0, rows(sample).next()?.0)
            }
        };
        let body = rows(sample).filter(|&(number, _)| header.is_none() || number > line);
        let rows = body.take(JUDGED_LINES).filter_map(|(_, row)| cells(row, delimiter)).collect();
        Some(Self { delimiter, width, line, rows, header })
    }

    pub(super) fn has_header(&self) -> bool {
        self.header.is_some()
    }

    pub(super) fn fields(&self) -> Vec<Field<'_>> {
        let field = |at: usize| {
            let values = self.rows.iter().filter_map(|row| Some(&**row.get(at)?));
            let label = self.header.as_ref().map_or("", |header| &header.cells[at]);
            Field { values: values.filter(|it| !is_absent(it)).collect(), ..Field::called(label) }
        };
        (0..self.width.min(MAX_WIDTH)).map(field).collect()
    }

    /// How sure it is that this is a table of requests.
    pub(super) fn fit(&self) -> Fit {
        let fields = self.fields();
        let is_clear = |field: &Field| matches!(field.rank(Role::Sid), Some((false, ..)));
        if fields.iter().any(is_clear) {
            return Fit::Signed;
        }
        let layout = Layout::new(&fields, &Workload::default());
        Fit::Sure.when(layout.is_ok_and(|it| it.target().is_some()) || known::shape(self).is_some())
    }
}

/// The line with the most known headings.
fn find<'a>(sample: &'a str, columns: &Columns) -> Option<Candidate<'a>> {
    let lines = (1..).zip(sample.lines()).filter(|(_, line)| !is_blank(line)).take(SEARCHED_LINES);
    let first = rows(sample).next().map(|(number, _)| number);
    let candidates = lines.flat_map(|(number, line)| {
        DELIMITERS.into_iter().filter_map(move |delimiter| Candidate::new(number, line, delimiter))
    });
    let plausible =
        candidates.map(|it| (it.known(columns), it)).filter(|(known, it)| match known {
            0 => false,
            // One known word could be part of a title, or an object's name.
            1 => {
                it.fits_rows(sample)
                    && (Some(it.number) == first
                        || it.cells.len() > 1 && it.is_above_rows(sample)
                        || it.cells[0].eq_ignore_ascii_case("sid"))
            }
            _ => {
                !it.cells.iter().any(|cell| is_value(cell))
                    && (it.delimiter != ' ' || it.fits_rows(sample))
            }
        });
    plausible.min_by_key(|(known, it)| (Reverse(*known), it.number)).map(|(_, it)| it)
}

/// The first row as wide as the table.
fn first_row(sample: &str) -> Option<Candidate<'_>> {
    let delimiter = delimiter(sample);
    let (width, _) = usual_width(sample, delimiter);
    let mut candidates =
        rows(sample).filter_map(|(number, line)| Candidate::new(number, line, delimiter));
    candidates.find(|row| {
        row.cells.len() == width
            && row.cells.iter().filter(|cell| !cell.is_empty()).count() >= width.min(2)
    })
}

/// The delimiter that gives the most rows one width.
fn delimiter(sample: &str) -> char {
    let agreement = |&delimiter: &char| {
        Some(usual_width(sample, delimiter)).filter(|&(width, _)| width > 1).map(|(_, rows)| rows)
    };
    let rows = rows(sample).take(SEARCHED_LINES).count();
    // An IPv6 address has `::` too, but only once.
    let colons = Some(':').filter(|_| {
        usual_width(sample, ':').0
            > usual_width(sample, '\t').0.max(usual_width(sample, ',').0).max(2)
    });
    let agreed = (colons.into_iter().chain(DELIMITERS))
        .find(|delimiter| agreement(delimiter).is_some_and(|agreed| agreed * 10 >= rows * 8));
    agreed.or_else(|| DELIMITERS.into_iter().rev().max_by_key(agreement)).unwrap_or('\t')
}

/// The commonest number of cells among the first rows, and how many rows have it.
fn usual_width(sample: &str, delimiter: char) -> (usize, usize) {
    let widths = rows(sample)
        .take(SEARCHED_LINES)
        .filter_map(|(_, line)| Some(cells(line, delimiter)?.len()));
    let widths: Vec<_> = widths.collect();
    let tally =
        widths.iter().map(|&width| (widths.iter().filter(|&&other| other == width).count(), width));
    tally.max().map_or((0, 0), |(rows, width)| (width, rows))
}

impl<'a> Candidate<'a> {
    fn new(number: u64, line: &'a str, delimiter: char) -> Option<Self> {
        let cells =
            cells(line.trim_start_matches(['#', ' ']).trim_start_matches("Fields:"), delimiter)?;
        Some(Self { number, line, delimiter, cells })
    }

    /// How many of its cells name a role.
    fn known(&self, columns: &Columns) -> usize {
        let is_known = |field: &Field| {
            Role::ALL.into_iter().any(|role| match role.mapped(columns) {
                Some((_, Column::Name(name))) => field.headings.contains(&heading(name)),
                _ => field.rank(role).is_some(),
            })
        };
        let words =
            self.cells.iter().take(MAX_WIDTH).filter(|cell| cell.len() <= 64 && !is_number(cell));
        words.map(|cell| Field::called(cell)).filter(is_known).count()
    }

    /// Whether no earlier line is as wide, as a row would be.
    fn is_above_rows(&self, sample: &str) -> bool {
        let mut earlier = rows(sample).take_while(|&(number, _)| number < self.number);
        earlier.all(|(_, row)| {
            filled_cells(row, self.delimiter).is_none_or(|it| it.len() != self.cells.len())
        })
    }

    fn next_rows<'s>(&self, sample: &'s str) -> impl Iterator<Item = &'s str> {
        let after = self.number;
        rows(sample).filter(move |&(number, _)| number > after).map(|(_, line)| line).take(5)
    }

    /// Whether it holds no value, and is as wide as the rows below.
    fn fits_rows(&self, sample: &str) -> bool {
        let as_wide =
            |row| cells(row, self.delimiter).is_some_and(|cells| cells.len() == self.cells.len());
        !self.cells.iter().any(|cell| is_value(cell))
            && (self.next_rows(sample).next().is_none() || self.next_rows(sample).any(as_wide))
    }

    /// Whether it has words where the rows below have numbers or dates.
    fn heads(&self, sample: &str) -> bool {
        let has_value = |row| {
            filled_cells(row, self.delimiter)
                .is_some_and(|cells| cells.iter().any(|cell| is_value(cell)))
        };
        self.fits_rows(sample) && self.next_rows(sample).any(has_value)
    }
}

fn is_value(cell: &str) -> bool {
    is_number(cell) || date::parse(cell, None) != Err(Unread::Malformed)
}
