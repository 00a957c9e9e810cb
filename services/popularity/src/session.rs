//! One router's stream. It has its own task, so that reports are counted even while the router is
//! behind with its rankings.

use std::sync::Arc;
use std::time::Duration;

use cacheplane_core::control::popularity::{Refused, Registration};
use cacheplane_proto::v1::session_request::Message as Request;
use cacheplane_proto::v1::session_response::Message as Response;
use cacheplane_proto::v1::{self, SessionRequest, SessionResponse};
use futures_util::stream::{self, BoxStream};
use tokio::sync::mpsc;
use tokio::time::timeout;
use tonic::{Status, Streaming};

use crate::node::{Node, Rankings, status};

const REGISTRATION_TIMEOUT: Duration = Duration::from_secs(5);

type Outgoing = Result<SessionResponse, Status>;

pub(crate) fn responses(
    node: Arc<Node>,
    requests: Streaming<SessionRequest>,
) -> BoxStream<'static, Outgoing> {
    let (out, mut responses) = mpsc::channel(1);
    tokio::spawn(async move {
        let ended = Session { node, member: None }.run(requests, &out).await;
        if let Err(status) = ended {
            let _ = out.send(Err(status)).await;
        }
    });
    Box::pin(stream::poll_fn(move |cx| responses.poll_recv(cx)))
}

struct Session {
    node: Arc<Node>,
    /// The router's name and its rankings, once it has registered.
    member: Option<(String, Rankings)>,
}

impl Session {
    /// Ends when the router ends its side, or has gone.
    async fn run(
        mut self,
        mut requests: Streaming<SessionRequest>,
        out: &mpsc::Sender<Outgoing>,
    ) -> Result<(), Status> {
        loop {
            let request = match &mut self.member {
                None => timeout(REGISTRATION_TIMEOUT, requests.message()).await.map_err(|_| {
                    Status::deadline_exceeded("no registration came within 5 seconds")
                })?,
                Some((_, rankings)) => tokio::select! {
                    failed = push(rankings, out) => return Err(failed),
                    request = requests.message() => request,
                },
            };
            let Some(request) = request? else { return Ok(()) };
            if let Some(message) = self.take(request)? {
                let _ = out.send(Ok(SessionResponse { message: Some(message) })).await;
            }
        }
    }

    /// Handles one request, and gives its answer if it has one.
    fn take(&mut self, request: SessionRequest) -> Result<Option<Response>, Status> {
        match (request.message, &self.member) {
            (_, Some((_, rankings))) if rankings.has_changed().is_err() => Err(replaced()),
            (Some(Request::Registration(it)), _) => self.register(it).map(Some),
            (Some(Request::Report(it)), Some((router, _))) => {
                self.node.report(router, &it.try_into()?).map(|()| None)
            }
            (Some(Request::Report(_)), None) => Err(status(Refused::NotRegistered)),
            (None, _) => Err(Status::invalid_argument("the message is empty")),
        }
    }

    fn register(&mut self, message: v1::Registration) -> Result<Response, Status> {
        let period = (message.period_nanos > 0).then(|| Duration::from_nanos(message.period_nanos));
        let registration = Registration::try_from(message)?;
        if self.member.as_ref().is_some_and(|(router, _)| *router != registration.router) {
            return Err(Status::invalid_argument("a stream cannot change its router's name"));
        }
        let (terms, rankings) = self.node.register(&registration, period)?;
        self.member = Some((registration.router, rankings));
        Ok(Response::Terms(terms.into()))
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        if let Some((router, rankings)) = &self.member {
            self.node.leave(router, rankings);
        }
    }
}

/// Sends the latest ranking whenever the router has room for one. It is safe to cancel.
async fn push(rankings: &mut Rankings, out: &mpsc::Sender<Outgoing>) -> Status {
    while let Ok(place) = out.reserve().await {
        if rankings.changed().await.is_err() {
            return replaced();
        }
        let message = rankings.borrow().as_ref().map(|ranking| Response::Ranking(ranking.into()));
        place.send(Ok(SessionResponse { message }));
    }
    Status::cancelled("the router has gone")
}

fn replaced() -> Status {
    Status::aborted("another stream took this router's name")
}
