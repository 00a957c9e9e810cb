//! One client's own exchange with the upstream, under keys that nobody else asks for.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use cacheplane_core::Sid;
use cacheplane_proto::v1::http_answer::Kind as Answer;
use cacheplane_proto::v1::http_ask::Kind as Ask;
use cacheplane_proto::v1::http_head::Body as Carried;
use cacheplane_proto::v1::http_step::Kind as Step;
use cacheplane_proto::v1::{HttpHead, HttpPiece, HttpSignal, HttpStep};
use cacheplane_web::{CHUNK, keys};
use futures_util::FutureExt;
use http::StatusCode;
use http_body_util::BodyExt;
use hyper::body::Incoming;
use tokio::sync::OwnedSemaphorePermit;

use crate::Gateway;
use crate::asked::Asked;
use crate::asking::{ErrorResponse, envelope};
use crate::listening::IDLE;

/// How long bytes of a request's body wait for others to travel with.
const LINGER: Duration = Duration::from_millis(5);

/// Dropping it lets the origin drop its connection to the upstream.
pub(crate) struct Exchange {
    gateway: Arc<Gateway>,
    sid: Sid,
    id: u64,
    steps: u64,
    is_open: bool,
    place: Option<OwnedSemaphorePermit>,
}

impl Exchange {
    /// Sends the request and its body, and waits for the response to start.
    pub(crate) async fn open(
        gateway: Arc<Gateway>,
        asked: &mut Asked,
        mut body: Option<Incoming>,
    ) -> Result<(Box<HttpHead>, Self), ErrorResponse> {
        let (sid, id, place) = (asked.sid.clone(), asked.exchange, Some(gateway.place()?));
        let mut exchange = Self { gateway, sid, id, steps: 0, is_open: true, place };
        // An origin acts on a body's first piece, and only once. So any step may be repeated.
        let has_body = body.is_some() || !asked.method.is_safe();
        asked.may_have_arrived |= !has_body;
        let mut answer = exchange.step(Step::Open(asked.to_wire(has_body))).await?;
        let (mut unsent, mut last) = (Bytes::new(), !has_body);
        while matches!(answer, Answer::Later(_)) && !last {
            let piece = match &mut body {
                Some(body) => next_piece(body, &mut unsent).await?,
                None => HttpPiece { data: Bytes::new(), last: true },
            };
            (last, asked.may_have_arrived) = (piece.last, true);
            answer = exchange.step(Step::Upload(piece)).await?;
        }
        let Answer::Head(head) = answer else { return Err(answer.into()) };
        exchange.is_open = exchange.steps > 1 || matches!(head.body, Some(Carried::Start(_)));
        Ok((head, exchange))
    }

    /// More of the response's body.
    pub(crate) async fn download(&mut self) -> Result<HttpPiece, ErrorResponse> {
        match self.step(Step::Download(HttpSignal {})).await? {
            Answer::Piece(piece) => Ok(piece),
            other => Err(other.into()),
        }
    }

    fn step(&mut self, step: Step) -> impl Future<Output = Result<Answer, ErrorResponse>> + use<> {
        let key = keys::private(&self.sid, self.id, self.steps);
        let envelope = envelope(Ask::Step(HttpStep { number: self.steps, kind: Some(step) }));
        self.steps += 1;
        let gateway = self.gateway.clone();
        async move { Ok(gateway.ask(key, envelope, true).await?.answer) }
    }
}

impl Drop for Exchange {
    fn drop(&mut self) {
        if self.is_open
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            let (close, place) = (self.step(Step::Close(HttpSignal {})), self.place.take());
            runtime.spawn(close.map(|_| drop(place)));
        }
    }
}

/// Up to a chunk of a request's body. What was read beyond that stays in `unsent`.
async fn next_piece(body: &mut Incoming, unsent: &mut Bytes) -> Result<HttpPiece, ErrorResponse> {
    const BROKEN: ErrorResponse =
        ErrorResponse::new(StatusCode::BAD_REQUEST, "the request's body broke off");
    let (mut data, mut last) = (Vec::new(), false);
    while data.len() < CHUNK && !last {
        if unsent.is_empty() {
            let timeout = if data.is_empty() { IDLE } else { LINGER };
            match tokio::time::timeout(timeout, body.frame()).await {
                Ok(Some(frame)) => {
                    *unsent = frame.map_err(|_| BROKEN)?.into_data().unwrap_or_default()
                }
                Ok(None) => last = true,
                Err(_) if data.is_empty() => return Err(BROKEN),
                Err(_) => break,
            }
        }
        data.extend_from_slice(&unsent.split_to(unsent.len().min(CHUNK - data.len())));
    }
    Ok(HttpPiece { data: data.into(), last })
}
