//! Reading a folder's files, with a bounded number of descriptors.

use std::fs::{File, Metadata};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;

use bytes::Bytes;
use cacheplane_web::CHUNK;
use http_body_util::{BodyExt, Full, StreamBody};
use hyper::body::Frame;
use tokio::sync::{Semaphore, SemaphorePermit};

use super::source::Body;

// The system's limit is for a process, and so are these.
/// Files that stay open between their chunks. Others are opened again for each.
static KEPT_OPEN: Semaphore = Semaphore::const_new(128);
/// Threads that work on files. Each has two or three open.
static AT_WORK: Semaphore = Semaphore::const_new(32);

/// What is left to read of one version of a file.
struct Download<F> {
    kept: Option<(File, SemaphorePermit<'static>)>,
    reopen: F,
    opened: Metadata,
    bytes: Range<u64>,
}

/// Does `work` on a thread that may wait for the disk.
pub(super) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> io::Result<T> {
    let turn = AT_WORK.acquire().await.map_err(io::Error::other)?;
    let work = move || {
        let _turn = turn;
        work()
    };
    Ok(tokio::task::spawn_blocking(work).await?)
}

/// The `bytes` of a file, with an error as soon as it is seen to have been written to.
pub(super) fn body(
    file: File,
    opened: Metadata,
    bytes: Range<u64>,
    reopen: impl Fn() -> io::Result<File> + Send + 'static,
) -> io::Result<Body> {
    if bytes.end - bytes.start <= CHUNK as u64 {
        let data = if bytes.is_empty() { Bytes::new() } else { chunk(&file, &opened, &bytes)? };
        return Ok(Full::new(data).map_err(io::Error::other).boxed_unsync());
    }
    let kept = KEPT_OPEN.try_acquire().ok().map(|permit| (file, permit));
    let download = Download { kept, reopen, opened, bytes };
    let frames = futures_util::stream::try_unfold(Some(download), async |download| {
        let Some(download) = download else { return Ok(None) };
        blocking(|| download.advance().map(Some)).await?
    });
    Ok(StreamBody::new(frames).boxed_unsync())
}

impl<F: Fn() -> io::Result<File>> Download<F> {
    fn advance(mut self) -> io::Result<(Frame<Bytes>, Option<Self>)> {
        let data = match &self.kept {
            Some((file, _)) => chunk(file, &self.opened, &self.bytes)?,
            None => {
                let file = (self.reopen)()?;
                if version(&file.metadata()?) != version(&self.opened) {
                    return Err(io::Error::other("the file has been replaced"));
                }
                chunk(&file, &self.opened, &self.bytes)?
            }
        };
        self.bytes.start += data.len() as u64;
        Ok((Frame::data(data), (!self.bytes.is_empty()).then_some(self)))
    }
}

/// The first chunk of `bytes`.
fn chunk(mut file: &File, opened: &Metadata, bytes: &Range<u64>) -> io::Result<Bytes> {
    let mut data = vec![0; (bytes.end - bytes.start).min(CHUNK as u64) as usize];
    file.seek(SeekFrom::Start(bytes.start))?;
    file.read_exact(&mut data)?;
    if was_written(opened, &file.metadata()?) {
        return Err(io::Error::other("the file has changed"));
    }
    Ok(data.into())
}

pub(super) fn version(metadata: &Metadata) -> u64 {
    let mut hasher = DefaultHasher::new();
    (metadata.len(), metadata.modified().ok()).hash(&mut hasher);
    // A copy may keep the size and the time of the file that it replaces.
    #[cfg(unix)]
    {
        use std::os::unix::fs::MetadataExt;
        (metadata.ino(), metadata.ctime(), metadata.ctime_nsec()).hash(&mut hasher);
    }
    hasher.finish()
}

/// Whether an open file may have other bytes than it had.
fn was_written(opened: &Metadata, now: &Metadata) -> bool {
    // A copy in place may keep the size and the time. A file that only loses its name is intact.
    #[cfg(unix)]
    {
        use std::os::unix::fs::MetadataExt;
        if opened.nlink() == now.nlink() {
            return version(opened) != version(now);
        }
    }
    opened.len() != now.len() || opened.modified().ok() != now.modified().ok()
}

#[cfg(all(test, unix))]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn a_copy_in_place_is_a_write_and_a_removal_is_not() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a");
        fs::write(&path, "old").unwrap();
        let file = File::options().write(true).open(&path).unwrap();
        let old = file.metadata().unwrap();
        // The system stamps files by a coarse clock.
        while file.metadata().unwrap().modified().unwrap() == old.modified().unwrap() {
            fs::write(&path, "new").unwrap();
        }
        file.set_modified(old.modified().unwrap()).unwrap();
        let new = file.metadata().unwrap();
        assert!(was_written(&old, &new));
        fs::remove_file(&path).unwrap();
        assert!(!was_written(&new, &file.metadata().unwrap()));
    }
}
