//! libCacheSim's oracleGeneral: packed little-endian records of a `u32` time, a `u64` object, a
//! `u32` size, and an `i64` that numbers the object's next request.

use std::fmt::Write;
use std::io::{BufRead, BufReader, Read};

use cacheplane_core::{Map, Sid};

use super::Row;
use crate::error::{Error, counted};
use crate::input::date::SECOND;
use crate::input::{Input, unreadable};
use crate::settings::Workload;

const RECORD_BYTES: usize = 24;

pub(super) struct Records {
    name: String,
    stream: BufReader<Box<dyn Read + Send>>,
    unit_nanos: i128,
    scratch: String,
    /// Records of size 0, which libCacheSim leaves out too.
    pub(super) skipped: u64,
}

struct Record {
    time: u32,
    object: u64,
    size: u32,
    next: i64,
}

impl Record {
    fn new(bytes: &[u8; RECORD_BYTES]) -> Self {
        fn field<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
            std::array::from_fn(|offset| bytes[at + offset])
        }
        Self {
            time: u32::from_le_bytes(field(bytes, 0)),
            object: u64::from_le_bytes(field(bytes, 4)),
            size: u32::from_le_bytes(field(bytes, 12)),
            next: i64::from_le_bytes(field(bytes, 16)),
        }
    }
}

/// The format has no signature, but its last field is -1 or points ahead, and so differs between
/// objects.
fn is_plausible(head: &[u8]) -> bool {
    let mut objects_by_next = Map::default();
    let records = head.as_chunks().0;
    let points_ahead = |(position, record): (i64, Record)| match record.next {
        -1 | i64::MAX => true,
        next => {
            (position + 1..1 << 40).contains(&next)
                && *objects_by_next.entry(next).or_insert(record.object) == record.object
        }
    };
    !records.is_empty() && (0..).zip(records.iter().map(Record::new)).all(points_ahead)
}

impl Records {
    pub(super) fn new(input: Input, settings: &Workload) -> Result<Self, Error> {
        let name = input.name().to_owned();
        if input.head().is_empty() {
            return Err(Error::new(name, "it is empty"));
        } else if settings.format.is_none() && !is_plausible(input.head()) {
            let cause = "this is neither text in UTF-8 or UTF-16 nor, by its records, an oracleGeneral \
                         trace; if it is one, set workload.format=oracle-general";
            return Err(Error::new(name, cause));
        }
        let unit_nanos = settings.time_unit.map_or(SECOND, |unit| unit.as_nanos() as i128);
        Ok(Self {
            name,
            stream: BufReader::new(input.bytes()),
            unit_nanos,
            scratch: String::new(),
            skipped: 0,
        })
    }

    pub(super) fn next(&mut self, row: &mut Row) -> Result<bool, Error> {
        let unreadable = |error| unreadable(&self.name, &error);
        let record = loop {
            if self.stream.fill_buf().map_err(unreadable)?.is_empty() {
                return Ok(false);
            }
            let mut bytes = [0; RECORD_BYTES];
            self.stream.read_exact(&mut bytes).map_err(unreadable)?;
            match Record::new(&bytes) {
                Record { size: 0, .. } => self.skipped += 1,
                record => break record,
            }
        };
        self.scratch.clear();
        write!(self.scratch, "{}", record.object).expect("a String takes any text");
        row.sid = Sid::new(&self.scratch).expect("a number is a SID");
        row.time = Some(i128::from(record.time) * self.unit_nanos);
        (row.size, row.sent) = (Some(record.size.into()), Some(record.size.into()));
        Ok(true)
    }

    pub(super) fn warning(&self) -> Option<String> {
        let skipped = counted(self.skipped, "record");
        (self.skipped > 0)
            .then(|| format!("{}: skipped {skipped} of size 0, as libCacheSim does", self.name))
    }
}
