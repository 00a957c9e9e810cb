//! The rows in sled. Every call here blocks.

use std::fs::File;
use std::io;
use std::path::Path;

use cacheplane_core::control::resolver::Namespace;
use cacheplane_runtime::random;
use prost::Message;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::FolderFault;
use super::blobs::Blobs;
use crate::store::rows::{self, HEAD, Rows};

/// Lookups never reach sled, so its cache only has to help the next write.
const CACHE_BYTES: u64 = 8 << 20;

/// The row that every commit rewrites.
#[derive(Clone, Copy, PartialEq, Message)]
pub(super) struct Head {
    #[prost(fixed64, tag = 1)]
    id: u64,
    #[prost(uint64, tag = 2)]
    revision: u64,
    #[prost(uint64, tag = 3)]
    commits: u64,
    /// The XOR of every other row's [`hash`].
    #[prost(fixed64, tag = 4)]
    checksum: u64,
}

fn hash(key: &[u8], value: &[u8]) -> u64 {
    xxh3_64_with_seed(value, xxh3_64(key))
}

fn open(path: &Path) -> sled::Result<(sled::Db, Head)> {
    let config = sled::Config::new().path(path).cache_capacity(CACHE_BYTES).flush_every_ms(None);
    let rows = config.open()?;
    let head = Head::decode(&*rows.get(HEAD)?.unwrap_or_default()).map_err(io::Error::other)?;
    Ok((rows, head))
}

/// Reads the database at `path` into `namespace`, if it is whole and has had `commits`.
pub(super) fn check(
    path: &Path,
    commits: u64,
    namespace: &mut Namespace,
) -> Result<Head, FolderFault> {
    let (rows, head) = open(path).map_err(fault)?;
    if head.commits < commits {
        let lost = format!("it had {commits} commits, and only {} can be read", head.commits);
        return Err(FolderFault::Damaged(lost));
    }
    let mut checksum = 0;
    for row in rows.iter() {
        let (key, value) = row.map_err(fault)?;
        if key != HEAD {
            checksum ^= hash(&key, &value);
            rows::restore(namespace, (&key, &value), None).map_err(FolderFault::Damaged)?;
        }
    }
    if checksum != head.checksum {
        return Err(FolderFault::Damaged("its rows do not match their checksum".into()));
    }
    Ok(head)
}

fn fault(error: sled::Error) -> FolderFault {
    match error {
        sled::Error::Io(error) if error.raw_os_error().is_some() => error.into(),
        error => FolderFault::Damaged(format!("sled says: {error}")),
    }
}

pub(super) struct Database {
    rows: sled::Db,
    /// sled's own file, which its `flush` does not take as far as the device.
    file: File,
    blobs: Blobs,
    head: Head,
}

impl Database {
    /// Opens the database whose copy passed [`check`].
    pub(super) fn open(path: &Path, checked: Head) -> Result<Self, FolderFault> {
        let (rows, head) = open(path).map_err(fault)?;
        if head != checked {
            return Err(io::Error::other("it changed while it was being read").into());
        }
        let file = File::options().write(true).open(path.join("db"))?;
        let mut database = Self { rows, file, blobs: Blobs::of(path), head };
        if head.id == 0 {
            database.head.id = random().max(1);
            database.commit(Rows::new(), 0)?;
        }
        Ok(database)
    }

    pub(super) fn id(&self) -> u64 {
        self.head.id
    }

    pub(super) fn revision(&self) -> u64 {
        self.head.revision
    }

    /// Ends when the rows are on the device, and gives the number of commits so far.
    pub(super) fn commit(&mut self, rows: Rows, revision: u64) -> io::Result<u64> {
        let mut batch = sled::Batch::default();
        for (key, value) in rows {
            if let Some(old) = self.rows.get(&key)? {
                self.head.checksum ^= hash(&key, &old);
            }
            match value {
                Some(value) => {
                    self.head.checksum ^= hash(&key, &value);
                    batch.insert(key, value);
                }
                None => batch.remove(key),
            }
        }
        (self.head.revision, self.head.commits) = (revision, self.head.commits + 1);
        batch.insert(HEAD, self.head.encode_to_vec());
        self.rows.apply_batch(batch)?;
        // First, so that the log on the device never points at a file that is not.
        self.blobs.sync()?;
        self.rows.flush()?;
        self.file.sync_data()?;
        Ok(self.head.commits)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_commit_leaves_no_blob_unsynced() {
        let folder = tempfile::tempdir().unwrap();
        let mut database = Database::open(folder.path(), Head::default()).unwrap();
        // Names that differ only at their ends make the index's keys long.
        let row = |n: u32| ([&[b'x'; 1024], &n.to_be_bytes()[..]].concat(), Some(vec![1]));
        database.commit((0..4000).map(row).collect(), 1).unwrap();
        assert_eq!(database.blobs.sync().unwrap(), 0);
        assert!(Blobs::of(folder.path()).sync().unwrap() > 0, "long names no longer make blobs");
    }
}
