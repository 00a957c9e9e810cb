//! A stable external merge sort, for inputs of any length in bounded memory.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::sync::{Arc, Mutex, PoisonError};

use crate::Error;

/// How much is sorted in memory at once. More goes to temporary files, a sorted run in each.
const RUN_BYTES: usize = 32 << 20;
/// So many runs of one length become one, which bounds the open files and their buffers.
const FAN_IN: usize = 64;

/// Takes records, each with a key.
pub(crate) struct Sorter {
    /// Of the input, for errors.
    name: String,
    run_bytes: usize,
    bytes: Vec<u8>,
    /// Each record's key, and where it starts and ends in `bytes`.
    index: Vec<(i128, usize, usize)>,
    /// In the order written, each with how often it has been merged.
    runs: Vec<(u32, Arc<Run>)>,
}

/// Records in order, which can be read any number of times.
pub(crate) struct Sorted {
    name: String,
    runs: Vec<Arc<Run>>,
}

enum Run {
    Memory(Vec<u8>),
    /// It has no name, so it goes with the process.
    File(Mutex<File>),
}

impl Sorter {
    pub(crate) fn new(name: &str) -> Self {
        let (bytes, index, runs) = Default::default();
        Self { name: name.to_owned(), run_bytes: RUN_BYTES, bytes, index, runs }
    }

    /// Adds a record, which is `parts` joined.
    pub(crate) fn push(&mut self, key: i128, parts: &[&[u8]]) -> Result<(), Error> {
        let start = self.bytes.len();
        parts.iter().for_each(|part| self.bytes.extend_from_slice(part));
        self.index.push((key, start, self.bytes.len()));
        let is_full = self.bytes.len() + size_of_val(&self.index[..]) >= self.run_bytes;
        if is_full { self.spill().map_err(|error| failed(&self.name, &error)) } else { Ok(()) }
    }

    pub(crate) fn finish(mut self) -> Result<Sorted, Error> {
        let mut last = Vec::new();
        self.write_run(&mut last).map_err(|error| failed(&self.name, &error))?;
        let runs = self.runs.into_iter().map(|(_, run)| run).chain([Run::Memory(last).into()]);
        Ok(Sorted { name: self.name, runs: runs.collect() })
    }

    fn write_run(&mut self, to: &mut dyn Write) -> io::Result<()> {
        self.index.sort_unstable();
        for (key, start, end) in self.index.drain(..) {
            write_record(to, key, &self.bytes[start..end])?;
        }
        self.bytes.clear();
        Ok(())
    }

    fn spill(&mut self) -> io::Result<()> {
        let run = Run::on_disk(|file| self.write_run(file))?;
        self.runs.push((0, run));
        while let Some(last @ [(level, _), ..]) = self.runs.last_chunk::<FAN_IN>()
            && last.iter().all(|(other, _)| other == level)
        {
            let level = level + 1;
            let runs = self.runs.drain(self.runs.len() - FAN_IN..).map(|(_, run)| run);
            let mut merge = Merge::new(&self.name, runs)?;
            let run = Run::on_disk(|file| {
                while let Some(key) = merge.advance()? {
                    write_record(file, key, &merge.record)?;
                }
                Ok(())
            })?;
            self.runs.push((level, run));
        }
        Ok(())
    }
}

fn write_record(to: &mut dyn Write, key: i128, record: &[u8]) -> io::Result<()> {
    let parts = [&key.to_le_bytes(), &(record.len() as u32).to_le_bytes()[..], record];
    parts.iter().try_for_each(|part| to.write_all(part))
}

fn failed(name: &str, error: &io::Error) -> Error {
    let folder = std::env::temp_dir();
    let cause = format!("cannot sort it by time in {}, which TMPDIR sets", folder.display());
    Error::new(name, format!("{cause}: {error}"))
}

/// Takes the first `N` bytes off a record.
pub(crate) fn take<const N: usize>(record: &mut &[u8]) -> [u8; N] {
    let (first, rest) = record.split_first_chunk().expect("a record is read as it was written");
    *record = rest;
    *first
}

impl Sorted {
    pub(crate) fn is_on_disk(&self) -> bool {
        self.runs.len() > 1
    }

    pub(crate) fn records(&self) -> Result<Merge, Error> {
        Merge::new(&self.name, self.runs.iter().cloned()).map_err(|it| failed(&self.name, &it))
    }
}

impl Run {
    fn on_disk(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<Arc<Self>> {
        let mut file = BufWriter::with_capacity(64 << 10, tempfile::tempfile()?);
        write(&mut file)?;
        Ok(Self::File(file.into_inner()?.into()).into())
    }
}

/// One reader's place in a run.
struct Cursor(Arc<Run>, u64);

impl Read for Cursor {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Self(run, position) = self;
        let read = match &**run {
            Run::Memory(bytes) => (&bytes[*position as usize..]).read(buffer)?,
            Run::File(file) => {
                let mut file = file.lock().unwrap_or_else(PoisonError::into_inner);
                file.seek(SeekFrom::Start(*position))?;
                file.read(buffer)?
            }
        };
        *position += read as u64;
        Ok(read)
    }
}

/// The records of several runs, by key. Of equal keys, the earlier run's comes first.
pub(crate) struct Merge {
    name: String,
    runs: Vec<BufReader<Cursor>>,
    next_keys: BinaryHeap<Reverse<(i128, usize)>>,
    record: Vec<u8>,
}

impl Merge {
    fn new(name: &str, runs: impl Iterator<Item = Arc<Run>>) -> io::Result<Self> {
        let runs = runs.map(|run| BufReader::with_capacity(64 << 10, Cursor(run, 0))).collect();
        let (next_keys, record) = Default::default();
        let mut merge = Self { name: name.to_owned(), runs, next_keys, record };
        (0..merge.runs.len()).try_for_each(|run| merge.read_key(run))?;
        Ok(merge)
    }

    /// The key of the record that is next.
    pub(crate) fn peek(&self) -> Option<i128> {
        self.next_keys.peek().map(|&Reverse((key, _))| key)
    }

    pub(crate) fn next(&mut self) -> Result<Option<(i128, &[u8])>, Error> {
        let key = self.advance().map_err(|error| failed(&self.name, &error))?;
        Ok(key.map(|key| (key, &self.record[..])))
    }

    fn advance(&mut self) -> io::Result<Option<i128>> {
        let Some(Reverse((key, run))) = self.next_keys.pop() else { return Ok(None) };
        let mut length = [0; 4];
        self.runs[run].read_exact(&mut length)?;
        self.record.resize(u32::from_le_bytes(length) as usize, 0);
        self.runs[run].read_exact(&mut self.record)?;
        self.read_key(run).map(|()| Some(key))
    }

    fn read_key(&mut self, run: usize) -> io::Result<()> {
        if !self.runs[run].fill_buf()?.is_empty() {
            let mut key = [0; 16];
            self.runs[run].read_exact(&mut key)?;
            self.next_keys.push(Reverse((i128::from_le_bytes(key), run)));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn any_number_of_runs_gives_a_stable_order_with_few_open_files() {
        let mut random = cacheplane_core::seeded(1, "sort");
        let mut records: Vec<(i128, u32)> =
            (0..10_000).map(|number| (random.random_range(-50..50), number)).collect();
        let sorters = [RUN_BYTES, 4000, 70].map(|run_bytes| {
            let mut sorter = Sorter { run_bytes, ..Sorter::new("test") };
            for (key, number) in &records {
                sorter.push(*key, &[&number.to_le_bytes()]).unwrap();
                assert!(sorter.runs.len() < 3 * FAN_IN);
            }
            sorter
        });
        let levels = sorters.each_ref().map(|sorter| sorter.runs.first().map(|run| run.0));
        assert_eq!(levels, [None, Some(1), Some(2)]);
        records.sort_by_key(|&(key, _)| key);
        for sorter in sorters {
            let sorted = sorter.finish().unwrap();
            let mut readers = [sorted.records().unwrap(), sorted.records().unwrap()];
            for (key, number) in &records {
                for reader in &mut readers {
                    assert_eq!(reader.next().unwrap(), Some((*key, &number.to_le_bytes()[..])));
                }
            }
            assert_eq!(readers[0].next().unwrap(), None);
        }
    }
}
