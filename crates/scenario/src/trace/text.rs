//! Traces with one request a line: each format's parser, and what becomes of the other lines.

use std::borrow::Cow;
use std::ops::Range;

use cacheplane_core::Sid;

use super::decode::Decoder;
use super::header::Shape;
use super::json::JsonLines;
use super::layout::Layout;
use super::log_format::LogFormat;
use super::logs::{self, without_prefix};
use super::role::{Role, Values};
use super::table::Table;
use super::w3c::W3c;
use super::web_log::WebLog;
use super::{Reject, Row, value};
use crate::error::{Error, Fault, counted};
use crate::input::table::is_blank;
use crate::input::{Input, Lines, MAX_LINE_BYTES, Skipped};
use crate::recognise::{Format, Kind, recognise};
use crate::settings::{TraceFormat, Workload};

/// The most blocks that one line may ask for.
const MAX_BLOCKS: u64 = 1 << 16;

pub(super) struct Text {
    name: String,
    lines: Lines,
    parser: Parser,
    decoder: Decoder,
    /// Those that the last line has yet to ask for.
    blocks: Range<u64>,
    requests: u64,
    /// Requests for a URL that ends in `?`.
    stripped: u64,
    filtered: Skipped,
    malformed: Skipped,
}

#[derive(Clone)]
enum Parser {
    Table(Table),
    /// With the number of a line that heads the list.
    Names(Option<u64>),
    WebLog(WebLog),
    Json(Box<JsonLines>),
    W3c(Box<W3c>),
    Custom(LogFormat),
    /// With what to call the format.
    Fixed(logs::Parse, &'static str),
}

impl Parser {
    fn new(format: TraceFormat, sample: &str, settings: &Workload) -> Result<Self, Fault> {
        if let Some(&(_, parse, name)) = logs::FIXED.iter().find(|fixed| fixed.0 == format) {
            return Ok(Self::Fixed(parse, name));
        }
        Ok(match format {
            TraceFormat::Csv => Self::Table(Table::new(Shape::new(sample, settings)?)),
            TraceFormat::TimeIdSize => Self::Table(Table::new(Shape::time_id_size(sample))),
            TraceFormat::WebLog => Self::WebLog(WebLog::new(sample)),
            TraceFormat::JsonLines => Self::Json(JsonLines::new(sample, settings)?.into()),
            TraceFormat::W3c => Self::W3c(W3c::new(settings).into()),
            TraceFormat::Custom => {
                let layout = settings
                    .log_format
                    .as_ref()
                    .ok_or("the format `custom` needs workload.log_format")?;
                Self::Custom(LogFormat::new(layout, settings)?)
            }
            _ => Self::Names(heading_of_numbers(sample)),
        })
    }

    /// What the first lines said of the fields, and what parts those.
    fn layout(&self) -> (Layout, char) {
        match self {
            Self::Table(table) => (table.shape.layout.clone(), table.shape.delimiter),
            Self::Json(log) => (log.layout.clone(), ' '),
            Self::Custom(log) => (log.layout.clone(), ' '),
            Self::WebLog(log) => (Layout { notes: log.notes.clone(), ..Layout::default() }, ' '),
            _ => (Layout::default(), ' '),
        }
    }

    /// Nothing, if the line is no row and no fault either.
    fn parse<'a>(&mut self, number: u64, line: &'a str) -> Result<Option<Values<'a>>, Reject> {
        let or_not = |values: Option<_>, format: &str| {
            values.map(Some).ok_or_else(|| Reject::Malformed(format!("it is not in {format}")))
        };
        match self {
            Self::Table(table) if table.is_within_quotes() => table.parse(number, line),
            _ if is_blank(line) => Ok(None),
            Self::Table(table) => table.parse(number, line),
            Self::W3c(log) => log.parse(line),
            _ if is_comment(line) => Err(Reject::Filtered("it is a comment")),
            Self::Names(Some(heading)) if *heading == number => {
                Err(Reject::Filtered("it heads a list of numbers"))
            }
            Self::Names(_) => {
                let mut values = Values::default();
                values[Role::Sid] = Some(name(line));
                Ok(Some(values))
            }
            Self::Json(log) => log.parse(line).map(Some),
            Self::WebLog(log) => or_not(log.parse(line), "the Common or Combined log format"),
            Self::Custom(log) => or_not(log.parse(line), "the layout of workload.log_format"),
            Self::Fixed(parse, name) => or_not(parse(without_prefix(line)), name),
        }
    }
}

impl Text {
    pub(super) fn new(input: Input, settings: &Workload) -> Result<(TraceFormat, Self), Error> {
        let (name, sample) = (input.name().to_owned(), input.sample()?);
        let refuse = |fault: Fault| Error::new(&name, fault);
        let (format, doubt) =
            match settings.format.or(settings.log_format.as_ref().map(|_| TraceFormat::Custom)) {
                Some(format) => (format, None),
                None => match recognise(&sample, Some(Kind::Trace), settings).map_err(refuse)? {
                    (Format::Trace(format), doubt) => (format, doubt),
                    _ => unreachable!("a trace was expected"),
                },
            };
        let parser = Parser::new(format, &sample.text, settings).map_err(refuse)?;
        let (mut trial, (layout, delimiter)) = (parser.clone(), parser.layout());
        let lines = (1..).zip(sample.text.lines());
        let first = lines.filter_map(|(number, line)| trial.parse(number, line).ok()?);
        let mut decoder = Decoder::new(layout, delimiter, first, settings);
        decoder.notes.extend(doubt);
        let (lines, (blocks, requests, stripped, filtered, malformed)) =
            (input.lines(MAX_LINE_BYTES)?, Default::default());
        Ok((
            format,
            Self { name, lines, parser, decoder, blocks, requests, stripped, filtered, malformed },
        ))
    }

    pub(super) fn skipped(&self) -> u64 {
        self.filtered.count + self.malformed.count
    }

    pub(super) fn next(&mut self, row: &mut Row) -> Result<bool, Error> {
        if let Some(block) = self.blocks.next() {
            row.sid = Sid::new(&block.to_string()).expect("a number is a SID");
            return Ok(true);
        }
        while self.lines.next()?.is_some() {
            let (number, line) = (self.lines.number(), self.lines.current());
            let Some(values) = self.parser.parse(number, line).transpose() else { continue };
            match values.and_then(|it| self.decoder.fill(&it, row).and_then(|()| later_blocks(&it)))
            {
                Ok(blocks) => {
                    let url = row.sid.as_str();
                    self.stripped +=
                        u64::from(url.ends_with('?') && value::without_scheme(url).is_some());
                    (self.requests, self.blocks, row.line) = (self.requests + 1, blocks, number);
                    return Ok(true);
                }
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
        let is_readable = self.malformed.count <= self.requests + self.filtered.count;
        let refusal =
            || format!("most of its lines cannot be read; the first is {}", self.malformed.first);
        is_readable.then_some(()).ok_or_else(|| refusal().into())
    }

    /// `line 7, as it is not a GET: …`
    pub(super) fn first_skipped(&self) -> Option<&str> {
        [&self.malformed, &self.filtered].into_iter().find(|it| it.count > 0).map(|it| &*it.first)
    }

    pub(super) fn warnings(&self) -> Vec<String> {
        let stripped = (self.stripped > 0).then(|| {
            format!(
                "the URL of {} ends in `?`: Squid cuts queries off unless `strip_query_terms` is \
                 off, so different objects may count as one",
                counted(self.stripped, "request")
            )
        });
        let skips =
            [self.malformed.summary("malformed line"), self.filtered.summary("line"), stripped];
        let notes = self.decoder.notes.iter().cloned().chain(skips.into_iter().flatten());
        notes.map(|note| format!("{}: {note}", self.name)).chain(self.lines.warning()).collect()
    }
}

/// The blocks that a line asks for after its first.
fn later_blocks(values: &Values) -> Result<Range<u64>, Reject> {
    let Some(count) = &values[Role::Blocks] else { return Ok(0..0) };
    let blocks = || {
        let first: u64 = values[Role::Sid].as_ref()?.parse().ok()?;
        let count = count.parse().ok().filter(|count| (1..=MAX_BLOCKS).contains(count))?;
        first.checked_add(count).map(|end| first + 1..end)
    };
    blocks()
        .ok_or_else(|| Reject::Malformed(format!("it does not ask for 1 to {MAX_BLOCKS} blocks")))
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
