//! The popularity node of cacheplane.

mod node;
mod session;

use std::sync::{Arc, Weak};
use std::time::Duration;

use cacheplane_core::control;
use cacheplane_core::control::popularity::{Limits, Popularity, Terms};
use cacheplane_proto::v1::popularity_service_server::{PopularityService, PopularityServiceServer};
use cacheplane_proto::{check, v1};
use cacheplane_runtime::Rule;
use cacheplane_runtime::Server;
use cacheplane_runtime::security::Role;
use futures_util::stream::BoxStream;
use tokio::sync::watch;
use tokio::time::{Instant, Interval, MissedTickBehavior, interval_at};
use tokio_stream::StreamExt;
use tokio_stream::wrappers::BroadcastStream;
use tonic::{Request, Response, Status, Streaming};

use crate::node::Node;

const RULES: &[Rule] = &[
    Rule::only("Session", &[Role::Router], "report popularity"),
    Rule::only("WatchDemand", &[Role::Control(control::Service::Planner)], "watch demand"),
    Rule::anyone("Top"),
    Rule::anyone("ListRegions"),
];

/// Adds the service to `server`. Its first period starts now, and again whenever `terms` change.
pub fn mount(server: Server, terms: watch::Receiver<Terms>, limits: Limits) -> Server {
    let node = Node::new(Popularity::new(*terms.borrow(), limits), server.metrics());
    tokio::spawn(end_periods(Arc::downgrade(&node), terms));
    server.with(PopularityServiceServer::new(Service(node)), RULES)
}

async fn end_periods(node: Weak<Node>, mut terms: watch::Receiver<Terms>) {
    let mut ends = periods(terms.borrow().period);
    loop {
        let changed = tokio::select! {
            _ = ends.tick() => None,
            Ok(()) = terms.changed() => Some(*terms.borrow()),
        };
        let Some(node) = node.upgrade() else { return };
        match changed {
            Some(terms) => {
                node.set_terms(terms);
                ends = periods(terms.period);
            }
            None => node.end_period(),
        }
    }
}

fn periods(period: Duration) -> Interval {
    let mut ends = interval_at(Instant::now() + period, period);
    // After a pause, a burst of empty periods would decay every value to nothing.
    ends.set_missed_tick_behavior(MissedTickBehavior::Skip);
    ends
}

struct Service(Arc<Node>);

#[tonic::async_trait]
impl PopularityService for Service {
    type SessionStream = BoxStream<'static, Result<v1::SessionResponse, Status>>;
    type WatchDemandStream = BoxStream<'static, Result<v1::WatchDemandResponse, Status>>;

    async fn session(
        &self,
        requests: Request<Streaming<v1::SessionRequest>>,
    ) -> Result<Response<Self::SessionStream>, Status> {
        Ok(Response::new(session::responses(self.0.clone(), requests.into_inner())))
    }

    async fn watch_demand(
        &self,
        _: Request<v1::WatchDemandRequest>,
    ) -> Result<Response<Self::WatchDemandStream>, Status> {
        let reports = BroadcastStream::new(self.0.demand.subscribe());
        Ok(Response::new(Box::pin(reports.filter_map(Result::ok).map(Ok))))
    }

    async fn top(
        &self,
        request: Request<v1::TopRequest>,
    ) -> Result<Response<v1::TopResponse>, Status> {
        let v1::TopRequest { region, count } = request.into_inner();
        let region = check::name("region", region)?;
        let count = check::within("the count", count, 1..=u32::MAX)?;
        let (epoch, top) = self.0.read(|it| (it.epoch(), it.top(&region, count as usize)));
        let top = top.ok_or_else(|| Status::not_found(format!("no region is named {region:?}")))?;
        Ok(Response::new(v1::TopResponse { epoch, entries: top.iter().map(Into::into).collect() }))
    }

    async fn list_regions(
        &self,
        _: Request<v1::ListRegionsRequest>,
    ) -> Result<Response<v1::ListRegionsResponse>, Status> {
        let region = |(name, sids): (&str, _)| v1::Region { name: name.into(), sids: sids as u64 };
        Ok(Response::new(self.0.read(|popularity| v1::ListRegionsResponse {
            regions: popularity.regions().map(region).collect(),
            terms: Some(popularity.terms().into()),
        })))
    }
}
