//! Reading a body no faster than it is wanted.

use std::time::Duration;

use bytes::{Bytes, BytesMut};
use cacheplane_proto::v1::HttpPiece;
use cacheplane_web::CHUNK;
use http_body_util::BodyExt;
use tokio::time::timeout;

use super::source::{Body, Fault};

/// How long bytes that have come wait for others to travel with.
const LINGER: Duration = Duration::from_millis(5);

pub(super) struct Reader {
    /// Until it has ended.
    body: Option<Body>,
    buffer: BytesMut,
    read_timeout: Duration,
}

impl Reader {
    pub(super) fn new(body: Body, read_timeout: Duration) -> Self {
        Self { body: Some(body), buffer: BytesMut::new(), read_timeout }
    }

    /// Reads until `wanted` bytes are at hand, or all. Safe to cancel.
    pub(super) async fn fill(&mut self, wanted: usize) -> Result<(), Fault> {
        while self.buffer.len() < wanted
            && let Some(body) = &mut self.body
        {
            match timeout(self.read_timeout, body.frame()).await.map_err(|_| Fault::Slow)? {
                Some(frame) => {
                    let data = frame.map_err(|_| Fault::Broken)?.into_data();
                    self.buffer.extend_from_slice(&data.unwrap_or_default());
                }
                None => self.body = None,
            }
        }
        Ok(())
    }

    /// The rest of the body, if it fits in one chunk.
    pub(super) async fn rest(&mut self) -> Result<Option<Bytes>, Fault> {
        self.fill(CHUNK + 1).await?;
        Ok(self.body.is_none().then(|| Bytes::copy_from_slice(&self.buffer)))
    }

    /// A full chunk, or what is left.
    pub(super) async fn chunk(&mut self) -> Result<Bytes, Fault> {
        self.fill(CHUNK).await?;
        Ok(self.take())
    }

    /// Whatever comes in a moment, which may be nothing.
    pub(super) async fn ready(&mut self) -> Result<HttpPiece, Fault> {
        timeout(LINGER, self.fill(CHUNK)).await.unwrap_or(Ok(()))?;
        Ok(HttpPiece { data: self.take(), last: self.body.is_none() && self.buffer.is_empty() })
    }

    fn take(&mut self) -> Bytes {
        self.buffer.split_to(self.buffer.len().min(CHUNK)).freeze()
    }
}
