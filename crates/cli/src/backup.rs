//! The file that `export` writes and `import` reads: JSON, one value a line.
//!
//! ```text
//! {"format":"cacheplane-export","version":1}
//! {"name":"/a","scope":"exact","location":"paris","size":5,"lease":{"number":1,"ttl":"30s"}}
//! {"publications":1}
//! ```
//!
//! The last line shows that the file is whole.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, BufRead, Read, Write};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use cacheplane_core::control::resolver::{Publication, Record, Scope};
use cacheplane_proto::{check, v1};
use serde::{Deserialize, Serialize};

use crate::hex;

const FORMAT: &str = "cacheplane-export";
const VERSION: u32 = 1;
const MAX_LINE_BYTES: u64 = 64 << 10;

#[derive(Serialize, Deserialize)]
struct Header {
    format: String,
    version: u32,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Line {
    name: String,
    scope: LineScope,
    location: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    size: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    digest: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    lease: Option<Lease>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum LineScope {
    Exact,
    Prefix,
}

/// A lease's id lets its holder revoke it, so the file numbers leases instead.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Lease {
    number: usize,
    #[serde(with = "humantime_serde")]
    pub(crate) ttl: Duration,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Trailer {
    publications: usize,
}

pub(crate) struct Writer<W> {
    out: W,
    leases: HashMap<u64, usize>,
    publications: usize,
}

impl<W: Write> Writer<W> {
    pub(crate) fn new(out: W) -> io::Result<Self> {
        let mut writer = Self { out, leases: HashMap::new(), publications: 0 };
        writer.line(&Header { format: FORMAT.into(), version: VERSION })?;
        Ok(writer)
    }

    fn line(&mut self, value: &impl Serialize) -> io::Result<()> {
        serde_json::to_writer(&mut self.out, value)?;
        self.out.write_all(b"\n")
    }

    /// Writes one page of a listing.
    pub(crate) fn page(
        &mut self,
        records: &[Record],
        leases: &[v1::LeasedLocation],
    ) -> io::Result<()> {
        let leases = leases.iter().map(|it| ((it.record, &*it.location), it));
        let leases: HashMap<_, _> = leases.collect();
        for (index, record) in (0..).zip(records) {
            for location in &record.locations {
                let lease = leases.get(&(index, location)).map(|leased| {
                    let next = self.leases.len() + 1;
                    let number = *self.leases.entry(leased.lease).or_insert(next);
                    Lease { number, ttl: Duration::from_nanos(leased.ttl_nanos) }
                });
                if lease.is_some_and(|lease| lease.ttl.is_zero()) {
                    continue;
                }
                self.publications += 1;
                self.line(&Line {
                    name: record.name.to_string(),
                    scope: match record.scope {
                        Scope::Exact => LineScope::Exact,
                        Scope::Prefix => LineScope::Prefix,
                    },
                    location: location.to_string(),
                    size: record.size,
                    digest: record.digest.map(hex::write),
                    lease,
                })?;
            }
        }
        Ok(())
    }

    /// Ends the file, and gives the number of publications in it.
    pub(crate) fn finish(mut self) -> io::Result<usize> {
        self.line(&Trailer { publications: self.publications })?;
        self.out.flush().map(|()| self.publications)
    }
}

/// Publications, by the lease that they stand under.
pub(crate) type Contents = BTreeMap<Option<Lease>, Vec<v1::Publication>>;

/// Reads and checks a whole file.
pub(crate) fn read(input: impl Read) -> Result<Contents> {
    // PowerShell redirects into UTF-16.
    let mut decoding = encoding_rs_io::DecodeReaderBytesBuilder::new();
    let mut input = io::BufReader::new(decoding.utf8_passthru(true).strip_bom(true).build(input));
    let (mut reader, mut line) = (Reader::default(), String::new());
    for number in 1.. {
        line.clear();
        let read = (&mut input).take(MAX_LINE_BYTES).read_line(&mut line);
        if read.with_context(|| format!("line {number}"))? == 0 {
            break;
        }
        reader.take(line.trim()).with_context(|| format!("line {number}"))?;
    }
    ensure!(reader.ended, "it was cut short: its last line, with the count, is missing");
    Ok(reader.contents)
}

#[derive(Default)]
struct Reader {
    started: bool,
    ended: bool,
    publications: usize,
    contents: Contents,
}

impl Reader {
    fn take(&mut self, line: &str) -> Result<()> {
        if line.is_empty() {
            return Ok(());
        }
        ensure!(!self.ended, "there is more after the line with the count");
        if !std::mem::replace(&mut self.started, true) {
            let header = serde_json::from_str::<Header>(line).ok().filter(|it| it.format == FORMAT);
            let version = header.context("this is not a file from `cacheplane export`")?.version;
            ensure!(version == VERSION, "it is version {version}; this cacheplane reads {VERSION}");
        } else if let Ok(Trailer { publications }) = serde_json::from_str(line) {
            self.ended = true;
            if publications != self.publications {
                bail!("it counts {publications} publications, and has {}", self.publications);
            }
        } else {
            // serde_json would add a line number of its own, which is always 1.
            let line: Line = serde_json::from_str(line)
                .map_err(|error| anyhow!(error.to_string().replace("line 1 column", "column")))?;
            line.lease.map(|lease| check::ttl(lease.ttl)).transpose()?;
            self.publications += 1;
            self.contents.entry(line.lease).or_default().push(line.publication()?);
        }
        Ok(())
    }
}

impl Line {
    fn publication(self) -> Result<v1::Publication> {
        let digest = self.digest.as_deref().map(hex::read).transpose().map_err(|it| anyhow!(it))?;
        let scope = match self.scope {
            LineScope::Exact => v1::Scope::Exact,
            LineScope::Prefix => v1::Scope::Prefix,
        };
        let publication = v1::Publication {
            name: self.name,
            scope: scope.into(),
            location: self.location,
            size: self.size,
            digest: digest.map_or(Vec::new(), Vec::from).into(),
        };
        Publication::try_from(publication.clone())?;
        Ok(publication)
    }
}
