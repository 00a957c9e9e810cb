//! Real content: the origin's side of `content.proto`.

mod directory;
mod exchanges;
mod large;
mod reader;
mod shared;
mod source;
mod spool;
mod upstream;

use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use bytes::Bytes;
use cacheplane_core::Sid;
use cacheplane_core::control::resolver::Scope;
use cacheplane_core::packet::{Data, Key, Payload, Purge, Version};
use cacheplane_proto::v1::http_answer::Kind as Answer;
use cacheplane_proto::v1::http_ask::Kind as Ask;
use cacheplane_proto::v1::{HttpAnswer, HttpAsk, HttpHead};
use cacheplane_runtime::Metrics;
use cacheplane_web::keys::{self, Kind};
use prost::Message;

use self::directory::Directory;
use self::exchanges::Exchanges;
use self::large::Bodies;
use self::shared::Responses;
use self::source::{Backend, Fault, Source};
use self::upstream::Upstream;

/// With more files changed at once than this, one purge of everything is cheaper.
const MAX_PURGES: usize = 64;

/// What an origin serves to gateways.
pub struct Content {
    source: Arc<Source>,
    responses: Responses,
    bodies: Bodies,
    exchanges: Exchanges,
}

/// How long an origin waits, and how long routers keep what it sends.
#[derive(Clone, Copy, Debug)]
pub struct Times {
    /// The longest wait for a response, and for more of its body.
    pub timeout: Duration,
    /// The lifetime of a file, or of a 200 that states none.
    pub max_age: Duration,
}

impl Content {
    /// The files under `path`.
    pub fn directory(path: &Path, times: Times, metrics: &Metrics) -> io::Result<Self> {
        let directory = Directory::new(path, times.max_age)?;
        Ok(Self::new(Backend::Directory(directory.into()), times, metrics))
    }

    /// What the server at `url` answers.
    pub fn upstream(url: &str, times: Times, metrics: &Metrics) -> io::Result<Self> {
        Ok(Self::new(Backend::Upstream(Upstream::new(url)?.into()), times, metrics))
    }

    fn new(backend: Backend, times: Times, metrics: &Metrics) -> Self {
        let (responses, bodies, exchanges) = Default::default();
        Self { source: Source::new(backend, times, metrics).into(), responses, bodies, exchanges }
    }

    /// The data for a gateway's request.
    pub(crate) async fn answer(&self, key: Key, token: u64, envelope: Bytes) -> Data {
        let ask = HttpAsk::decode(envelope).ok().and_then(|ask| ask.kind);
        let answer = match (keys::kind(&key), ask) {
            (Kind::Shared, Some(Ask::Shared(request))) => self.share(&key, &request).await,
            (Kind::Chunk, Some(Ask::Chunk(ask))) => {
                self.bodies.chunk(&self.source, &key, ask).await
            }
            (Kind::Private, Some(Ask::Step(step))) => {
                self.exchanges.step(&self.source, key.version, step).await
            }
            _ => Err(Fault::Malformed),
        };
        let answer = answer.unwrap_or_else(|fault| Answer::Failed(fault.into()));
        let (version, may_be_stored) = match (keys::kind(&key), &answer) {
            (Kind::Shared, Answer::Head(head)) => {
                let version = span(head, key.version);
                (version, version.is_some())
            }
            (Kind::Chunk, Answer::Piece(piece)) => (None, !piece.data.is_empty()),
            _ => (None, false),
        };
        let bytes = Bytes::from(HttpAnswer { kind: Some(answer) }.encode_to_vec());
        let mut data = Data::new(key, token, Payload::from(bytes).with_version(version));
        data.transient = !may_be_stored;
        data
    }

    /// Makes the next request for what `purge` covers start afresh.
    pub(crate) fn forget(&self, purge: &Purge) {
        self.responses.forget(purge);
    }

    /// What to purge when the link opens: changes to files may have gone unseen or untold.
    pub(crate) fn start_afresh(&self) -> Option<Purge> {
        let purge = purge_of_everything();
        self.forget(&purge);
        self.source.directory().map(|_| purge)
    }

    /// Lets go of what has been idle, and gives purges for the files that have changed.
    pub(crate) async fn review(&self) -> Vec<Purge> {
        self.exchanges.drop_idle();
        self.bodies.close_idle();
        let Some(directory) = self.source.directory().cloned() else { return Vec::new() };
        let changed = tokio::task::spawn_blocking(move || directory.changed()).await;
        match changed.unwrap_or_default() {
            many if many.len() > MAX_PURGES => vec![purge_of_everything()],
            few => few.into_iter().map(|sid| purge(sid, Scope::Exact)).collect(),
        }
    }
}

fn purge(name: Sid, scope: Scope) -> Purge {
    Purge { id: cacheplane_runtime::random(), name, scope }
}

fn purge_of_everything() -> Purge {
    purge(root(), Scope::Prefix)
}

pub(crate) fn root() -> Sid {
    Sid::new("/").expect("it is a SID")
}

/// The whole seconds in which `head` is fresh, if they include the moment that was `asked` for.
fn span(head: &HttpHead, asked: u64) -> Option<Version> {
    let expiry = Duration::from_millis(head.born_millis) + Duration::from_secs(head.lifetime);
    let timestamp = asked.min(keys::moment(now()));
    let freshness = keys::moment(expiry).checked_sub(timestamp)?.try_into().ok()?;
    Some(Version { timestamp, freshness }).filter(|version| version.covers(asked))
}

fn now() -> Duration {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default()
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
