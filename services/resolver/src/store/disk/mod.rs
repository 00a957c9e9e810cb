//! The namespace in a data folder.

mod blobs;
mod database;
mod folder;

use std::future::pending;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use tokio::task::spawn_blocking;

use self::database::Database;
use self::folder::Folder;
use super::{Commit, Store, rows};
use crate::state::State;

/// What is wrong with a data folder. Each completes "the data folder NAME …".
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum FolderFault {
    /// Another resolver is running on it.
    #[error("is held by another resolver")]
    Held,
    /// It has files, and was not made by a resolver.
    #[error("has other files in it, and no FORMAT file: choose an empty folder")]
    Foreign,
    /// It has this format, which a later version wrote.
    #[error(
        "is in format {0}, from a newer cacheplane; this one reads format {known}",
        known = rows::FORMAT
    )]
    Newer(u32),
    /// It has lost something that was acknowledged, or cannot be understood.
    #[error("is damaged, and was left as it is: {0}")]
    Damaged(String),
    /// The system refused.
    #[error("cannot be used: {0}")]
    Io(#[from] io::Error),
}

pub(crate) struct Disk {
    files: Arc<Mutex<(Database, Folder)>>,
    state: Arc<State>,
    /// After a failed flush nobody knows what is on the disk, so nothing more is written.
    failure: Option<String>,
}

impl Disk {
    pub(crate) async fn open(path: PathBuf, state: Arc<State>) -> Result<Self, FolderFault> {
        let opened = spawn_blocking(move || Self::open_blocking(&path, state)).await;
        opened.unwrap_or_else(|_| Err(FolderFault::Damaged("its database cannot be read".into())))
    }

    fn open_blocking(path: &Path, state: Arc<State>) -> Result<Self, FolderFault> {
        let folder = Folder::hold(path)?;
        let mut namespace = state.blank();
        // sled repairs what it opens by dropping what it cannot read, so it is given a copy first.
        let checked = {
            let copy = folder.copy_database()?;
            database::check(copy.path(), folder.commits()?, &mut namespace)?
        };
        let database = Database::open(&folder.database(), checked)?;
        folder.sync()?;
        state.install(database.id(), namespace, database.revision());
        Ok(Self { files: Arc::new(Mutex::new((database, folder))), state, failure: None })
    }
}

impl Store for Disk {
    const SHARED: bool = false;

    async fn commit(&mut self, commit: Commit) -> Result<bool, String> {
        self.failure.clone().map_or(Ok(()), Err)?;
        let latest = self.state.read().namespace.revision();
        let revision = commit.touches_records().then_some(latest + 1);
        let (files, rows) = (self.files.clone(), rows::encode(&commit.edits, latest + 1));
        let stored = spawn_blocking(move || {
            let (database, folder) = &mut *files.lock().unwrap();
            folder.note_commits(database.commit(rows, revision.unwrap_or(latest))?)
        });
        if let Err(error) = stored.await.unwrap_or_else(|panic| Err(panic.into())) {
            let failure =
                format!("the disk failed, so writes need a restart of the resolver: {error}");
            tracing::error!("{failure}");
            return Err(self.failure.insert(failure).clone());
        }
        self.state.apply(revision, commit.edits);
        Ok(true)
    }

    async fn follow(&mut self) {
        pending().await
    }

    async fn probe(&mut self) {}

    fn is_up(&self) -> bool {
        self.failure.is_none()
    }
}
