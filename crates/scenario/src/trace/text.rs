//! Traces with one request a line: which format a text is in, and what becomes of its other lines.

use std::borrow::Cow;

use super::header::{self, Shape};
use super::logs::{self, WebLog};
use super::table::Table;
use super::{Parsed, Reject, Row};
use crate::error::{Error, Fault};
use crate::input::number::is_number;
use crate::input::table::{DELIMITERS, cells, is_blank};
use crate::input::{Input, Lines, MAX_LINE_BYTES, Skipped};
use crate::settings::{TraceFormat, Workload};

pub(super) struct Text {
    name: String,
    lines: Lines,
    parser: Parser,
    requests: u64,
    filtered: Skipped,
    malformed: Skipped,
}

enum Parser {
    Table(Box<Table>),
    /// With the number of a line that heads the list.
    Names(Option<u64>),
    WebLog(WebLog),
    Squid,
}

impl Text {
    pub(super) fn new(input: Input, settings: &Workload) -> Result<(TraceFormat, Self), Error> {
        let (name, sample) = (input.name().to_owned(), input.sample()?);
        let refuse = |fault: Fault| Error::new(&name, fault);
        let format =
            settings.format.map_or_else(|| recognise(&sample, settings), Ok).map_err(refuse)?;
        let table = |shape| Parser::Table(Box::new(Table::new(shape, &sample, settings)));
        let parser = match format {
            TraceFormat::Csv => table(header::shape(&sample, settings).map_err(refuse)?),
            TraceFormat::TimeIdSize => table(Shape::time_id_size(&sample)),
            TraceFormat::WebLog => Parser::WebLog(WebLog::default()),
            TraceFormat::Squid => Parser::Squid,
            TraceFormat::Names | TraceFormat::OracleGeneral => {
                Parser::Names(heading_of_numbers(&sample))
            }
        };
        let (filtered, malformed) = Default::default();
        Ok((
            format,
            Self {
                lines: input.lines(MAX_LINE_BYTES)?,
                name,
                parser,
                requests: 0,
                filtered,
                malformed,
            },
        ))
    }

    pub(super) fn line(&self) -> u64 {
        self.lines.number()
    }

    pub(super) fn skipped(&self) -> u64 {
        self.filtered.count + self.malformed.count
    }

    pub(super) fn next(&mut self, row: &mut Row) -> Result<bool, Error> {
        while self.lines.next()?.is_some() {
            let (number, line) = (self.lines.number(), self.lines.current());
            if is_blank(line)
                && !matches!(&self.parser, Parser::Table(table) if table.is_within_quotes())
            {
                continue;
            }
            let filled = match &mut self.parser {
                Parser::Table(table) => table.parse(number, line, row),
                _ if is_comment(line) => Err(Reject::Filtered("it is a comment")),
                Parser::Names(Some(heading)) if *heading == number => {
                    Err(Reject::Filtered("it heads a list of numbers"))
                }
                Parser::Names(_) => {
                    row.fill(&Parsed { sid: &name(line), ..Parsed::default() }).map(|()| true)
                }
                Parser::WebLog(log) => {
                    log.parse(line).and_then(|parsed| row.fill(&parsed)).map(|()| true)
                }
                Parser::Squid => {
                    logs::squid(line).and_then(|parsed| row.fill(&parsed)).map(|()| true)
                }
            };
            match filled {
                Ok(true) => {
                    self.requests += 1;
                    return Ok(true);
                }
                Ok(false) => {}
                Err(Reject::Filtered(reason)) => self.filtered.add(number, line, reason),
                Err(Reject::Malformed(reason)) => self.malformed.add(number, line, &reason),
                Err(Reject::Ambiguous(cause)) => {
                    return Err(Error::new(&self.name, Fault::at(number, cause)));
                }
            }
        }
        self.check_whole().map(|()| false).map_err(|fault| Error::new(&self.name, fault))
    }

    fn check_whole(&self) -> Result<(), Fault> {
        if let Parser::Table(table) = &self.parser {
            table.check_closed()?;
        }
        if self.malformed.count > self.requests + self.filtered.count {
            Err(format!("most of its lines cannot be read; the first is {}", self.malformed.first)
                .into())
        } else if self.requests > 0 {
            Ok(())
        } else if self.filtered.count > 0 {
            Err(format!(
                "there is no request in it; the first line skipped is {}",
                self.filtered.first
            )
            .into())
        } else {
            Err("there is no request in it".into())
        }
    }

    pub(super) fn warnings(&self) -> Vec<String> {
        let notes = match &self.parser {
            Parser::Table(table) => table.notes(),
            _ => &[],
        };
        let skips = self
            .malformed
            .summary("malformed line")
            .into_iter()
            .chain(self.filtered.summary("line"));
        let notes = notes.iter().cloned().chain(skips).map(|note| format!("{}: {note}", self.name));
        notes.chain(self.lines.warning()).collect()
    }
}

/// `#hashtag` may be a name, but `# a remark` is not.
pub(super) fn is_comment(line: &str) -> bool {
    let rest = line.trim_start().strip_prefix('#');
    rest.is_some_and(|rest| !rest.starts_with(char::is_alphanumeric))
}

/// The lines of a sample that may be requests, each with its number.
pub(super) fn rows(sample: &str) -> impl Iterator<Item = (u64, &str)> + Clone {
    (1..).zip(sample.lines()).filter(|(_, line)| !is_blank(line) && !is_comment(line))
}

/// The first row, if it is the only one that is no number.
fn heading_of_numbers(sample: &str) -> Option<u64> {
    let mut rows = rows(sample).map(|(number, line)| (number, name(line).parse::<u64>().is_ok()));
    let (number, _) = rows.next().filter(|&(_, is_number)| !is_number)?;
    (rows.clone().nth(4).is_some() && rows.all(|(_, is_number)| is_number)).then_some(number)
}

/// A line of a list of names, which a spreadsheet may have quoted.
fn name(line: &str) -> Cow<'_, str> {
    let line = line.trim();
    match line.strip_prefix('"').and_then(|line| line.strip_suffix('"')) {
        Some(inner) => inner.replace("\"\"", "\"").into(),
        None => line.into(),
    }
}

/// The format that a sample announces, by a header or by the form of its lines.
pub(crate) fn announced(sample: &str, settings: &Workload) -> Option<TraceFormat> {
    let is_sound = |parsed: Result<Parsed, Reject>| !matches!(parsed, Err(Reject::Malformed(_)));
    if most(sample, |line| is_sound(WebLog::default().parse(line))) {
        Some(TraceFormat::WebLog)
    } else if most(sample, |line| is_sound(logs::squid(line))) {
        Some(TraceFormat::Squid)
    } else {
        (settings.columns.is_some() || header::names_sid(sample)).then_some(TraceFormat::Csv)
    }
}

fn recognise(sample: &str, settings: &Workload) -> Result<TraceFormat, Fault> {
    if let Some(format) = announced(sample, settings) {
        return Ok(format);
    }
    let is_time_id_size = |line: &str| {
        let fields: Vec<_> = line.split_ascii_whitespace().collect();
        fields.len() >= 3 && is_number(fields[0]) && fields[2].parse::<u64>().is_ok()
    };
    let is_parted = |&delimiter: &char| {
        most(sample, |line| cells(line, delimiter).is_some_and(|cells| cells.len() > 1))
    };
    if most(sample, is_time_id_size) {
        Ok(TraceFormat::TimeIdSize)
    } else if DELIMITERS.iter().any(is_parted) {
        // Its reader will ask which column is which.
        Ok(TraceFormat::Csv)
    } else if rows(sample)
        .next()
        .is_some_and(|(_, line)| line.trim_start().starts_with(['<', '{', '[']))
    {
        Err("this looks like XML, JSON or a settings file, not a trace; if it has one name a line, set workload.format=names".into())
    } else {
        Ok(TraceFormat::Names)
    }
}

/// Whether at least half of the first rows pass.
fn most(sample: &str, passes: impl Fn(&str) -> bool) -> bool {
    let first = || rows(sample).take(200);
    let passed = first().filter(|(_, line)| passes(line)).count();
    passed > 0 && passed * 2 >= first().count()
}
