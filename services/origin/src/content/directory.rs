//! The files of a folder, as a server would answer for them.

use std::collections::HashMap;
use std::fs::{File, Metadata};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use cacheplane_core::Sid;
use cacheplane_runtime::lock;
use cacheplane_web::fields::text;
use cacheplane_web::select;
use cap_std::ambient_authority;
use cap_std::fs::Dir;
use http::header::{self, HeaderMap, HeaderValue};
use http::request::Parts;
use http::{Method, Request, Response, StatusCode};
use http_body_util::BodyExt;

use super::file::{self, version};
use super::source::Body;

/// A further file is kept for a second, since nothing would tell of its change.
const MAX_WATCHED: usize = 16_384;
const WARNING_INTERVAL: Duration = Duration::from_secs(1);

pub(super) struct Directory {
    root: PathBuf,
    max_age: Duration,
    /// By URL, the earliest version that routers may hold, and until when they may hold any.
    watched: Mutex<HashMap<Sid, (u64, Instant)>>,
    warned: Mutex<Option<Instant>>,
}

enum Found {
    File(File, Box<Metadata>, PathBuf),
    /// It was named without a slash at the end.
    Folder,
    Nothing,
}

impl Directory {
    pub(super) fn new(root: &Path, max_age: Duration) -> io::Result<Self> {
        Dir::open_ambient_dir(root, ambient_authority())?;
        Ok(Self { root: root.to_owned(), max_age, watched: Mutex::default(), warned: None.into() })
    }

    pub(super) async fn respond(self: Arc<Self>, request: Request<Body>) -> Response<Body> {
        let (request, _) = request.into_parts();
        let (directory, url) = (self.clone(), request.uri.clone());
        let response = file::blocking(move || directory.response(&request)).await.flatten();
        response.unwrap_or_else(|error| {
            let mut warned = lock(&self.warned);
            if warned.is_none_or(|last| last.elapsed() >= WARNING_INTERVAL) {
                *warned = Some(Instant::now());
                tracing::warn!("cannot read {} in {}: {error}", url.path(), self.root.display());
            }
            plain(StatusCode::INTERNAL_SERVER_ERROR)
        })
    }

    /// The URLs whose files are no longer what was served. Each is told once.
    pub(super) fn changed(&self) -> Vec<Sid> {
        lock(&self.watched).retain(|_, (_, until)| *until > Instant::now());
        let watched = lock(&self.watched).clone();
        let mut files = HashMap::new();
        let has_changed = |&(sid, &(served, _)): &(&Sid, &(u64, Instant))| {
            let path = sid.as_str().split('?').next().unwrap_or_default();
            let present = files.entry(path.to_owned()).or_insert_with(|| self.version_of(path));
            match present {
                Ok(version) => *version != Some(served),
                // A lack of descriptors or memory says nothing about the file.
                Err(error) => {
                    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::PermissionDenied)
                }
            }
        };
        let changed: Vec<Sid> = watched.iter().filter(has_changed).map(|it| it.0.clone()).collect();
        let mut watched = lock(&self.watched);
        changed.into_iter().filter(|sid| watched.remove(sid).is_some()).collect()
    }

    fn version_of(&self, url_path: &str) -> io::Result<Option<u64>> {
        Ok(match self.find(url_path)? {
            Found::File(_, metadata, _) => Some(version(&metadata)),
            Found::Folder | Found::Nothing => None,
        })
    }

    fn response(self: Arc<Self>, request: &Parts) -> io::Result<Response<Body>> {
        if !matches!(request.method, Method::GET | Method::HEAD) {
            let mut refusal = plain(StatusCode::METHOD_NOT_ALLOWED);
            refusal.headers_mut().insert(header::ALLOW, HeaderValue::from_static("GET, HEAD"));
            return Ok(refusal);
        }
        let url = request.uri.clone();
        let (file, metadata, path) = match self.find(url.path())? {
            Found::File(file, metadata, path) => (file, metadata, path),
            Found::Folder => {
                let query = url.query().map(|it| format!("?{it}")).unwrap_or_default();
                let mut moved = plain(StatusCode::MOVED_PERMANENTLY);
                let location = format!("{}/{query}", url.path());
                moved.headers_mut().insert(header::LOCATION, text(location));
                return Ok(moved);
            }
            Found::Nothing => return Ok(plain(StatusCode::NOT_FOUND)),
        };
        let lifetime = self.watch(&url.to_string(), version(&metadata)).as_secs();
        let (mut headers, length) = (describe(&path, &metadata, lifetime), Some(metadata.len()));
        let selection = select(&request.method, &request.headers, &headers, length, true);
        let (status, bytes) = selection.apply(&mut headers, length);
        let bytes = if request.method == Method::GET { bytes } else { 0..0 };
        let reopen = move || match self.find(url.path())? {
            Found::File(file, ..) => Ok(file),
            Found::Folder | Found::Nothing => Err(ErrorKind::NotFound.into()),
        };
        let mut response = Response::new(file::body(file, *metadata, bytes, reopen)?);
        (*response.status_mut(), *response.headers_mut()) = (status, headers);
        Ok(response)
    }

    /// Every step is taken by the system from the open root, so no link leads out of it, even one
    /// that is made meanwhile. The root is opened each time, since a deployment may replace it.
    fn find(&self, url_path: &str) -> io::Result<Found> {
        let Some(path) = relative(url_path) else { return Ok(Found::Nothing) };
        let root = Dir::open_ambient_dir(&self.root, ambient_authority())?;
        let found = root.metadata(&path).and_then(|metadata| match metadata {
            it if it.is_dir() && !url_path.ends_with('/') => Ok(Found::Folder),
            // Opening a pipe would wait for ever.
            it if !it.is_file() => Ok(Found::Nothing),
            _ => {
                let file = root.open(&path)?.into_std();
                let metadata = file.metadata()?;
                Ok(Found::File(file, metadata.into(), path))
            }
        });
        found.or_else(|error| if is_absence(&error) { Ok(Found::Nothing) } else { Err(error) })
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

/// Whether `error` says that a URL names no file.
fn is_absence(error: &io::Error) -> bool {
    match error.kind() {
        ErrorKind::NotFound | ErrorKind::NotADirectory | ErrorKind::InvalidFilename => true,
        // cap-std's own, for a link that leads out of the folder.
        ErrorKind::PermissionDenied => error.raw_os_error().is_none(),
        _ => false,
    }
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
            /.env /a/b%20c/d /%2eenv /in%00 //a a/ /";
        for path in refused.split(' ').chain([&*absolute]) {
            assert!(matches!(directory.find(path), Ok(Found::Nothing)), "{path}");
        }
    }
}
