//! Bodies that take several packets. Each is fetched no faster than its client reads.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use cacheplane_core::Sid;
use cacheplane_proto::v1::http_answer::Kind as Answer;
use cacheplane_proto::v1::http_ask::Kind as Ask;
use cacheplane_proto::v1::{HttpChunkAsk, HttpChunks};
use cacheplane_web::{CHUNK, keys};
use futures_util::{Stream, StreamExt, stream};
use http::StatusCode;
use http_body_util::combinators::UnsyncBoxBody;
use http_body_util::{BodyExt, Either, Full, StreamBody};
use hyper::body::Frame;
use tokio::sync::OwnedSemaphorePermit;
use tokio_util::task::AbortOnDropHandle;

use crate::Gateway;
use crate::asked::Asked;
use crate::asking::{ErrorResponse, envelope};
use crate::exchange::Exchange;

/// The most chunks of one response that are asked for at once.
const WINDOW: usize = 8;
/// How often an origin may say that one chunk is still coming.
const MAX_WAITS: usize = 20;

pub(crate) type Body = Either<Full<Bytes>, UnsyncBoxBody<Bytes, io::Error>>;
type Fetching = AbortOnDropHandle<Result<Answer, ErrorResponse>>;

pub(crate) fn full(data: Bytes) -> Body {
    Either::Left(Full::new(data))
}

/// The chunks of one version, in order.
struct Chunks {
    gateway: Arc<Gateway>,
    sid: Sid,
    id: u64,
    length: Option<u64>,
    envelope: Bytes,
    /// What has yet to be handed on.
    bytes: Range<u64>,
    window: VecDeque<(Fetching, Option<OwnedSemaphorePermit>)>,
    _place: OwnedSemaphorePermit,
}

impl Gateway {
    /// The `bytes` of a large body, unless its version is gone already.
    pub(crate) async fn chunked(
        self: &Arc<Self>,
        asked: &Asked,
        chunks: HttpChunks,
        bytes: Range<u64>,
    ) -> Result<Option<Body>, ErrorResponse> {
        let HttpChunks { id, length, .. } = chunks;
        let ask = HttpChunkAsk { request: Some(asked.to_wire(false)), chunks: Some(chunks) };
        let mut chunks = Chunks {
            gateway: self.clone(),
            sid: asked.sid.clone(),
            id,
            length,
            envelope: envelope(Ask::Chunk(ask)),
            bytes,
            window: VecDeque::new(),
            _place: self.place()?,
        };
        let Some(first) = chunks.next().await? else { return Ok(None) };
        let rest = stream::try_unfold(chunks, |mut chunks| async move {
            if chunks.bytes.is_empty() {
                return Ok(None);
            }
            Ok(Some((chunks.next().await?.ok_or(ErrorResponse::GARBLED)?, chunks)))
        });
        Ok(Some(self.streamed(first, rest)))
    }

    /// The body of a private response, which starts with `first`.
    pub(crate) fn relayed(&self, first: Bytes, exchange: Exchange) -> Body {
        let rest = stream::try_unfold(Some(exchange), |exchange| async move {
            let Some(mut exchange) = exchange else { return Ok(None) };
            let piece = exchange.download().await?;
            Ok(Some((piece.data, (!piece.last).then_some(exchange))))
        });
        self.streamed(first, rest)
    }

    pub(crate) fn place(&self) -> Result<OwnedSemaphorePermit, ErrorResponse> {
        let busy =
            ErrorResponse::new(StatusCode::SERVICE_UNAVAILABLE, "too many transfers are under way");
        self.streams.clone().try_acquire_owned().map_err(|_| busy)
    }

    /// An error cuts the connection or resets the stream, so the client knows that it lacks the rest.
    fn streamed(
        &self,
        first: Bytes,
        rest: impl Stream<Item = Result<Bytes, ErrorResponse>> + Send + 'static,
    ) -> Body {
        let (bytes, broken) = (self.series.bytes.clone(), self.series.broken.clone());
        let frames = stream::iter([Ok(first)]).chain(rest).map(move |piece| match piece {
            Ok(data) => {
                bytes.increment(data.len() as u64);
                Ok(Frame::data(data))
            }
            Err(ErrorResponse(_, cause)) => {
                broken.increment(1);
                Err(io::Error::other(cause))
            }
        });
        Either::Right(StreamBody::new(frames).boxed_unsync())
    }
}

impl Chunks {
    /// The next of the bytes, unless their version is gone. If the origin cannot give them, the
    /// head that promised them is purged.
    async fn next(&mut self) -> Result<Option<Bytes>, ErrorResponse> {
        self.widen();
        let (fetching, _ahead) = self.window.pop_front().ok_or(ErrorResponse::GARBLED)?;
        let data = match fetching.await.map_err(|_| ErrorResponse::GARBLED)?? {
            Answer::Piece(piece) => piece.data,
            other => {
                self.window.clear();
                self.gateway.purge(self.sid.clone()).await;
                return if matches!(other, Answer::Gone(_)) { Ok(None) } else { Err(other.into()) };
            }
        };
        let start = self.bytes.start - self.bytes.start % CHUNK as u64;
        let end = start + data.len() as u64;
        match self.length {
            Some(length) if end != length.min(start + CHUNK as u64) => {
                return Err(ErrorResponse::GARBLED);
            }
            None if data.len() > CHUNK => return Err(ErrorResponse::GARBLED),
            None if data.len() < CHUNK => self.bytes.end = end,
            _ => {}
        }
        let end = end.min(self.bytes.end);
        let from = std::mem::replace(&mut self.bytes.start, end);
        Ok(Some(data.slice((from - start) as usize..(end - start) as usize)))
    }

    /// Asks for the chunk that is needed, and for those after it as far as the gateway can spare.
    fn widen(&mut self) {
        while self.window.len() < WINDOW {
            let index = self.bytes.start / CHUNK as u64 + self.window.len() as u64;
            let key = keys::chunk(&self.sid, self.id, index);
            let Some(key) = key.filter(|_| index * (CHUNK as u64) < self.bytes.end) else { return };
            let ahead = self.gateway.ahead.clone().try_acquire_owned().ok();
            if ahead.is_none() && !self.window.is_empty() {
                return;
            }
            let (gateway, envelope) = (self.gateway.clone(), self.envelope.clone());
            let fetching = tokio::spawn(async move {
                for _ in 0..MAX_WAITS {
                    match gateway.ask(key.clone(), envelope.clone(), true).await?.answer {
                        Answer::Later(_) => {}
                        answer => return Ok(answer),
                    }
                }
                Err(ErrorResponse::new(StatusCode::GATEWAY_TIMEOUT, "the upstream is too slow"))
            });
            self.window.push_back((AbortOnDropHandle::new(fetching), ahead));
        }
    }
}
