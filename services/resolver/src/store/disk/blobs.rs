//! sled keeps each page of over 128 KiB in a file of its own, which it never syncs.

use std::collections::HashSet;
use std::ffi::OsString;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

pub(super) struct Blobs {
    folder: PathBuf,
    /// sled writes each file once, and never uses a name again.
    synced: HashSet<OsString>,
}

impl Blobs {
    pub(super) fn of(database: &Path) -> Self {
        Self { folder: database.join("blobs"), synced: HashSet::new() }
    }

    /// Takes the new files, and their names, to the device. It gives how many there were.
    pub(super) fn sync(&mut self) -> io::Result<usize> {
        let names = fs::read_dir(&self.folder)?.map(|entry| Ok(entry?.file_name()));
        let names = names.collect::<io::Result<HashSet<_>>>()?;
        let mut new = 0;
        for name in names.difference(&self.synced) {
            match File::options().write(true).open(self.folder.join(name)) {
                // sled has replaced it already.
                Err(error) if error.kind() == io::ErrorKind::NotFound => {}
                file => file?.sync_all()?,
            }
            new += 1;
        }
        if new > 0 && cfg!(unix) {
            File::open(&self.folder)?.sync_all()?;
        }
        self.synced = names;
        Ok(new)
    }
}
