//! Requests to the network, and what becomes of their failures.

use std::borrow::Cow;
use std::time::{Duration, Instant};

use bytes::Bytes;
use cacheplane_core::Sid;
use cacheplane_core::network::RouterId;
use cacheplane_core::packet::{Failure, Key, Version};
use cacheplane_proto::v1::http_answer::Kind as Answer;
use cacheplane_proto::v1::{HttpAnswer, HttpAsk, HttpHead};
use cacheplane_runtime::client::Backoff;
use http::StatusCode;
use prost::Message;

use crate::Gateway;

/// How long routes are given to mend.
const REROUTING: Duration = Duration::from_secs(1);
const MAX_PAUSE: Duration = Duration::from_millis(250);
/// How long a response waits for routers to confirm a purge.
const PURGE_TIMEOUT: Duration = Duration::from_secs(2);

/// An origin's answer, and how it came.
pub(crate) struct Answered {
    pub answer: Answer,
    /// A response that is only good for standing in for errors.
    pub stale: Option<Box<HttpHead>>,
    pub version: Option<Version>,
    pub cache: Option<RouterId>,
    pub aggregated: bool,
}

/// A response that the gateway makes itself.
#[derive(Debug)]
pub(crate) struct ErrorResponse(pub StatusCode, pub Cow<'static, str>);

impl ErrorResponse {
    pub(crate) const GARBLED: Self =
        Self::new(StatusCode::BAD_GATEWAY, "the origin's answer makes no sense");

    pub(crate) const fn new(status: StatusCode, cause: &'static str) -> Self {
        Self(status, Cow::Borrowed(cause))
    }
}

impl From<Failure> for ErrorResponse {
    fn from(failure: Failure) -> Self {
        let status = match failure {
            Failure::Timeout => StatusCode::GATEWAY_TIMEOUT,
            Failure::Overload => StatusCode::SERVICE_UNAVAILABLE,
            _ => StatusCode::BAD_GATEWAY,
        };
        Self(status, format!("no origin answered: {failure}").into())
    }
}

/// An answer other than the one that was expected.
impl From<Answer> for ErrorResponse {
    fn from(answer: Answer) -> Self {
        match answer {
            Answer::Failed(failure) => {
                let status =
                    u16::try_from(failure.status).ok().filter(|it| (400..600).contains(it));
                let status = status.and_then(|status| StatusCode::from_u16(status).ok());
                Self(status.unwrap_or(StatusCode::BAD_GATEWAY), failure.cause.into())
            }
            Answer::Gone(_) => Self::new(StatusCode::BAD_GATEWAY, "the origin no longer has it"),
            _ => Self::GARBLED,
        }
    }
}

impl Gateway {
    /// Sends `envelope`. If it `may_repeat`, it does so while the network is full or mends a route.
    pub(crate) async fn ask(
        &self,
        key: Key,
        envelope: Bytes,
        may_repeat: bool,
    ) -> Result<Answered, ErrorResponse> {
        let (mut first_failure, mut backoff) = (None, Backoff::default());
        let data = loop {
            let failure = match self.access.fetch(key.clone(), envelope.clone()).await {
                Ok(data) => break data,
                Err(failure) => failure,
            };
            let timeout = match failure {
                Failure::Overload if may_repeat => self.timeout,
                Failure::NoRoute if may_repeat => REROUTING,
                _ => Duration::ZERO,
            };
            if first_failure.get_or_insert_with(Instant::now).elapsed() >= timeout {
                return Err(failure.into());
            }
            tokio::time::sleep(backoff.after_failure(MAX_PAUSE)).await;
        };
        let Ok(HttpAnswer { kind: Some(answer), stale }) =
            HttpAnswer::decode(data.payload.bytes().clone())
        else {
            return Err(ErrorResponse::GARBLED);
        };
        let version = data.payload.version();
        Ok(Answered { answer, stale, version, cache: data.cache, aggregated: data.aggregated })
    }

    pub(crate) async fn purge(&self, sid: Sid) {
        match tokio::time::timeout(PURGE_TIMEOUT, self.access.purge(sid)).await {
            Ok(true) => self.series.purged.increment(1),
            _ => self.series.unconfirmed.increment(1),
        }
    }
}

pub(crate) fn envelope(ask: cacheplane_proto::v1::http_ask::Kind) -> Bytes {
    HttpAsk { kind: Some(ask) }.encode_to_vec().into()
}
