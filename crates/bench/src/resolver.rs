//! Lookups of SIDs that the load has published.

use std::time::Duration;

use cacheplane_core::control::resolver::MAX_BATCH;
use cacheplane_proto::v1::{self, resolver_service_client::ResolverServiceClient};
use tonic::Status;
use tonic::transport::Channel;

use crate::{Load, Measured, Mode, Pace, names, streamed, unary};

/// SIDs under a prefix and a lease of their own, so that even a killed load leaves none for long.
pub struct Published {
    client: ResolverServiceClient<Channel>,
    prefix: String,
    lease: u64,
    count: u32,
}

impl Published {
    /// None yet. Those to come are withdrawn after `lifetime` at the latest.
    pub async fn new(channel: Channel, lifetime: Duration) -> Result<Self, Status> {
        let mut client = ResolverServiceClient::new(channel);
        let request = v1::GrantLeaseRequest { ttl_nanos: lifetime.as_nanos() as u64 };
        let lease = client.grant_lease(request).await?.into_inner().lease;
        Ok(Self { client, prefix: format!("/{}", names::own()), lease, count: 0 })
    }

    /// Publishes until there are `count`, in the largest batches.
    pub async fn fill(&mut self, count: u32) -> Result<(), Status> {
        while self.count < count {
            let end = count.min(self.count.saturating_add(MAX_BATCH as u32));
            let publication = |number| v1::Publication {
                name: names::sid(&self.prefix, number),
                scope: v1::Scope::Exact.into(),
                location: "load".into(),
                ..Default::default()
            };
            let publications = (self.count..end).map(publication).collect();
            self.client.publish(v1::PublishRequest { publications, lease: self.lease }).await?;
            self.count = end;
        }
        Ok(())
    }

    /// Looks them up at random. One that is not found has failed.
    pub fn resolve(&self, mode: Mode, pace: Pace) -> Load<'_> {
        Box::pin(self.look_up(mode, pace))
    }

    async fn look_up(&self, mode: Mode, pace: Pace) -> Result<Measured, Status> {
        let (mut client, mut sid) = (self.client.clone(), names::uniform(&self.prefix, self.count));
        let mut request = move || v1::ResolveRequest { sid: sid() };
        let is_found = |response: v1::ResolveResponse| response.record.is_some();
        if mode == Mode::Stream {
            let open = async |requests| client.resolve_stream(requests).await;
            return streamed(pace, request, open, is_found).await;
        }
        unary(pace, || {
            let (mut client, request) = (client.clone(), request());
            async move { Ok(is_found(client.resolve(request).await?.into_inner())) }
        })
        .await
    }

    /// Withdraws them all.
    pub async fn withdraw(mut self) -> Result<(), Status> {
        self.client.revoke_lease(v1::RevokeLeaseRequest { lease: self.lease }).await.map(drop)
    }
}
