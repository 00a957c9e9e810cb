//! The files of a data folder.
//!
//! | Name | Holds |
//! |---|---|
//! | `FORMAT` | `cacheplane resolver N`. A running resolver has it locked. |
//! | `COMMITS` | A number that the database has reached. It shows when the database has lost its end. |
//! | `sled/` | The database. |

use std::fs::{self, File, TryLockError};
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::FolderFault;
use crate::store::rows::FORMAT;

const TITLE: &str = "cacheplane resolver ";
const COPY: &str = ".checking";

pub(super) struct Folder {
    path: PathBuf,
    _lock: File,
    commits: Option<File>,
}

impl Folder {
    /// Locks the folder, and makes it a data folder if it is empty or missing.
    pub(super) fn hold(path: &Path) -> Result<Self, FolderFault> {
        fs::create_dir_all(path)?;
        let marker = path.join("FORMAT");
        let names = fs::read_dir(path)?.map(|entry| Ok(entry?.file_name()));
        let mut names = names.collect::<io::Result<Vec<_>>>()?;
        // File systems and file managers leave these in folders that are otherwise empty.
        names.retain(|name| name != "lost+found" && !name.as_encoded_bytes().starts_with(b"."));
        let is_new = names.iter().all(|name| name == "FORMAT");
        if !is_new && !marker.exists() {
            return Err(FolderFault::Foreign);
        }
        let mut lock = File::options().read(true).append(true).create(true).open(marker)?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => FolderFault::Held,
            TryLockError::Error(error) => error.into(),
        })?;
        let mut text = Vec::new();
        (&lock).take(256).read_to_end(&mut text)?;
        if is_new && text.is_empty() {
            text = format!("{TITLE}{FORMAT}\n").into_bytes();
            lock.write_all(&text)?;
            lock.sync_all()?;
        }
        match String::from_utf8_lossy(&text).trim().strip_prefix(TITLE).map(str::parse) {
            Some(Ok(FORMAT)) => Ok(Self { path: path.into(), _lock: lock, commits: None }),
            Some(Ok(format)) if format > FORMAT => Err(FolderFault::Newer(format)),
            _ => Err(FolderFault::Damaged("its FORMAT file cannot be read".into())),
        }
    }

    pub(super) fn database(&self) -> PathBuf {
        self.path.join("sled")
    }

    /// A copy of the database: beside it, or if there is no room, among the temporary files.
    pub(super) fn copy_database(&self) -> io::Result<TempDir> {
        // A resolver that was killed while it started has left one.
        let _ = fs::remove_dir_all(self.path.join(COPY));
        let fill = |copy: TempDir| copy_folder(&self.database(), copy.path()).map(|()| copy);
        let beside = tempfile::Builder::new().prefix(COPY).rand_bytes(0).tempdir_in(&self.path);
        beside.and_then(fill).or_else(|error| TempDir::new().and_then(fill).map_err(|_| error))
    }

    /// At least this many commits were acknowledged.
    pub(super) fn commits(&self) -> Result<u64, FolderFault> {
        let bytes = match fs::read(self.path.join("COMMITS")) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
            bytes => bytes?,
        };
        // The file is not flushed, so a power cut can leave it empty or blank.
        match String::from_utf8_lossy(&bytes).trim_matches(['\0', '\n']) {
            "" => Ok(0),
            number => number
                .parse()
                .map_err(|_| FolderFault::Damaged("its COMMITS file cannot be read".into())),
        }
    }

    /// It needs no flush: the number is written after its commit, so it can only be too low.
    pub(super) fn note_commits(&mut self, commits: u64) -> io::Result<()> {
        let file = match &mut self.commits {
            Some(file) => file,
            none => {
                let path = self.path.join("COMMITS");
                none.insert(File::options().write(true).create(true).truncate(false).open(path)?)
            }
        };
        file.rewind()?;
        file.write_all(format!("{commits:020}\n").as_bytes())
    }

    /// Makes the names of new files durable.
    pub(super) fn sync(&self) -> io::Result<()> {
        if cfg!(unix) {
            for path in [self.database().join("conf"), self.database(), self.path.clone()] {
                File::open(path)?.sync_all()?;
            }
        }
        Ok(())
    }
}

fn copy_folder(from: &Path, to: &Path) -> io::Result<()> {
    fs::create_dir_all(to)?;
    if !from.exists() {
        return Ok(());
    }
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        if entry.file_type()?.is_dir() {
            copy_folder(&entry.path(), &to.join(entry.file_name()))?;
        } else {
            fs::copy(entry.path(), to.join(entry.file_name()))?;
        }
    }
    Ok(())
}
