//! One router's stream.

use std::sync::Arc;
use std::time::Duration;

use cacheplane_core::control::popularity::{Refused, Registration};
use cacheplane_proto::v1::session_request::Message as Request;
use cacheplane_proto::v1::session_response::Message as Response;
use cacheplane_proto::v1::{SessionRequest, SessionResponse};
use futures_util::stream::{self, BoxStream};
use tokio::time::timeout;
use tonic::{Status, Streaming};

use crate::node::{Node, Rankings, status};

const REGISTRATION_TIMEOUT: Duration = Duration::from_secs(5);

pub(crate) fn responses(
    node: Arc<Node>,
    requests: Streaming<SessionRequest>,
) -> BoxStream<'static, Result<SessionResponse, Status>> {
    let session = Session { node, requests, member: None };
    Box::pin(stream::try_unfold(session, |mut session| async {
        let message = session.next().await?;
        Ok(message.is_some().then_some((SessionResponse { message }, session)))
    }))
}

struct Session {
    node: Arc<Node>,
    requests: Streaming<SessionRequest>,
    /// The router's name and its rankings, once it has registered.
    member: Option<(String, Rankings)>,
}

impl Session {
    /// Counts reports until there is something to say, or the router ends its side.
    async fn next(&mut self) -> Result<Option<Response>, Status> {
        loop {
            let request = match &mut self.member {
                None => {
                    timeout(REGISTRATION_TIMEOUT, self.requests.message()).await.map_err(|_| {
                        Status::deadline_exceeded("no registration came within 5 seconds")
                    })?
                }
                Some((_, rankings)) => tokio::select! {
                    biased;
                    changed = rankings.changed() => {
                        changed.map_err(|_| Status::aborted("another stream took this router's name"))?;
                        return Ok(rankings.borrow().as_ref().map(|it| Response::Ranking(it.into())));
                    }
                    request = self.requests.message() => request,
                },
            };
            let Some(request) = request? else { return Ok(None) };
            match (request.message, &self.member) {
                (Some(Request::Registration(it)), _) => return self.register(it.try_into()?),
                (Some(Request::Report(it)), Some((router, _))) => {
                    self.node.report(router, &it.try_into()?)?;
                }
                (Some(Request::Report(_)), None) => return Err(status(Refused::NotRegistered)),
                (None, _) => return Err(Status::invalid_argument("the message is empty")),
            }
        }
    }

    fn register(&mut self, registration: Registration) -> Result<Option<Response>, Status> {
        if self.member.as_ref().is_some_and(|(router, _)| *router != registration.router) {
            return Err(Status::invalid_argument("a stream cannot change its router's name"));
        }
        let (terms, rankings) = self.node.register(&registration)?;
        self.member = Some((registration.router, rankings));
        Ok(Some(Response::Terms(terms.into())))
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        if let Some((router, rankings)) = &self.member {
            self.node.leave(router, rankings);
        }
    }
}
