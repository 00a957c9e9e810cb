//! `--request-log`: a CSV row for each request that counts, written as it ends.

use std::borrow::Cow;
use std::fmt;
use std::io::{self, Write};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use cacheplane_core::Time;
use cacheplane_core::packet::Failure;

const COLUMNS: [&str; 8] =
    ["time_s", "consumer", "sid", "size", "outcome", "served_by", "hops", "delay_s"];

/// A log that is being written. Its clones write to the same place.
#[derive(Clone)]
pub struct RequestLog(Arc<Mutex<Writer>>);

struct Writer {
    csv: csv::Writer<Box<dyn Write + Send>>,
    /// Nothing is written after an error, so the log has no gap.
    error: Option<Arc<io::Error>>,
}

pub(crate) struct Row<'a> {
    pub due: Time,
    pub consumer: &'a str,
    pub sid: &'a str,
    pub outcome: Result<Served<'a>, Failure>,
}

pub(crate) struct Served<'a> {
    pub size: u64,
    pub by: &'a str,
    pub hops: u32,
    pub delay: Duration,
}

impl RequestLog {
    /// Starts with the header. It buffers, so call [`RequestLog::flush`] at the end.
    pub fn new(to: impl Write + Send + 'static) -> Self {
        let mut writer = Writer { csv: csv::Writer::from_writer(Box::new(to)), error: None };
        writer.attempt(|csv| Ok(csv.write_record(COLUMNS)?));
        Self(Arc::new(Mutex::new(writer)))
    }

    /// Writes what is buffered, and gives the first error that any write has had.
    pub fn flush(&self) -> Result<(), Arc<io::Error>> {
        let mut writer = self.writer();
        writer.attempt(csv::Writer::flush);
        writer.error.clone().map_or(Ok(()), Err)
    }

    pub(crate) fn write(&self, Row { due, consumer, sid, outcome }: Row) {
        let [size, outcome, by, hops, delay]: [Cow<str>; _] = match outcome {
            Ok(Served { size, by, hops, delay }) => [
                size.to_string().into(),
                "delivered".into(),
                csv_cell(by),
                hops.to_string().into(),
                seconds(delay).into(),
            ],
            Err(failure) => ["", failure.name(), "", "", ""].map(Cow::from),
        };
        let time = seconds(due - Time::ZERO).into();
        let cells = [time, csv_cell(consumer), csv_cell(sid), size, outcome, by, hops, delay];
        self.writer().attempt(|csv| Ok(csv.write_record(cells.iter().map(|it| it.as_bytes()))?));
    }

    fn writer(&self) -> MutexGuard<'_, Writer> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Writer {
    fn attempt(
        &mut self,
        write: impl FnOnce(&mut csv::Writer<Box<dyn Write + Send>>) -> io::Result<()>,
    ) {
        if self.error.is_none() {
            self.error = write(&mut self.csv).err().map(Arc::new);
        }
    }
}

impl fmt::Debug for RequestLog {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RequestLog").finish_non_exhaustive()
    }
}

/// To the nanosecond, so that sums are exact.
fn seconds(span: Duration) -> String {
    format!("{}.{:09}", span.as_secs(), span.subsec_nanos())
}

/// Text for CSV: with an apostrophe before what a spreadsheet would take for a formula.
pub fn csv_cell(text: &str) -> Cow<'_, str> {
    let formula = text.trim_start().starts_with(['=', '+', '-', '@']);
    let number = || text.parse().is_ok_and(f64::is_finite);
    if formula && !number() { format!("'{text}").into() } else { text.into() }
}
