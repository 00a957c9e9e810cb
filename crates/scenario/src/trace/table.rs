//! The rows of a trace that is a table.

use std::borrow::Cow;
use std::time::Duration;

use super::header::Shape;
use super::text::{is_comment, rows};
use super::{Parsed, Reject, Row};
use crate::error::{Fault, quoted};
use crate::input::date::{self, SECOND, billionths};
use crate::input::number::{Numbers, Unread};
use crate::input::table::{cells, filled_cells};
use crate::settings::units::{parse_bytes, parse_duration, spell_duration};
use crate::settings::{DateOrder, Field, Workload};

/// The most lines that one quoted cell may span.
const MAX_ROW_LINES: u64 = 100;
/// What stands for no value in the exports of databases, R and pandas.
const ABSENT: [&str; 9] = ["-", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "None"];

pub(super) struct Table {
    shape: Shape,
    numbers: Numbers,
    date_order: Option<DateOrder>,
    /// Nanoseconds in a unit of time; the first time settles it, unless it was stated.
    unit: Option<i128>,
    /// The line number and text of a row whose quote is still open.
    open: Option<(u64, String)>,
}

impl Table {
    pub(super) fn new(mut shape: Shape, sample: &str, settings: &Workload) -> Self {
        shape.time = shape.time.filter(|_| !settings.ignore.contains(&Field::Time));
        let header = shape.header.as_ref().map_or(0, |&(number, _)| number);
        let sample = rows(sample).filter(|&(number, _)| number > header);
        let sample: Vec<_> = sample.filter_map(|(_, line)| cells(line, shape.delimiter)).collect();
        let column =
            |at: Option<usize>| sample.iter().filter_map(move |row| Some(&**row.get(at?)?));
        let numbers = Numbers::learn(
            settings.decimal,
            shape.delimiter,
            column(shape.time).chain(column(shape.size)),
        );
        let unit = settings.time_unit.or(shape.time_unit).map(|unit| unit.as_nanos() as i128);
        if unit.is_none()
            && may_be_days(column(shape.time).filter_map(|cell| numbers.read(cell).ok()))
        {
            shape.notes.push("times are read as seconds, but may be a spreadsheet's dates, which count days; set workload.time_unit to 1d or 1s".to_owned());
        }
        Self {
            numbers,
            date_order: settings
                .date_order
                .or_else(|| date::learn_order(column(shape.date.or(shape.time)))),
            unit,
            open: None,
            shape,
        }
    }

    pub(super) fn notes(&self) -> &[String] {
        &self.shape.notes
    }

    pub(super) fn is_within_quotes(&self) -> bool {
        self.open.is_some()
    }

    pub(super) fn check_closed(&self) -> Result<(), Fault> {
        self.open
            .as_ref()
            .map_or(Ok(()), |(number, _)| Err(Fault::at(*number, "a quote is left open")))
    }

    /// Fills `row`, unless the line is the header or its row goes on in the next.
    pub(super) fn parse(&mut self, number: u64, line: &str, row: &mut Row) -> Result<bool, Reject> {
        match &self.shape.header {
            Some((header, _)) if number < *header => {
                return Err(Reject::Filtered("it is above the header"));
            }
            Some((header, _)) if number == *header => return Ok(false),
            Some((_, header)) if line == header => {
                return Err(Reject::Filtered("it repeats the header"));
            }
            _ if self.open.is_some() => {}
            _ if is_comment(line) || (line.starts_with('#') && self.shape.sid > 0) => {
                return Err(Reject::Filtered("it is a comment"));
            }
            _ => {}
        }
        let (start, text) = match self.open.take() {
            Some((start, text)) => (start, Cow::from(text + "\n" + line)),
            None => (number, line.into()),
        };
        match filled_cells(&text, self.shape.delimiter) {
            Some(cells) => self.fill(&cells, start < number, row).map(|()| true),
            None if number - start < MAX_ROW_LINES => {
                self.open = Some((start, text.into_owned()));
                Ok(false)
            }
            None => {
                Err(Reject::Ambiguous(format!("the quote opened on line {start} is still open")))
            }
        }
    }

    fn fill(&mut self, cells: &[Cow<str>], spans_lines: bool, row: &mut Row) -> Result<(), Reject> {
        let Shape { width, sid, time, date, consumer, origin, size, .. } = self.shape;
        let used = || [Some(sid), time, date, consumer, origin, size].into_iter().flatten();
        if spans_lines && used().filter_map(|at| cells.get(at)).any(|cell| cell.contains('\n')) {
            // Two stray quotes would swallow every request between them.
            return Err(Reject::Ambiguous(
                "the quoted cell that ends here spans lines; is a quote missing?".to_owned(),
            ));
        } else if cells.len() > width {
            return Err(Reject::Malformed(format!("it has {} fields, not {width}", cells.len())));
        }
        let cell =
            |column: Option<usize>| column.and_then(|at| cells.get(at)).map_or("", |cell| cell);
        let value =
            |column| Some(cell(column)).filter(|cell| !cell.is_empty() && !ABSENT.contains(cell));
        if cell(Some(sid)).is_empty() {
            return Err(Reject::Malformed("it names no object".to_owned()));
        }
        let time = match (value(date), value(time)) {
            (Some(date), Some(clock)) if is_time_of_day(clock) => {
                Some(self.time(&format!("{date} {clock}"))?)
            }
            (None, Some(clock)) if date.is_some() && is_time_of_day(clock) => {
                return Err(Reject::Malformed("it has a time of day, and no date".to_owned()));
            }
            (_, time) => time.map(|time| self.time(time)).transpose()?,
        };
        let size = value(size).map(|size| self.size(size)).transpose()?;
        let (client, origin) =
            (value(consumer).unwrap_or_default(), value(origin).unwrap_or_default());
        row.fill(&Parsed { time, sid: cell(Some(sid)), client, origin, size })
    }

    fn time(&mut self, cell: &str) -> Result<i128, Reject> {
        let malformed = || Reject::Malformed(format!("{} is no time", quoted(cell)));
        match self.numbers.plain(cell) {
            Ok(number) => {
                let billionths = exact(&number).ok_or_else(malformed)?;
                let unit =
                    self.unit.map_or_else(|| self.infer_unit(cell, billionths / SECOND), Ok)?;
                let nanos =
                    (billionths / SECOND).checked_mul(unit).filter(|nanos| nanos.abs() < 1 << 100);
                Ok(nanos.ok_or_else(malformed)? + billionths % SECOND * unit / SECOND)
            }
            Err(Unread::Ambiguous) => Err(ambiguous_number(cell)),
            Err(Unread::Malformed) => match date::parse(cell, self.date_order) {
                Ok(nanos) => Ok(nanos),
                Err(Unread::Malformed) => {
                    parse_duration(cell).map(|time| time.as_nanos() as i128).ok_or_else(malformed)
                }
                Err(Unread::Ambiguous) => Err(Reject::Ambiguous(format!(
                    "{} could have the day or the month first; set workload.date_order to dmy or mdy",
                    quoted(cell)
                ))),
            },
        }
    }

    /// Seconds, unless the first time is a date of this century only in a smaller unit.
    fn infer_unit(&mut self, cell: &str, first: i128) -> Result<i128, Reject> {
        const THIS_CENTURY: std::ops::Range<i128> = 946_684_800 * SECOND..4_102_444_800 * SECOND;
        if first.abs() < 100_000_000_000 {
            return Ok(*self.unit.insert(SECOND));
        }
        let is_date = |unit: &i128| THIS_CENTURY.contains(&first.saturating_mul(*unit));
        let unit = [1_000_000, 1000, 1].into_iter().find(is_date).ok_or_else(|| {
            Reject::Ambiguous(format!(
                "{} is too large for seconds; set workload.time_unit, to 1us for example",
                quoted(cell)
            ))
        })?;
        let spelt = spell_duration(Duration::from_nanos(unit as u64));
        self.shape.notes.push(format!(
            "times are taken to count {spelt} since 1970; workload.time_unit can say otherwise"
        ));
        Ok(*self.unit.insert(unit))
    }

    fn size(&self, cell: &str) -> Result<u64, Reject> {
        let figure = cell.trim_end_matches(char::is_alphabetic);
        let malformed = || Reject::Malformed(format!("{} is no size", quoted(cell)));
        let unit = match &cell[figure.len()..] {
            "" => self.shape.size_unit.unwrap_or(1),
            "bytes" => 1,
            unit => parse_bytes(&format!("1{unit}")).ok_or_else(malformed)?,
        };
        let marks_thousands = || unit == 1 && !figure.ends_with("000");
        let number = match self.numbers.read(figure.trim()) {
            Ok(number) if number.fract() == 0.0 || unit > 1 => number,
            // Bytes are whole, so `1,234` and `1.234` are both over a thousand.
            Ok(_) | Err(Unread::Ambiguous) if marks_thousands() => self
                .numbers
                .read(&figure.trim().replace(['.', ','], " "))
                .map_err(|_| malformed())?,
            Err(Unread::Ambiguous) => return Err(ambiguous_number(cell)),
            _ => return Err(malformed()),
        };
        (number >= 0.0).then(|| (number * unit as f64).round() as u64).ok_or_else(malformed)
    }
}

/// Whether all are days of the years 1995 to 2063 as a spreadsheet counts them, from 1900.
fn may_be_days(times: impl Iterator<Item = f64>) -> bool {
    let mut times = times.peekable();
    times.peek().is_some() && times.all(|time| (34_700.0..59_900.0).contains(&time))
}

/// A number in billionths, without the rounding that a float would bring to a Unix time.
fn exact(number: &str) -> Option<i128> {
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    match (whole.parse::<u64>(), billionths(fraction)) {
        (Ok(whole), Some(fraction)) => Some(i128::from(whole) * SECOND + fraction),
        _ => number
            .parse::<f64>()
            .ok()
            .filter(|number| number.abs() < 1e20)
            .map(|number| (number * 1e9).round() as i128),
    }
}

fn is_time_of_day(cell: &str) -> bool {
    cell.find(':').is_some_and(|colon| colon <= 2)
}

fn ambiguous_number(cell: &str) -> Reject {
    let fix = "set workload.decimal to point or comma";
    Reject::Ambiguous(format!(
        "{} could hold a decimal mark or a thousands mark; {fix}",
        quoted(cell)
    ))
}
