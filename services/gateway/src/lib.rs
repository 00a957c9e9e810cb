//! The HTTP gateway. It turns each URL into a SID, asks its router, and keeps nothing itself.

mod asked;
mod asking;
mod bodies;
mod exchange;
mod interim;
mod listening;
mod lookup;
mod metrics;
mod presenting;
mod responding;
mod status;

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use cacheplane_core::Sid;
use cacheplane_core::network::{Network, RouterId};
use cacheplane_core::packet::{Data, Failure, Key};
use cacheplane_runtime::Metrics;
use cacheplane_runtime::link::Visitor;
use futures_util::future::BoxFuture;
use tokio::sync::Semaphore;

use self::lookup::Renewals;
use self::metrics::Series;
use self::status::Names;

/// The most responses under way whose bodies take several packets.
const MAX_STREAMS: usize = 1024;
/// The most chunks fetched ahead of need, over all responses.
const MAX_AHEAD: usize = 64;

/// A gateway's way into the network: a router in its own process, or a [`Visitor`]'s link.
pub trait Access: Send + Sync + 'static {
    /// Sends one request, as a consumer.
    fn fetch(&self, key: Key, envelope: Bytes) -> BoxFuture<'_, Result<Box<Data>, Failure>>;

    /// Drops the copies of `sid` from every router, and says whether all confirmed that.
    fn purge(&self, sid: Sid) -> BoxFuture<'_, bool>;
}

impl Access for Visitor {
    fn fetch(&self, key: Key, envelope: Bytes) -> BoxFuture<'_, Result<Box<Data>, Failure>> {
        Box::pin(self.fetch(key, envelope))
    }

    fn purge(&self, sid: Sid) -> BoxFuture<'_, bool> {
        Box::pin(self.purge(sid))
    }
}

/// One gateway.
pub struct Gateway {
    access: Box<dyn Access>,
    names: Names,
    timeout: Duration,
    streams: Arc<Semaphore>,
    ahead: Arc<Semaphore>,
    renewals: Renewals,
    series: Series,
}

impl Gateway {
    /// A gateway at the router `here`, which ends each request within `timeout`.
    pub fn new(
        access: impl Access,
        network: Arc<Network>,
        here: RouterId,
        timeout: Duration,
        metrics: &Metrics,
    ) -> Self {
        Self {
            access: Box::new(access),
            names: Names::new(network, here),
            timeout,
            streams: Semaphore::new(MAX_STREAMS).into(),
            ahead: Semaphore::new(MAX_AHEAD).into(),
            renewals: Renewals::default(),
            series: Series::new(metrics),
        }
    }
}
