//! Real content: the origin's side of `content.proto`.

mod directory;
mod exchanges;
mod file;
mod known;
mod large;
mod reader;
mod shared;
mod source;
mod spool;
mod upstream;

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use cacheplane_core::Sid;
use cacheplane_core::control::resolver::Scope;
use cacheplane_core::packet::{Data, Key, Payload, Purge};
use cacheplane_proto::v1::http_answer::Kind as Answer;
use cacheplane_proto::v1::http_ask::Kind as Ask;
use cacheplane_proto::v1::{HttpAnswer, HttpAsk, HttpHead};
use cacheplane_runtime::Metrics;
use cacheplane_web::Defaults;
use cacheplane_web::keys::{self, Kind};
use prost::Message;

use self::directory::Directory;
use self::exchanges::Exchanges;
use self::large::Bodies;
use self::shared::Responses;
use self::source::{Backend, Fault, Source};
use self::upstream::Upstream;

/// What an origin serves to gateways.
pub struct Content {
    source: Arc<Source>,
    responses: Responses,
    bodies: Bodies,
    exchanges: Exchanges,
}

/// How long an origin waits, and how long routers keep what it sends.
#[derive(Clone, Debug)]
pub struct Settings {
    /// The longest wait for a response, and for more of its body.
    pub timeout: Duration,
    /// Their `max_age` is also the lifetime of a file.
    pub defaults: Defaults,
}

impl Content {
    /// The files under `path`.
    pub fn directory(path: &Path, settings: Settings, metrics: &Metrics) -> io::Result<Self> {
        let directory = Directory::new(path, settings.defaults.max_age)?;
        Ok(Self::new(Backend::Directory(directory.into()), settings, metrics))
    }

    /// What the server at `url` answers.
    pub fn upstream(url: &str, settings: Settings, metrics: &Metrics) -> io::Result<Self> {
        Ok(Self::new(Backend::Upstream(Upstream::new(url)?.into()), settings, metrics))
    }

    fn new(backend: Backend, settings: Settings, metrics: &Metrics) -> Self {
        let (responses, bodies, exchanges) = Default::default();
        let source = Source::new(backend, settings, metrics).into();
        Self { source, responses, bodies, exchanges }
    }

    /// The data for a gateway's request.
    pub(crate) async fn answer(&self, key: Key, token: u64, envelope: Bytes) -> Data {
        let ask = HttpAsk::decode(envelope).ok().and_then(|ask| ask.kind);
        let (kind, source) = (keys::kind(&key), &self.source);
        let answer = match (kind, ask) {
            (Kind::Shared, Some(Ask::Shared(request))) => match self.share(&key, &request).await {
                Ok(shared) => return shared.into_data(key, token),
                Err(fault) => Err(fault),
            },
            (Kind::Chunk, Some(Ask::Chunk(ask))) => self.bodies.chunk(source, &key, ask).await,
            (Kind::Private, Some(Ask::Step(step))) => {
                self.exchanges.step(source, key.version, step).await
            }
            _ => Err(Fault::Malformed),
        };
        let answer = answer.unwrap_or_else(|fault| Answer::Failed(fault.into()));
        let has_bytes = matches!(&answer, Answer::Piece(piece) if !piece.data.is_empty());
        let mut data = Data::new(key, token, payload(answer, None));
        data.transient = !(kind == Kind::Chunk && has_bytes);
        data
    }

    /// Makes the next request for what `purge` covers start afresh.
    pub(crate) fn forget(&self, purge: &Purge) {
        self.responses.forget(purge);
    }

    /// What to purge when the link opens: changes to files may have gone unseen or untold.
    pub(crate) fn start_afresh(&self) -> Option<Purge> {
        let purge = purge(root(), Scope::Prefix);
        self.forget(&purge);
        self.source.directory().map(|_| purge)
    }

    /// Lets go of what has been idle, and gives purges for the files that have changed.
    pub(crate) async fn review(&self) -> Vec<Purge> {
        self.exchanges.drop_idle();
        self.bodies.close_idle();
        let Some(directory) = self.source.directory().cloned() else { return Vec::new() };
        let changed = file::blocking(move || directory.changed()).await.unwrap_or_default();
        changed.into_iter().map(|sid| purge(sid, Scope::Exact)).collect()
    }
}

fn purge(name: Sid, scope: Scope) -> Purge {
    Purge { id: cacheplane_runtime::random(), name, scope }
}

fn payload(answer: Answer, stale: Option<HttpHead>) -> Payload {
    let stale = stale.map(Box::new);
    Bytes::from(HttpAnswer { kind: Some(answer), stale }.encode_to_vec()).into()
}

pub(crate) fn root() -> Sid {
    Sid::new("/").expect("it is a SID")
}
