//! The files of a folder, as a server would answer for them.

use std::collections::HashMap;
use std::fs::{File, Metadata};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use bytes::Bytes;
use cacheplane_core::Sid;
use cacheplane_web::fields::text;
use cacheplane_web::{CHUNK, select};
use cap_std::ambient_authority;
use cap_std::fs::Dir;
use http::header::{self, HeaderMap, HeaderValue};
use http::request::Parts;
use http::{Method, Request, Response, StatusCode};
use http_body_util::{BodyExt, StreamBody};
use hyper::body::Frame;
use tokio::task::spawn_blocking;

use super::lock;
use super::source::{Body, Fault};

/// A further file is kept for a second, since nothing would tell of its change.
const MAX_WATCHED: usize = 16_384;

pub(super) struct Directory {
    root: PathBuf,
    max_age: Duration,
    /// By URL, the earliest version that routers may hold, and until when they may hold any.
    watched: Mutex<HashMap<Sid, (u64, Instant)>>,
}

enum Found {
    File(File, Box<Metadata>, PathBuf),
    /// It was named without a slash at the end.
    Folder,
}

impl Directory {
    pub(super) fn new(root: &Path, max_age: Duration) -> io::Result<Self> {
        Dir::open_ambient_dir(root, ambient_authority())?;
        Ok(Self { root: root.to_owned(), max_age, watched: Mutex::default() })
    }

    pub(super) async fn respond(
        self: Arc<Self>,
        request: Request<Body>,
    ) -> Result<Response<Body>, Fault> {
        let (request, _) = request.into_parts();
        spawn_blocking(move || self.response(&request)).await.map_err(|_| Fault::Unreachable)
    }

    /// The URLs whose files are no longer what was served. Each is told once.
    pub(super) fn changed(&self) -> Vec<Sid> {
        lock(&self.watched).retain(|_, (_, until)| *until > Instant::now());
        let watched = lock(&self.watched).clone();
        let is_same = |sid: &Sid, served| {
            let found = self.find(sid.as_str().split('?').next().unwrap_or_default());
            matches!(found, Ok(Found::File(_, metadata, _)) if version(&metadata) == served)
        };
        let changed = watched.into_iter().filter(|(sid, (served, _))| !is_same(sid, *served));
        changed
            .map(|(sid, _)| sid)
            .inspect(|sid| {
                lock(&self.watched).remove(sid);
            })
            .collect()
    }

    fn response(&self, request: &Parts) -> Response<Body> {
        if !matches!(request.method, Method::GET | Method::HEAD) {
            let mut refusal = plain(StatusCode::METHOD_NOT_ALLOWED);
            refusal.headers_mut().insert(header::ALLOW, HeaderValue::from_static("GET, HEAD"));
            return refusal;
        }
        let (file, metadata, path) = match self.find(request.uri.path()) {
            Ok(Found::File(file, metadata, path)) => (file, metadata, path),
            Ok(Found::Folder) => {
                let query = request.uri.query().map(|it| format!("?{it}")).unwrap_or_default();
                let mut moved = plain(StatusCode::MOVED_PERMANENTLY);
                let location = format!("{}/{query}", request.uri.path());
                moved.headers_mut().insert(header::LOCATION, text(location));
                return moved;
            }
            Err(_) => return plain(StatusCode::NOT_FOUND),
        };
        let lifetime = self.watch(&request.uri.to_string(), version(&metadata)).as_secs();
        let (mut headers, length) = (describe(&path, &metadata, lifetime), Some(metadata.len()));
        let selection = select(&request.method, &request.headers, &headers, length);
        let (status, bytes) = selection.apply(&mut headers, length);
        let is_sent = request.method == Method::GET;
        let mut response = Response::new(read(file, &metadata, if is_sent { bytes } else { 0..0 }));
        (*response.status_mut(), *response.headers_mut()) = (status, headers);
        response
    }

    /// Every step is taken by the system from the open root, so no link leads out of it, even one
    /// that is made meanwhile. The root is opened each time, since a deployment may replace it.
    fn find(&self, url_path: &str) -> io::Result<Found> {
        let path = relative(url_path).ok_or(io::ErrorKind::NotFound)?;
        let root = Dir::open_ambient_dir(&self.root, ambient_authority())?;
        match root.metadata(&path)? {
            it if it.is_dir() && !url_path.ends_with('/') => return Ok(Found::Folder),
            // Opening a pipe would wait for ever.
            it if !it.is_file() => return Err(io::ErrorKind::NotFound.into()),
            _ => {}
        }
        let file = root.open(&path)?.into_std();
        let metadata = file.metadata()?;
        Ok(Found::File(file, metadata.into(), path))
    }

    /// Notes that routers are given `version`, and says how long they may keep it.
    fn watch(&self, url: &str, version: u64) -> Duration {
        let mut watched = lock(&self.watched);
        let has_room = |sid: &Sid| watched.len() < MAX_WATCHED || watched.contains_key(sid);
        let Some(sid) = Sid::new(url).ok().filter(has_room) else {
            return self.max_age.min(Duration::from_secs(1));
        };
        let until = Instant::now() + self.max_age;
        watched.entry(sid).or_insert((version, until)).1 = until;
        self.max_age
    }
}

/// The file that a URL's path names, if every part of it is a plain name that is not hidden.
fn relative(url_path: &str) -> Option<PathBuf> {
    let index = if url_path.ends_with('/') { "index.html" } else { "" };
    let whole = format!("{}{index}", url_path.strip_prefix('/')?);
    let name = |part| {
        let name = percent_encoding::percent_decode_str(part).decode_utf8().ok()?;
        let is_hidden = name.starts_with('.') && name != ".well-known";
        let is_plain = !name.is_empty() && !name.contains(['/', '\\', '\0']);
        (is_plain && !is_hidden).then(|| name.into_owned())
    };
    whole.split('/').map(name).collect()
}

fn version(metadata: &Metadata) -> u64 {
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

fn describe(path: &Path, metadata: &Metadata, lifetime: u64) -> HeaderMap {
    let now = SystemTime::now();
    let modified = metadata.modified().unwrap_or(now).clamp(UNIX_EPOCH, now);
    let fields = [
        (header::CONTENT_TYPE, mime_guess::from_path(path).first_or_octet_stream().to_string()),
        // A purge does not reach browsers, so they ask each time.
        (header::CACHE_CONTROL, format!("public, max-age=0, s-maxage={lifetime}")),
        (header::ETAG, format!("\"{:016x}\"", version(metadata))),
        (header::DATE, httpdate::fmt_http_date(now)),
        (header::LAST_MODIFIED, httpdate::fmt_http_date(modified)),
        (header::ACCEPT_RANGES, "bytes".into()),
    ];
    fields.into_iter().map(|(name, value)| (name, text(value))).collect()
}

/// The `bytes` of a file, or an error as soon as it is seen to have been written to.
fn read(file: File, opened: &Metadata, bytes: Range<u64>) -> Body {
    let next = |(mut file, opened, bytes): (File, Metadata, Range<u64>)| {
        let mut data = vec![0; (bytes.end - bytes.start).min(CHUNK as u64) as usize];
        if data.is_empty() {
            return Ok(None);
        }
        file.seek(SeekFrom::Start(bytes.start))?;
        file.read_exact(&mut data)?;
        if was_written(&opened, &file.metadata()?) {
            return Err(io::Error::other("the file has changed"));
        }
        let rest = bytes.start + data.len() as u64..bytes.end;
        Ok(Some((Frame::data(Bytes::from(data)), (file, opened, rest))))
    };
    let frames =
        futures_util::stream::try_unfold((file, opened.clone(), bytes), move |state| async move {
            spawn_blocking(move || next(state)).await?
        });
    StreamBody::new(frames).boxed_unsync()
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

fn plain(status: StatusCode) -> Response<Body> {
    let mut response =
        Response::new(format!("{status}\n").map_err(io::Error::other).boxed_unsync());
    *response.status_mut() = status;
    response.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static("text/plain"));
    response
}

#[cfg(all(test, unix))]
mod tests {
    use std::fs;
    use std::os::unix::fs::symlink;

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

    #[test]
    fn nothing_outside_the_folder_or_hidden_in_it_is_found() {
        let outside = tempfile::tempdir().unwrap();
        let root = outside.path().join("site");
        fs::create_dir_all(root.join("a")).unwrap();
        for file in ["secret", "site/a/b c", "site/a/index.html", "site/.env"] {
            fs::write(outside.path().join(file), file).unwrap();
        }
        symlink("../secret", root.join("out")).unwrap();
        symlink(outside.path().join("secret"), root.join("absolute")).unwrap();
        symlink("..", root.join("up")).unwrap();
        symlink("a/b c", root.join("in")).unwrap();
        let directory = Directory::new(&root, Duration::ZERO).unwrap();

        for path in ["/a/b%20c", "/%61/", "/in"] {
            assert!(matches!(directory.find(path), Ok(Found::File(..))), "{path}");
        }
        assert!(matches!(directory.find("/a"), Ok(Found::Folder)));
        let absolute = format!("/{}/secret", outside.path().display());
        let refused = "/../secret /a/../../secret /%2e%2e/secret /..%2fsecret /a%2f..%2f..%2fsecret \
            /%252e%252e/secret /%c0%ae%c0%ae/secret /..%5csecret /out /absolute /up /up/secret \
            /.env /%2eenv /in%00 //a a/ /";
        for path in refused.split(' ').chain([&*absolute]) {
            assert!(directory.find(path).is_err(), "{path}");
        }
    }
}
