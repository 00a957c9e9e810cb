//! Large bodies that anyone may have, served as chunks.
//!
//! One response of the upstream feeds all who follow it, through a spool. A chunk that neither has
//! is asked for by range, and taken only from the very same version.

use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use bytes::Bytes;
use cacheplane_core::packet::Key;
use cacheplane_proto::v1::http_answer::Kind as Answer;
use cacheplane_proto::v1::{HttpChunkAsk, HttpChunks, HttpPiece, HttpRequest, HttpSignal};
use cacheplane_runtime::lock;
use cacheplane_web::{CHUNK, fields, strong_validator};
use http::{HeaderMap, HeaderValue, StatusCode, header};
use lru::LruCache;

use super::reader::Reader;
use super::source::{self, Fault, Reply, Source};
use super::spool::{PLACES, Spool};

const MAX_BODIES: usize = 256;
const MAX_SPOOLED: u64 = 2 << 30;
/// The responses that may be open for one body.
const MAX_FEEDS: usize = 4;
/// A feed is read on to a chunk this far ahead, rather than another opened.
const REACH: u64 = 32;
const IDLE: Duration = Duration::from_secs(60);
/// For this long after a failure, those who were waiting get it too.
const FAILURE_LASTS: Duration = Duration::from_secs(1);

pub(super) struct Bodies(Mutex<LruCache<u64, Arc<Large>>>);

struct Large {
    url: String,
    chunks: HttpChunks,
    /// A folder's files need none.
    spool: Option<Arc<Spool>>,
    feeds: Arc<tokio::sync::Mutex<Feeds>>,
}

#[derive(Default)]
struct Feeds {
    /// The one used last is at the end.
    open: Vec<Feed>,
    ignores_ranges: bool,
    /// The number of chunks, once a body of unknown length has ended.
    count: Option<u64>,
    failed: Option<(Instant, Fault)>,
}

struct Feed {
    reader: Reader,
    /// The index of the chunk that it gives next.
    next: u64,
    used: Instant,
}

impl Default for Bodies {
    fn default() -> Self {
        Self(LruCache::unbounded().into())
    }
}

impl Bodies {
    /// Gives the body of `reply` an id, unless its chunks could not be had again.
    pub(super) fn adopt(
        &self,
        source: &Arc<Source>,
        request: &HttpRequest,
        reply: Reply,
    ) -> Result<HttpChunks, Box<Reply>> {
        let has_ranges = reply.length.is_some() && reply.status == StatusCode::OK;
        let chunks = HttpChunks {
            id: cacheplane_runtime::random(),
            length: reply.length,
            validator: strong_validator(&reply.headers).filter(|_| has_ranges),
            encoding: encoding(&reply.headers),
        };
        let large = Large::new(source, request, chunks.clone());
        let fits = large.spool.is_some() && reply.length <= Some(PLACES * CHUNK as u64);
        if chunks.validator.is_none() && !fits {
            return Err(reply.into());
        }
        let feed = Feed { reader: reply.reader, next: 0, used: Instant::now() };
        large.feeds.try_lock().expect("it is new").open.push(feed);
        if chunks.validator.is_none() {
            tokio::spawn(spool_all(Arc::downgrade(&large), source.clone()));
        }
        lock(&self.0).put(chunks.id, large);
        self.trim();
        Ok(chunks)
    }

    pub(super) async fn chunk(
        &self,
        source: &Arc<Source>,
        key: &Key,
        ask: HttpChunkAsk,
    ) -> Result<Answer, Fault> {
        let (request, chunks) = ask.request.zip(ask.chunks).ok_or(Fault::Malformed)?;
        let new = || Large::new(source, &request, chunks.clone());
        let large = lock(&self.0).get_or_insert(chunks.id, new).clone();
        self.trim();
        let is_named = large.url == request.target && large.url == key.sid.as_str();
        if !is_named || large.chunks != chunks || chunks.id != key.version {
            return Err(Fault::Malformed);
        }
        let index = u64::from(key.chunk - 1);
        let chunk = large.chunk(source.clone(), Some(request), index);
        Ok(match tokio::time::timeout(source.settings.timeout, chunk).await {
            Err(_) => Answer::Later(HttpSignal {}),
            Ok(chunk) => chunk?.map_or(Answer::Gone(HttpSignal {}), |data| {
                let end = index * CHUNK as u64 + data.len() as u64;
                let last = data.len() < CHUNK || chunks.length == Some(end);
                Answer::Piece(HttpPiece { data, last })
            }),
        })
    }

    pub(super) fn close_idle(&self) {
        for (_, large) in lock(&self.0).iter() {
            if let Ok(mut feeds) = large.feeds.try_lock() {
                feeds.open.retain(|feed| feed.used.elapsed() < IDLE);
            }
        }
        self.trim();
    }

    fn trim(&self) {
        let mut all = lock(&self.0);
        let spooled = |large: &Large| large.spool.as_ref().map_or(0, |spool| spool.bytes());
        let mut bytes: u64 = all.iter().map(|(_, large)| spooled(large)).sum();
        while (all.len() > MAX_BODIES || bytes > MAX_SPOOLED)
            && let Some((_, large)) = all.pop_lru()
        {
            bytes = bytes.saturating_sub(spooled(&large));
        }
    }
}

/// A body that cannot be asked for again is read before its connection is lost.
async fn spool_all(large: Weak<Large>, source: Arc<Source>) {
    for index in 0..PLACES {
        let Some(large) = large.upgrade() else { return };
        match large.chunk(source.clone(), None, index).await {
            Ok(Some(data)) if data.len() == CHUNK => {}
            _ => return,
        }
    }
}

impl Large {
    fn new(source: &Source, request: &HttpRequest, chunks: HttpChunks) -> Arc<Self> {
        let spool = source.directory().is_none().then(Spool::new).and_then(Result::ok);
        Arc::new(Self { url: request.target.clone(), chunks, spool, feeds: Arc::default() })
    }

    /// One chunk, unless this version is gone. Safe to cancel: a feed is read by its own task.
    async fn chunk(
        self: Arc<Self>,
        source: Arc<Source>,
        request: Option<HttpRequest>,
        index: u64,
    ) -> Result<Option<Bytes>, Fault> {
        // Those who need a feed must queue in the order they came, which reading a spool would upset.
        let mut feeds = tokio::select! {
            biased;
            feeds = self.feeds.clone().lock_owned() => feeds,
            Some(data) = self.spooled(index) => return Ok(Some(data)),
        };
        let read = async move {
            if let Some(data) = self.spooled(index).await {
                return Ok(Some(data));
            }
            if let Some((_, fault)) = feeds.failed.filter(|it| it.0.elapsed() < FAILURE_LASTS) {
                return Err(fault);
            }
            let chunk = self.read(&mut feeds, &source, request.as_ref(), index).await;
            chunk.inspect_err(|&fault| feeds.failed = Some((Instant::now(), fault)))
        };
        tokio::spawn(read).await.unwrap_or(Err(Fault::Broken))
    }

    async fn spooled(&self, index: u64) -> Option<Bytes> {
        self.spool.clone()?.get(index).await
    }

    async fn read(
        &self,
        feeds: &mut Feeds,
        source: &Source,
        request: Option<&HttpRequest>,
        index: u64,
    ) -> Result<Option<Bytes>, Fault> {
        let count = self.chunks.length.map(|length| length.div_ceil(CHUNK as u64)).or(feeds.count);
        if count.is_some_and(|count| index >= count) {
            return Ok(Some(Bytes::new()));
        }
        let request = request.filter(|_| self.chunks.validator.is_some());
        let reach = match self.spool {
            _ if request.is_none() || feeds.ignores_ranges => u64::MAX,
            Some(_) => REACH,
            None => 0,
        };
        let distances = feeds.open.iter().map(|feed| index.checked_sub(feed.next));
        let near = distances.zip(0..).filter_map(|(distance, at)| Some((distance?, at))).min();
        if let Some((_, at)) = near.filter(|&(distance, _)| distance <= reach) {
            let feed = feeds.open.remove(at);
            match self.follow(feeds, feed, index).await {
                // An upstream may close a response that a slow client has kept waiting.
                Err(Fault::Broken) if request.is_some() => {}
                outcome => return outcome.map(Some),
            }
        }
        let Some(request) = request else { return Ok(None) };
        let Some(feed) = self.reopen(source, request, index).await? else { return Ok(None) };
        feeds.ignores_ranges |= feed.next < index;
        self.follow(feeds, feed, index).await.map(Some)
    }

    /// Reads `feed` up to the chunk at `index`, and keeps it open if it has more.
    async fn follow(&self, feeds: &mut Feeds, mut feed: Feed, index: u64) -> Result<Bytes, Fault> {
        loop {
            let (at, data) = (feed.next, feed.reader.chunk().await?);
            let left = self.chunks.length.map(|length| length.saturating_sub(at * CHUNK as u64));
            if left.is_some_and(|left| data.len() as u64 != left.min(CHUNK as u64)) {
                return Err(Fault::Broken);
            }
            if let Some(spool) = self.spool.clone() {
                spool.put(at, data.clone()).await;
            }
            feed.next += 1;
            if data.len() < CHUNK || left == Some(CHUNK as u64) {
                feeds.count = Some(feed.next);
                return Ok(if at == index { data } else { Bytes::new() });
            } else if at == index {
                feeds.open.drain(..feeds.open.len().saturating_sub(MAX_FEEDS - 1));
                feeds.open.push(Feed { used: Instant::now(), ..feed });
                return Ok(data);
            }
        }
    }

    /// A response from the chunk at `index` or before, unless the version has changed.
    async fn reopen(
        &self,
        source: &Source,
        wire: &HttpRequest,
        index: u64,
    ) -> Result<Option<Feed>, Fault> {
        let HttpChunks { length: Some(length), validator: Some(validator), .. } = &self.chunks
        else {
            return Ok(None);
        };
        let (mut request, start) = (source::whole(wire)?, index * CHUNK as u64);
        let asked = request.headers().clone();
        let held = HeaderValue::from_bytes(&validator.value).map_err(|_| Fault::Malformed)?;
        request.headers_mut().insert(header::RANGE, fields::text(format!("bytes={start}-")));
        request.headers_mut().insert(header::IF_RANGE, held);
        let mut reply = source.in_time(source.send(request)).await?;
        let place = format!("bytes {start}-{}/{length}", length - 1);
        let is_rest = reply.headers.get(header::CONTENT_RANGE).is_some_and(|it| it == &place);
        let next = match reply.status {
            StatusCode::PARTIAL_CONTENT if is_rest => index,
            StatusCode::OK if reply.length == Some(*length) => 0,
            status if status.is_server_error() => return Err(Fault::Broken),
            _ => return Ok(None),
        };
        reply.status = StatusCode::OK;
        let is_same = strong_validator(&reply.headers).as_ref() == Some(validator)
            && encoding(&reply.headers) == self.chunks.encoding
            && source.terms(&asked, &reply).is_some();
        Ok(is_same.then(|| Feed { reader: reply.reader, next, used: Instant::now() }))
    }
}

fn encoding(headers: &HeaderMap) -> Bytes {
    let named = headers.get(header::CONTENT_ENCODING);
    named.map(|it| Bytes::copy_from_slice(it.as_bytes())).unwrap_or_default()
}
