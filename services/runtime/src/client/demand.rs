//! A planner's stream from one popularity node.

use std::convert::Infallible;
use std::future::pending;

use cacheplane_core::Role;
use cacheplane_core::control::Service;
use cacheplane_core::control::popularity::Count;
use cacheplane_proto::v1::WatchDemandRequest;
use cacheplane_proto::v1::popularity_service_client::PopularityServiceClient;
use metrics::Gauge;
use tonic::Status;
use tonic::transport::Channel;

use super::Dialer;
use super::dialer::{expected, promptly};
use super::failover::{self, Session};
use crate::Address;

/// Gives `take` the router and the counts of each report that the node at `address` counts, for
/// ever. `watching` is one higher while the node is connected.
pub async fn watch_demand(
    dialer: Dialer,
    address: Address,
    watching: Gauge,
    take: impl FnMut(String, Vec<Count>),
) {
    failover::run(DemandSession { take, watching, counted: false }, dialer, vec![address]).await;
}

struct DemandSession<F> {
    take: F,
    watching: Gauge,
    counted: bool,
}

impl<F: FnMut(String, Vec<Count>)> Session for DemandSession<F> {
    const ROLE: Role = Role::Control(Service::Popularity);

    async fn online(&mut self, channel: Channel) -> Result<Infallible, Status> {
        let mut client = PopularityServiceClient::new(channel);
        let mut reports = promptly(client.watch_demand(WatchDemandRequest {})).await?.into_inner();
        self.watching.increment(1);
        self.counted = true;
        loop {
            let (router, counts) = expected(reports.message().await)?.try_into()?;
            (self.take)(router, counts);
        }
    }

    async fn offline(&mut self, _: bool) -> Infallible {
        if std::mem::take(&mut self.counted) {
            self.watching.decrement(1);
        }
        pending().await
    }
}
