//! The routers' streams. Each has its own task, and is answered even while a plan is being made.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use cacheplane_core::control::planner::{self, UnknownRouter};
use cacheplane_core::network::{Network, RouterId};
use cacheplane_proto::v1::follow_response::Message;
use cacheplane_proto::v1::{FollowRequest, FollowResponse, Welcome};
use cacheplane_runtime::{CancellationToken, Metrics};
use futures_util::stream::{self, BoxStream};
use metrics::Counter;
use tokio::sync::mpsc;
use tokio::time::timeout;
use tonic::{Status, Streaming};

use crate::stopped;
use crate::worker::{Event, Outbox};

const FIRST_STANDING_TIMEOUT: Duration = Duration::from_secs(5);

type Outgoing = Result<FollowResponse, Status>;

pub(crate) struct Sessions {
    network: Arc<Network>,
    events: mpsc::Sender<Event>,
    /// Ends the latest session of each router.
    latest: Mutex<HashMap<RouterId, CancellationToken>>,
    rejections: Counter,
}

impl Sessions {
    pub(crate) fn new(
        network: Arc<Network>,
        events: mpsc::Sender<Event>,
        metrics: &Metrics,
    ) -> Self {
        let rejections = metrics.counter(
            "cacheplane_planner_rejections_total",
            "Times that a router said it had rejected a plan.",
            &[],
        );
        Self { network, events, latest: Mutex::default(), rejections }
    }

    pub(crate) fn responses(
        self: Arc<Self>,
        requests: Streaming<FollowRequest>,
    ) -> BoxStream<'static, Outgoing> {
        let (out, mut responses) = mpsc::channel(1);
        tokio::spawn(async move {
            if let Err(status) = self.run(requests, &out).await {
                let _ = out.send(Err(status)).await;
            }
        });
        Box::pin(stream::poll_fn(move |cx| responses.poll_recv(cx)))
    }

    async fn run(
        &self,
        mut requests: Streaming<FollowRequest>,
        out: &mpsc::Sender<Outgoing>,
    ) -> Result<(), Status> {
        let late = |_| Status::deadline_exceeded("no standing came within 5 seconds");
        let first = timeout(FIRST_STANDING_TIMEOUT, requests.message()).await.map_err(late)??;
        let Some(first) = first.map(planner::Status::try_from).transpose()? else { return Ok(()) };
        let router = self.network.router_named(&first.standing.router);
        let unknown =
            || Status::not_found(UnknownRouter(first.standing.router.clone()).to_string());
        let router = router.ok_or_else(unknown)?;

        let (replaced, outbox) = (CancellationToken::new(), Arc::new(Outbox::default()));
        let earlier = self.latest.lock().unwrap().insert(router, replaced.clone());
        earlier.inspect(CancellationToken::cancel);
        self.tell(Event::Joins(router, outbox.clone())).await?;
        let _ = out.send(Ok(FollowResponse { message: Some(Message::Welcome(Welcome {})) })).await;
        let ended = tokio::select! {
            () = replaced.cancelled() => Err(Status::aborted("another stream took this router's name")),
            () = push(&outbox, out) => Ok(()),
            ended = self.listen(router, &outbox, first, requests) => ended,
        };
        self.tell(Event::Leaves(router, outbox)).await.and(ended)
    }

    async fn listen(
        &self,
        router: RouterId,
        outbox: &Arc<Outbox>,
        mut status: planner::Status,
        mut requests: Streaming<FollowRequest>,
    ) -> Result<(), Status> {
        let name = &self.network.router(router).name;
        while status.standing.router == *name {
            if let Some(rejection) = &status.standing.rejection {
                tracing::warn!(
                    "{name:?} rejected plan {}: {:?}",
                    rejection.version,
                    rejection.reason
                );
                self.rejections.increment(1);
            }
            self.tell(Event::Stands(router, outbox.clone(), status)).await?;
            let Some(request) = requests.message().await? else { return Ok(()) };
            status = request.try_into()?;
        }
        Err(Status::invalid_argument("a stream cannot change its router's name"))
    }

    async fn tell(&self, event: Event) -> Result<(), Status> {
        self.events.send(event).await.map_err(|_| stopped())
    }
}

/// Sends the latest update whenever the router has room for one, until it has gone.
async fn push(outbox: &Outbox, out: &mpsc::Sender<Outgoing>) {
    while let Ok(place) = out.reserve().await {
        place.send(Ok((&outbox.take().await).into()));
    }
}
