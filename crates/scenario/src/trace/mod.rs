//! Traces, streamed one request at a time.
//!
//! Each format's parser finds a line's fields, by their [`role::Role`]. One decoder then makes a
//! request of those, so that methods, statuses, hosts and sizes mean the same in all formats.

mod decode;
mod describe;
mod fit;
mod header;
mod json;
mod known;
mod layout;
mod log_format;
mod logs;
mod oracle;
mod reader;
mod role;
mod sorted;
mod table;
mod text;
mod value;
mod w3c;
mod web_log;

use std::path::PathBuf;

use cacheplane_core::Sid;
pub(crate) use describe::describe;
pub(crate) use fit::fits;
pub(crate) use json::is_json_lines;
pub(crate) use log_format::check_log_format;
pub(crate) use reader::Reader;
pub(crate) use sorted::{Rows, sort};

use crate::error::{Error, Fault};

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
    /// The least that its object's size can be.
    pub(crate) size: Option<u64>,
    /// The bytes that answered it.
    pub(crate) sent: Option<u64>,
    /// Which of the trace's files has it.
    file: usize,
    /// 0 in a binary file.
    line: u64,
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
    fn new() -> Self {
        let sid = Sid::new("/").expect("one byte is a SID");
        let (time, client, origin, size, sent, file, line) = Default::default();
        Self { time, sid, client, origin, size, sent, file, line }
    }

    /// An error at this request, of a trace in these files.
    pub(crate) fn error(&self, files: &[PathBuf], cause: impl Into<String>) -> Error {
        let fault =
            if self.line > 0 { Fault::at(self.line, cause.into()) } else { cause.into().into() };
        Error::new(files[self.file].display(), fault)
    }

    /// Refuses a trace whose distinct objects, up to this request, would not fit in memory.
    pub(crate) fn check_objects(&self, files: &[PathBuf], objects: usize) -> Result<(), Error> {
        let refusal = || {
            self.error(
                files,
                format!("a trace may have at most {MAX_OBJECTS} objects; see workload.sample"),
            )
        };
        (objects <= MAX_OBJECTS).then_some(()).ok_or_else(refusal)
    }
}
