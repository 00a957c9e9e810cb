//! A popularity node that keeps what a router says, and gives it the ranking that a check wants.

use std::time::Duration;

use cacheplane_proto::v1::popularity_service_server::{PopularityService, PopularityServiceServer};
use cacheplane_proto::v1::session_response::Message;
use cacheplane_proto::v1::*;
use cacheplane_runtime::{Rule, Server};
use futures_util::stream;
use tokio::sync::watch;
use tokio::time::{Instant, sleep_until};
use tonic::codegen::BoxStream;
use tonic::{Request, Response, Status, Streaming};

use super::{MAX_HEARD, Reply, not_for_routers};

/// Short, since a router reports and comes back at a pace that follows it.
const PERIOD: Duration = Duration::from_millis(100);

#[derive(Clone, Default)]
pub(crate) struct Node(watch::Sender<State>);

#[derive(Default)]
struct State {
    /// A session ends when this rises.
    outages: u64,
    /// The first messages since then.
    heard: Vec<SessionRequest>,
    entries: Vec<Ranked>,
}

struct Session {
    node: Node,
    requests: Streaming<SessionRequest>,
    outages: u64,
    epoch: u64,
    /// Absent until the router has registered.
    period_ends: Option<Instant>,
}

impl Node {
    pub(super) fn mount(&self, server: Server) -> Server {
        server.with(PopularityServiceServer::new(self.clone()), &[Rule::anyone("Session")])
    }

    /// Ends every session, and forgets what was heard.
    pub(crate) fn end_sessions(&self) {
        self.0.send_modify(|state| {
            state.outages += 1;
            state.heard.clear();
        });
    }

    pub(crate) fn heard(&self) -> Vec<SessionRequest> {
        self.0.borrow().heard.clone()
    }

    /// Sets the ranking of every period from now on.
    pub(crate) fn rank(&self, entries: Vec<Ranked>) {
        self.0.send_modify(|state| state.entries = entries);
    }
}

impl Session {
    /// The node's next message, or none if the router has ended its side.
    async fn next(&mut self) -> Result<Option<Message>, Status> {
        let (mut states, nanos) = (self.node.0.subscribe(), PERIOD.as_nanos() as u64);
        loop {
            let period_ends = self.period_ends.unwrap_or_else(Instant::now);
            let request = tokio::select! {
                _ = states.wait_for(|it| it.outages > self.outages) => {
                    return Err(Status::unavailable("a check has ended the session"));
                }
                () = sleep_until(period_ends), if self.period_ends.is_some() => {
                    (self.epoch, self.period_ends) = (self.epoch + 1, Some(Instant::now() + PERIOD));
                    let (epoch, entries) = (self.epoch, self.node.0.borrow().entries.clone());
                    let lifetime_nanos = 2 * nanos - 1;
                    return Ok(Some(Message::Ranking(Ranking { epoch, lifetime_nanos, entries })));
                }
                request = self.requests.message() => request?,
            };
            let Some(request) = request else { return Ok(None) };
            let registers =
                matches!(request.message, Some(session_request::Message::Registration(_)));
            self.node.0.send_modify(|state| {
                if state.outages == self.outages && state.heard.len() < MAX_HEARD {
                    state.heard.push(request);
                }
            });
            if registers {
                self.period_ends = Some(Instant::now() + PERIOD);
                return Ok(Some(Message::Terms(Terms { period_nanos: nanos, gamma: 1.0 })));
            }
        }
    }
}

#[tonic::async_trait]
impl PopularityService for Node {
    type SessionStream = BoxStream<SessionResponse>;
    type WatchDemandStream = BoxStream<WatchDemandResponse>;

    async fn session(
        &self,
        requests: Request<Streaming<SessionRequest>>,
    ) -> Reply<Self::SessionStream> {
        let (node, requests, outages) =
            (self.clone(), requests.into_inner(), self.0.borrow().outages);
        let session = Session { node, requests, outages, epoch: 0, period_ends: None };
        let responses = stream::try_unfold(session, |mut session| async {
            let message = session.next().await?;
            Ok(message.is_some().then_some((SessionResponse { message }, session)))
        });
        Ok(Response::new(Box::pin(responses)))
    }

    async fn top(&self, _: Request<TopRequest>) -> Reply<TopResponse> {
        not_for_routers()
    }

    async fn list_regions(&self, _: Request<ListRegionsRequest>) -> Reply<ListRegionsResponse> {
        not_for_routers()
    }

    async fn watch_demand(&self, _: Request<WatchDemandRequest>) -> Reply<Self::WatchDemandStream> {
        not_for_routers()
    }
}
