//! The HTTP gateway. It turns each URL into a SID, asks its router, and keeps nothing itself.

mod asked;
mod asking;
mod bodies;
mod exchange;
mod listening;
mod metrics;
mod remote;
mod responding;
mod status;

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use cacheplane_core::Sid;
use cacheplane_core::network::{Network, RouterId};
use cacheplane_core::packet::{Data, Failure, Key};
use cacheplane_runtime::Metrics;
use tokio::sync::Semaphore;

use self::metrics::Series;
pub use self::remote::Remote;
use self::status::Names;

/// The most responses under way whose bodies take several packets.
const MAX_STREAMS: usize = 1024;
/// The most chunks fetched ahead of need, over all responses.
const MAX_AHEAD: usize = 64;

/// A gateway's way into the network: a router in its own process, or a [`Remote`] one.
pub trait Access: Send + Sync + 'static {
    /// Sends one request, as a consumer.
    fn fetch(
        &self,
        key: Key,
        envelope: Bytes,
    ) -> impl Future<Output = Result<Box<Data>, Failure>> + Send;

    /// Drops the copies of `sid` from every router, and says whether all confirmed that.
    fn purge(&self, sid: Sid) -> impl Future<Output = bool> + Send;
}

/// One gateway.
pub struct Gateway<A> {
    access: A,
    names: Names,
    timeout: Duration,
    streams: Arc<Semaphore>,
    ahead: Arc<Semaphore>,
    series: Series,
}

impl<A: Access> Gateway<A> {
    /// A gateway at the router `here`, which ends each request within `timeout`.
    pub fn new(
        access: A,
        network: Arc<Network>,
        here: RouterId,
        timeout: Duration,
        metrics: &Metrics,
    ) -> Self {
        Self {
            access,
            names: Names::new(network, here),
            timeout,
            streams: Semaphore::new(MAX_STREAMS).into(),
            ahead: Semaphore::new(MAX_AHEAD).into(),
            series: Series::new(metrics),
        }
    }
}
