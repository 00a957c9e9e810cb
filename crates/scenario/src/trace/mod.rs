//! Traces, streamed one request at a time.

mod header;
mod logs;
mod oracle;
mod table;
mod text;

use cacheplane_core::Sid;

use crate::error::{Error, Fault};
use crate::input::Input;
use crate::settings::{Field, TraceFormat, Workload};
pub(crate) use text::announced;

/// The most distinct objects in a trace.
const MAX_OBJECTS: usize = 100_000_000;

/// One request. Its strings are reused, and empty where the trace says nothing.
#[derive(Debug)]
pub(crate) struct Row {
    /// Nanoseconds on the trace's own clock.
    pub(crate) time: Option<i128>,
    pub(crate) sid: Sid,
    pub(crate) client: String,
    pub(crate) origin: String,
    pub(crate) size: Option<u64>,
}

/// A request as a parser finds it.
#[derive(Default)]
struct Parsed<'a> {
    time: Option<i128>,
    sid: &'a str,
    client: &'a str,
    origin: &'a str,
    size: Option<u64>,
}

/// Why a line gave no request.
enum Reject {
    /// It is sound, but no request for content.
    Filtered(&'static str),
    /// It is not in the file's format.
    Malformed(String),
    /// It has two readings, so the file is refused.
    Ambiguous(String),
}

impl Row {
    fn fill(&mut self, parsed: &Parsed) -> Result<(), Reject> {
        if parsed.size.is_some_and(|size| size > Workload::MAX_OBJECT_SIZE) {
            return Err(Reject::Malformed("its size is over 1TiB".to_owned()));
        } else if parsed.sid.contains('\0') {
            return Err(Reject::Malformed("its name holds a zero byte".to_owned()));
        }
        self.sid = Sid::new(parsed.sid).map_err(|error| Reject::Malformed(error.to_string()))?;
        (self.time, self.size) = (parsed.time, parsed.size);
        parsed.client.clone_into(&mut self.client);
        parsed.origin.clone_into(&mut self.origin);
        Ok(())
    }
}

/// The requests of a trace in any format.
pub(crate) struct Reader {
    name: String,
    format: TraceFormat,
    records: Records,
    ignore: Vec<Field>,
    row: Row,
}

enum Records {
    Text(Box<text::Text>),
    Binary(oracle::Records),
}

impl Reader {
    pub(crate) fn new(input: Input, settings: &Workload) -> Result<Self, Error> {
        let name = input.name().to_owned();
        let is_binary = match settings.format {
            Some(format) => format == TraceFormat::OracleGeneral,
            None => !input.is_text(),
        };
        let (format, records) = if is_binary {
            (TraceFormat::OracleGeneral, Records::Binary(oracle::Records::new(input, settings)?))
        } else {
            let (format, text) = text::Text::new(input, settings)?;
            (format, Records::Text(Box::new(text)))
        };
        let sid = Sid::new("/").expect("one byte is a SID");
        let row = Row { time: None, sid, client: String::new(), origin: String::new(), size: None };
        Ok(Self { name, format, records, ignore: settings.ignore.clone(), row })
    }

    pub(crate) fn format(&self) -> TraceFormat {
        self.format
    }

    /// The next request. At the end, a trace that is empty or mostly malformed is refused.
    pub(crate) fn next(&mut self) -> Result<Option<&Row>, Error> {
        let found = match &mut self.records {
            Records::Text(text) => text.next(&mut self.row)?,
            Records::Binary(records) => records.next(&mut self.row)?,
        };
        for field in &self.ignore {
            match field {
                Field::Time => self.row.time = None,
                Field::Consumer => self.row.client.clear(),
                Field::Origin => self.row.origin.clear(),
                Field::Size => self.row.size = None,
            }
        }
        Ok(found.then_some(&self.row))
    }

    /// An error at the request last given.
    pub(crate) fn error(&self, cause: impl Into<String>) -> Error {
        match &self.records {
            Records::Text(text) => Error::new(&self.name, Fault::at(text.line(), cause.into())),
            Records::Binary(_) => Error::new(&self.name, cause.into()),
        }
    }

    /// Refuses a trace whose distinct objects would not fit in memory.
    pub(crate) fn check_objects(&self, objects: usize) -> Result<(), Error> {
        let refusal = || self.error(format!("a trace may have at most {MAX_OBJECTS} objects"));
        (objects <= MAX_OBJECTS).then_some(()).ok_or_else(refusal)
    }

    /// How many lines have been skipped.
    pub(crate) fn skipped(&self) -> u64 {
        match &self.records {
            Records::Text(text) => text.skipped(),
            Records::Binary(_) => 0,
        }
    }

    /// What was skipped or assumed so far.
    pub(crate) fn warnings(&self) -> Vec<String> {
        match &self.records {
            Records::Text(text) => text.warnings(),
            Records::Binary(_) => Vec::new(),
        }
    }
}
