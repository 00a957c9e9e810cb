//! Finds a table's header, and which column holds what.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::time::Duration;

use super::text::rows;
use crate::error::{Fault, listed, quoted, unknown};
use crate::input::date;
use crate::input::number::{Unread, is_number};
use crate::input::table::{DELIMITERS, cells, filled_cells, heading, is_blank};
use crate::settings::units::{parse_bytes, parse_duration};
use crate::settings::{Column, Columns, Field, Workload};

/// How far down a header may stand.
const SEARCHED_LINES: usize = 50;

/// Each field's headings, in order of preference.
const SID: &[&str] = &["sid", "url", "uri", "object", "object_id", "obj_id"];
const TIME: &[&str] = &["time", "timestamp", "datetime", "date_time"];
const CONSUMER: &[&str] = &["consumer", "client"];
const ORIGIN: &[&str] = &["origin"];
const SIZE: &[&str] = &["size", "bytes", "object_size", "obj_size"];

/// How a table is laid out. Columns count from 0.
#[derive(Debug, Default)]
pub(super) struct Shape {
    pub(super) delimiter: char,
    /// The header's line number and text.
    pub(super) header: Option<(u64, String)>,
    pub(super) width: usize,
    pub(super) sid: usize,
    pub(super) time: Option<usize>,
    /// The day, where it has a column beside the time.
    pub(super) date: Option<usize>,
    pub(super) consumer: Option<usize>,
    pub(super) origin: Option<usize>,
    pub(super) size: Option<usize>,
    /// From a heading such as `time (ms)`.
    pub(super) time_unit: Option<Duration>,
    /// From a heading such as `size (KB)`.
    pub(super) size_unit: Option<u64>,
    pub(super) notes: Vec<String>,
}

impl Shape {
    /// LRB's traces go on with further features of each request.
    pub(super) fn time_id_size(sample: &str) -> Self {
        let width = usual_width(sample, ' ').0.max(3);
        let unused =
            (width > 3).then(|| "read as `time id size`; later fields are unused".to_owned());
        Self {
            delimiter: ' ',
            width,
            time: Some(0),
            sid: 1,
            size: Some(2),
            notes: unused.into_iter().collect(),
            ..Self::default()
        }
    }
}

/// A line that may be the header.
struct Candidate<'a> {
    number: u64,
    line: &'a str,
    delimiter: char,
    cells: Vec<Cow<'a, str>>,
    headings: Vec<String>,
}

/// Whether the sample has a header with a column of SIDs.
pub(super) fn names_sid(sample: &str) -> bool {
    find(sample, &Columns::default()).is_some_and(|header| header.column(SID).is_some())
}

pub(super) fn shape(sample: &str, settings: &Workload) -> Result<Shape, Fault> {
    let columns = settings.columns.clone().unwrap_or_default();
    let header = match settings.header {
        Some(false) => None,
        _ => find(sample, &columns).or_else(|| {
            first_row(sample).filter(|row| settings.header == Some(true) || row.heads(sample))
        }),
    };
    let delimiter = header.as_ref().map_or_else(|| delimiter(sample), |header| header.delimiter);
    let width = header
        .as_ref()
        .map_or_else(|| usual_width(sample, delimiter).0, |header| header.cells.len());
    let (number, first_line) = header
        .as_ref()
        .map(|h| (h.number, h.line))
        .or_else(|| rows(sample).next())
        .ok_or("there is no request in it")?;
    let locate = |key: &str, mapped: &Option<Column>, usual: &[&str], field: Option<Field>| {
        let found = match (mapped, &header) {
            _ if field.is_some_and(|field| settings.ignore.contains(&field)) => Ok(None),
            (Some(Column::Number(at)), _) if at.get() <= width => Ok(Some(at.get() - 1)),
            (Some(Column::Number(at)), _) => {
                Err(format!("workload.columns.{key} is {at}, but there are only {width} columns"))
            }
            (Some(Column::Name(name)), Some(header)) => {
                header.only(&[&heading(name)]).and_then(|column| {
                    column.map(Some).ok_or_else(|| {
                        unknown("column", name, header.cells.iter().map(|cell| &**cell))
                    })
                })
            }
            (Some(Column::Name(name)), None) => {
                Err(format!("there is no header with a column {}", quoted(name)))
            }
            (None, Some(header)) => header.only(usual),
            (None, None) => Ok(None),
        };
        found.map_err(|cause| Fault::at(number, cause))
    };
    let sid = locate("sid", &columns.sid, SID, None)?.ok_or_else(|| {
        let fix = "say which holds the objects' names with `--set workload.columns.sid=NAME` (or its number), \
                   or set workload.format=names if each whole line is one";
        Fault::at(number, format!("no column is called `sid` in {}; {fix}", quoted(first_line)))
    })?;
    let mut shape = Shape {
        delimiter,
        width,
        sid,
        time: locate("time", &columns.time, TIME, Some(Field::Time))?,
        consumer: locate("consumer", &columns.consumer, CONSUMER, Some(Field::Consumer))?,
        origin: locate("origin", &columns.origin, ORIGIN, Some(Field::Origin))?,
        size: locate("size", &columns.size, SIZE, Some(Field::Size))?,
        ..Shape::default()
    };
    if let Some(header) = header {
        header.complete(&mut shape, settings);
    }
    Ok(shape)
}

/// The line with the most known headings.
fn find<'a>(sample: &'a str, columns: &Columns) -> Option<Candidate<'a>> {
    let Columns { sid, time, consumer, origin, size } = columns;
    let known = |candidate: &Candidate| {
        let fields =
            [(sid, SID), (time, TIME), (consumer, CONSUMER), (origin, ORIGIN), (size, SIZE)];
        let is_there = |&(mapped, usual): &(&Option<Column>, &[&str])| match mapped {
            Some(Column::Name(name)) => candidate.column(&[&heading(name)]).is_some(),
            _ => candidate.column(usual).is_some(),
        };
        fields.into_iter().filter(is_there).count()
    };
    let lines = (1..).zip(sample.lines()).filter(|(_, line)| !is_blank(line)).take(SEARCHED_LINES);
    let first = rows(sample).next().map(|(number, _)| number);
    let candidates = lines.flat_map(|(number, line)| {
        DELIMITERS.into_iter().filter_map(move |delimiter| Candidate::new(number, line, delimiter))
    });
    let plausible = candidates.filter(|candidate| match known(candidate) {
        0 => false,
        // One known word could be part of a title, or an object's name.
        1 => {
            candidate.fits_rows(sample)
                && (Some(candidate.number) == first
                    || candidate.cells.len() > 1
                    || candidate.cells[0].eq_ignore_ascii_case("sid"))
        }
        _ => candidate.delimiter != ' ' || candidate.fits_rows(sample),
    });

    let rank = |candidate: &Candidate| (Reverse(known(candidate)), candidate.number);
    plausible.min_by_key(rank)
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
    let agreed = DELIMITERS
        .into_iter()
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
        // `/time` is an object's name, not a heading.
        let is_word = |cell: &str| !cell.starts_with(['/', '.']) && !cell.ends_with('/');
        let headings = cells
            .iter()
            .map(|cell| if is_word(cell) { heading(cell) } else { cell.to_string() })
            .collect();
        Some(Self { number, line, delimiter, cells, headings })
    }

    /// The columns with the first of `names` that any has, alone or with a unit.
    fn columns(&self, names: &[&str]) -> Vec<usize> {
        let is_called = |heading: &str, name: &str| match heading.strip_prefix(name) {
            Some("") => true,
            Some(rest) if names == TIME => ending(rest).and_then(time_unit).is_some(),
            Some(rest) if names == SIZE => ending(rest).and_then(size_unit).is_some(),
            _ => false,
        };
        let called = |name: &&str| {
            (0..self.headings.len()).filter(|&at| is_called(&self.headings[at], name)).collect()
        };
        names.iter().map(called).find(|columns: &Vec<_>| !columns.is_empty()).unwrap_or_default()
    }

    fn column(&self, names: &[&str]) -> Option<usize> {
        self.columns(names).first().copied()
    }

    fn only(&self, names: &[&str]) -> Result<Option<usize>, String> {
        match self.columns(names)[..] {
            [one, other, ..] => Err(format!(
                "columns {} and {} are both called {}; choose one by its number in `workload.columns`",
                one + 1,
                other + 1,
                quoted(&self.cells[one]),
            )),
            ref columns => Ok(columns.first().copied()),
        }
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

    /// Adds what the header says beyond which column is which.
    fn complete(&self, shape: &mut Shape, settings: &Workload) {
        let date =
            self.column(&["date"]).filter(|&date| shape.time != Some(date) && date != shape.sid);
        match shape.time {
            _ if settings.ignore.contains(&Field::Time) => {}
            Some(_) => shape.date = date,
            None => shape.time = date,
        }
        let unit = |column: Option<usize>| Some(self.headings[column?].rsplit_once('_')?.1);
        // `timestamp_utc` names a zone, and may count milliseconds as well as seconds.
        shape.time_unit = unit(shape.time).filter(|&unit| unit != "utc").and_then(time_unit);
        shape.size_unit = unit(shape.size).and_then(size_unit);
        shape.header = Some((self.number, self.line.to_owned()));
        let used =
            [Some(shape.sid), shape.time, shape.date, shape.consumer, shape.origin, shape.size];
        let unused = (0..)
            .zip(&self.cells)
            .filter(|(at, cell)| !cell.is_empty() && !used.contains(&Some(*at)));
        let unused = listed(unused.map(|(_, cell)| &**cell), 8);
        if !unused.is_empty() {
            shape.notes.push(format!("unused columns: {unused}"));
        }
    }
}

fn is_value(cell: &str) -> bool {
    is_number(cell) || date::parse(cell, None) != Err(Unread::Malformed)
}

/// The unit in `_ms` or `_in_ms`.
fn ending(rest: &str) -> Option<&str> {
    Some(rest.strip_prefix('_')?.trim_start_matches("in_"))
}

fn time_unit(unit: &str) -> Option<Duration> {
    match unit {
        "utc" => Some(Duration::from_secs(1)),
        "milliseconds" => Some(Duration::from_millis(1)),
        "microseconds" => Some(Duration::from_micros(1)),
        "nanoseconds" => Some(Duration::from_nanos(1)),
        "ns" | "nsec" | "nanos" | "us" | "µs" | "usec" | "ms" | "msec" | "millis" | "s" | "sec"
        | "secs" | "seconds" | "min" | "mins" | "minutes" | "h" | "hr" | "hrs" | "hours"
        | "days" => parse_duration(&format!("1{unit}")),
        _ => None,
    }
}

fn size_unit(unit: &str) -> Option<u64> {
    match unit {
        "bytes" => Some(1),
        _ if unit.ends_with('b') && unit.starts_with(char::is_alphabetic) => {
            parse_bytes(&format!("1{unit}"))
        }
        _ => None,
    }
}
