//! An origin's side of the resolver.

use std::convert::Infallible;
use std::future::pending;
use std::time::Duration;

use cacheplane_core::Role;
use cacheplane_core::control::Service;
use cacheplane_core::control::resolver::{MAX_BATCH, Publication};
use cacheplane_proto::v1;
use cacheplane_proto::v1::resolver_service_client::ResolverServiceClient;
use tokio::sync::watch;
use tokio::time::{sleep, timeout};
use tokio_util::task::AbortOnDropHandle;
use tonic::transport::Channel;
use tonic::{Code, Response, Status};

use super::Dialer;
use super::dialer::silent;
use super::failover::{self, Session, is_refusal};
use crate::Address;

/// A write waits for a disk, and behind other publishers' batches.
const WRITE_TIMEOUT: Duration = Duration::from_secs(10);

/// Publishes a list, through whichever resolver works, and keeps it published.
///
/// Under a lease it renews three times in each `ttl`, and publishes everything again if the lease
/// has ended all the same. Dropping it stops that, and the lease runs out.
pub struct Publisher {
    outcome: watch::Receiver<Option<Result<(), Status>>>,
    _task: AbortOnDropHandle<()>,
}

impl Publisher {
    /// Starts to publish, on the current tokio runtime. The publications' own leases are ignored;
    /// without a `ttl` they stand until they are withdrawn.
    pub fn start(
        dialer: &Dialer,
        resolvers: Vec<Address>,
        publications: Vec<Publication>,
        ttl: Option<Duration>,
    ) -> Self {
        let (report, outcome) = watch::channel(None);
        let session = Publishing { publications, ttl, lease: 0, done: 0, report };
        let task = tokio::spawn(failover::run(session, dialer.clone(), resolvers));
        Self { outcome, _task: AbortOnDropHandle::new(task) }
    }

    /// Waits until everything has been acknowledged, or a resolver refuses it. It goes on waiting
    /// while no resolver can be reached.
    pub async fn published(&self) -> Result<(), Status> {
        let mut outcome = self.outcome.clone();
        let outcome = outcome.wait_for(Option::is_some).await.ok().and_then(|it| it.clone());
        outcome.unwrap_or_else(|| Err(Status::cancelled("the publisher has stopped")))
    }
}

struct Publishing {
    publications: Vec<Publication>,
    ttl: Option<Duration>,
    /// 0 for none.
    lease: u64,
    /// How many publications stand under that lease.
    done: usize,
    report: watch::Sender<Option<Result<(), Status>>>,
}

impl Session for Publishing {
    const ROLE: Role = Role::Control(Service::Resolver);

    async fn online(&mut self, channel: Channel) -> Result<Infallible, Status> {
        let mut client = ResolverServiceClient::new(channel);
        loop {
            match self.step(&mut client).await {
                Ok(()) => {}
                Err(status) if status.code() == Code::NotFound && self.done > 0 => {
                    tracing::warn!("the lease has ended, so everything is published again");
                    (self.lease, self.done) = (0, 0);
                }
                Err(status) => {
                    if status.code() == Code::NotFound {
                        self.lease = 0;
                    } else if is_refusal(&status) {
                        self.report.send_replace(Some(Err(status.clone())));
                    }
                    return Err(status);
                }
            }
        }
    }
}

impl Publishing {
    /// Renews the lease, and then publishes one batch or waits for the next renewal.
    async fn step(&mut self, client: &mut ResolverServiceClient<Channel>) -> Result<(), Status> {
        if let Some(ttl) = self.ttl {
            self.lease = grant_or_renew(client, self.lease, ttl).await?;
        }
        if let Some(batch) = self.publications[self.done..].chunks(MAX_BATCH).next() {
            let publications = batch.iter().map(Into::into).collect();
            written(client.publish(v1::PublishRequest { publications, lease: self.lease })).await?;
            self.done += batch.len();
        }
        if self.done == self.publications.len() {
            self.report.send_replace(Some(Ok(())));
            match self.ttl {
                Some(ttl) => sleep(ttl / 3).await,
                None => pending().await,
            }
        }
        Ok(())
    }
}

/// Renews `lease`, or if that is 0, gives a new one for `ttl`.
pub(super) async fn grant_or_renew(
    client: &mut ResolverServiceClient<Channel>,
    lease: u64,
    ttl: Duration,
) -> Result<u64, Status> {
    match lease {
        0 => Ok(written(client.grant_lease(v1::GrantLeaseRequest::from(ttl))).await?.lease),
        _ => written(client.renew_lease(v1::RenewLeaseRequest { lease })).await.map(|_| lease),
    }
}

pub(super) async fn written<T>(
    call: impl Future<Output = Result<Response<T>, Status>>,
) -> Result<T, Status> {
    timeout(WRITE_TIMEOUT, call).await.map_err(|_| silent())?.map(Response::into_inner)
}
