//! The latest chunks of one body, in a file that has no name.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use cacheplane_runtime::lock;
use cacheplane_web::CHUNK;
use tokio::task::spawn_blocking;

/// A chunk takes the place of the one this many before it.
pub(super) const PLACES: u64 = 1024;

/// The index and the size of the chunk that it holds.
type Place = Option<(u64, usize)>;

pub(super) struct Spool {
    ring: Mutex<(File, Vec<Place>)>,
    bytes: AtomicU64,
}

impl Spool {
    pub(super) fn new() -> io::Result<Arc<Self>> {
        let ring = Mutex::new((tempfile::tempfile()?, vec![None; PLACES as usize]));
        Ok(Arc::new(Self { ring, bytes: 0.into() }))
    }

    /// What it takes of the disk.
    pub(super) fn bytes(&self) -> u64 {
        self.bytes.load(Ordering::Relaxed)
    }

    pub(super) async fn get(self: Arc<Self>, index: u64) -> Option<Bytes> {
        let read = move || {
            let (file, places) = &mut *lock(&self.ring);
            let (_, size) = places[(index % PLACES) as usize].filter(|it| it.0 == index)?;
            let mut data = vec![0; size];
            file.seek(start(index)).and_then(|_| file.read_exact(&mut data)).ok()?;
            Some(data.into())
        };
        spawn_blocking(read).await.ok()?
    }

    /// On a full disk the chunk is not kept.
    pub(super) async fn put(self: Arc<Self>, index: u64, data: Bytes) {
        let write = move || {
            let (file, places) = &mut *lock(&self.ring);
            let written = file.seek(start(index)).and_then(|_| file.write_all(&data));
            let held = written.ok().map(|()| (index, data.len()));
            if std::mem::replace(&mut places[(index % PLACES) as usize], held).is_none() {
                self.bytes.fetch_add(data.len() as u64, Ordering::Relaxed);
            }
        };
        let _ = spawn_blocking(write).await;
    }
}

fn start(index: u64) -> SeekFrom {
    SeekFrom::Start(index % PLACES * CHUNK as u64)
}
