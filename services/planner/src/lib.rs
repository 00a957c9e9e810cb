//! The planner of cacheplane.
//!
//! A plan can take seconds to make, so the core's planner has a thread of its own, and everything
//! else reaches it through one queue.

mod session;
mod worker;

use std::sync::Arc;
use std::time::Duration;

use cacheplane_core::control::planner::Planner;
use cacheplane_proto::v1;
use cacheplane_proto::v1::planner_service_server::{PlannerService, PlannerServiceServer};
use cacheplane_runtime::Rule;
use cacheplane_runtime::client::{Dialer, watch_demand};
use cacheplane_runtime::security::Role;
use cacheplane_runtime::{Address, Server};
use futures_util::stream::{self, BoxStream};
use metrics::{Counter, Gauge};
use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinSet;
use tokio::time::{Instant, MissedTickBehavior, interval_at};
use tonic::{Request, Response, Status, Streaming};

use crate::session::Sessions;
use crate::worker::{Event, Worker};

/// The events that may wait for the planner. Further reports are dropped.
const MAX_EVENTS: usize = 4096;

const RULES: &[Rule] =
    &[Rule::only("Follow", &[Role::Router], "follow plans"), Rule::anyone("GetPlacement")];

/// Puts a planner to work, and another in its place.
pub struct Handle {
    events: mpsc::Sender<Event>,
    popularity: Vec<Address>,
    dialer: Dialer,
    watching: Gauge,
    dropped: Counter,
    tasks: JoinSet<()>,
}

/// Adds the service to `server`. It plans nothing until [`Handle::start`].
pub fn mount(
    mut server: Server,
    planner: Planner,
    popularity: &[Address],
    dialer: &Dialer,
) -> (Server, Handle) {
    let ((events, queue), metrics) = (mpsc::channel(MAX_EVENTS), server.metrics());
    let handle = Handle {
        events: events.clone(),
        popularity: popularity.to_vec(),
        dialer: dialer.clone(),
        watching: metrics.gauge(
            "cacheplane_planner_popularity_nodes",
            "Popularity nodes whose demand the planner is watching.",
            &[],
        ),
        dropped: metrics.counter(
            "cacheplane_planner_dropped_reports_total",
            "Reports dropped because the planner was behind.",
            &[],
        ),
        tasks: JoinSet::new(),
    };
    let sessions = Arc::new(Sessions::new(planner.network().clone(), events.clone(), metrics));
    let worker = Worker::new(planner, metrics);
    server.tasks().spawn_blocking(move || worker.run(queue));
    (server.with(PlannerServiceServer::new(Service { sessions, events }), RULES), handle)
}

impl Handle {
    /// Watches every popularity node, and plans in periods that last `period` in real time.
    pub fn start(&mut self, period: Duration) {
        self.tasks.spawn(end_periods(self.events.clone(), period));
        for address in self.popularity.clone() {
            let (events, dropped) = (self.events.clone(), self.dropped.clone());
            let take = move |router, counts| {
                if events.try_send(Event::Counts(router, counts)).is_err() {
                    dropped.increment(1);
                }
            };
            self.tasks.spawn(watch_demand(
                self.dialer.clone(),
                address,
                self.watching.clone(),
                take,
            ));
        }
    }

    /// Stops, and forgets demand and plans. `planner` is for the same routers, and waits for
    /// [`Handle::start`].
    pub async fn replace(&mut self, planner: Planner) {
        self.tasks.shutdown().await;
        self.watching.set(0);
        let _ = self.events.send(Event::Replace(Box::new(planner))).await;
    }
}

/// The ends go through the same queue as the counts, so a planner that is behind knows that it is.
async fn end_periods(events: mpsc::Sender<Event>, period: Duration) {
    let mut ends = interval_at(Instant::now() + period, period);
    ends.set_missed_tick_behavior(MissedTickBehavior::Skip);
    loop {
        ends.tick().await;
        if events.send(Event::PeriodEnds(Instant::now() + period)).await.is_err() {
            return;
        }
    }
}

struct Service {
    sessions: Arc<Sessions>,
    events: mpsc::Sender<Event>,
}

#[tonic::async_trait]
impl PlannerService for Service {
    type FollowStream = BoxStream<'static, Result<v1::FollowResponse, Status>>;
    type GetPlacementStream = BoxStream<'static, Result<v1::GetPlacementResponse, Status>>;

    async fn follow(
        &self,
        requests: Request<Streaming<v1::FollowRequest>>,
    ) -> Result<Response<Self::FollowStream>, Status> {
        Ok(Response::new(self.sessions.clone().responses(requests.into_inner())))
    }

    async fn get_placement(
        &self,
        _: Request<v1::GetPlacementRequest>,
    ) -> Result<Response<Self::GetPlacementStream>, Status> {
        let (reply, placement) = oneshot::channel();
        self.events.send(Event::Placement(reply)).await.map_err(|_| stopped())?;
        let routers = placement.await.map_err(|_| stopped())?.into_iter().map(|(router, sids)| {
            let sids = sids.iter().map(|sid| sid.as_str().into()).collect();
            Ok(v1::GetPlacementResponse { router, sids })
        });
        Ok(Response::new(Box::pin(stream::iter(routers))))
    }
}

fn stopped() -> Status {
    Status::unavailable("the planner has stopped")
}
