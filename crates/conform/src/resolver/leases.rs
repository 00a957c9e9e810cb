//! Leases.

use std::time::{Duration, Instant};

use cacheplane_proto::v1::{
    GrantLeaseRequest, LeasedLocation, ListRequest, PublishRequest, RenewLeaseRequest,
    RevokeLeaseRequest,
};
use tonic::Code;

use crate::Check;
use crate::probe::{Client, Probe};
use crate::verdict::{Stop, Verdict, refused, require, same};

pub(super) const CHECKS: &[Check] = checks![
    lease_expiry: "A lease ends, never early, and takes only its own publications with it",
    lease_renewal: "A renewed lease outlasts its time",
    lease_revocation: "Revoking ends a lease, and revoking again is no error",
    lease_ended: "Renewing or publishing under an ended lease is NOT_FOUND",
    lease_replaced: "Publishing again replaces the lease",
    lease_listed: "A listing gives leases when they are asked for",
    lease_limits: "A lease lasts from 1 second to 365 days, and is never 0",
];

const HOUR: Duration = Duration::from_secs(3600);

impl Client<'_> {
    async fn until_gone(&self, rest: &str) -> Verdict {
        while self.resolve(rest).await?.record.is_some() {
            self.probe.pause("a withdrawal at the lease's end").await?;
        }
        Ok(())
    }
}

async fn lease_expiry(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    client.publish(&[probe.exact("/b", "x")]).await?;
    let (ttl, asked) = (Duration::from_secs(5), Instant::now());
    probe.allow(ttl);
    let leased = [probe.exact("/a", "x")];
    client.withdraw_afterwards(&leased);
    let request = PublishRequest { publications: leased.into(), lease: client.grant(ttl).await? };
    match client.ask(request).await? {
        Err(status) if status.code() == Code::NotFound => {}
        answer => drop(answer?),
    }
    client.until_gone("/a").await?;
    require(asked.elapsed() >= ttl, "an end after 5 s at the earliest", asked.elapsed())?;
    client.is_at("/b", &["x"]).await
}

async fn lease_renewal(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    // On a slow network a renewal can be late through no fault of the server's.
    'longer: for ttl in [2, 6, 18].map(Duration::from_secs) {
        probe.allow(2 * ttl);
        let mut renewed = Instant::now();
        let (lease, granted) = (client.grant(ttl).await?, Instant::now());
        while renewed < granted + ttl * 3 / 2 {
            tokio::time::sleep(ttl / 8).await;
            let asked = Instant::now();
            match client.ask(RenewLeaseRequest { lease }).await? {
                Err(_) if renewed.elapsed() >= ttl => continue 'longer,
                answer => answer?,
            };
            renewed = asked;
        }
        return Ok(());
    }
    Err(Stop::skip("renewals took longer than the lease"))
}

async fn lease_revocation(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let (lease, other) = (client.grant(HOUR).await?, client.grant(HOUR).await?);
    client.publish_under(lease, &[probe.exact("/a", "x")]).await?;
    client.publish_under(other, &[probe.exact("/b", "x")]).await?;
    client.call(RevokeLeaseRequest { lease }).await?;
    client.until_gone("/a").await?;
    client.call(RevokeLeaseRequest { lease }).await?;
    client.is_at("/b", &["x"]).await
}

async fn lease_ended(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let (lease, publications) = (client.grant(HOUR).await?, vec![probe.exact("/a", "x")]);
    client.call(RevokeLeaseRequest { lease }).await?;
    client.refuses(RenewLeaseRequest { lease }, Code::NotFound).await?;
    client.withdraw_afterwards(&publications);
    client.refuses(PublishRequest { publications, lease }, Code::NotFound).await?;
    client.is_at("/a", &[]).await
}

async fn lease_replaced(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let lease = client.grant(HOUR).await?;
    client.publish_under(lease, &["/a", "/b", "/c"].map(|rest| probe.exact(rest, "x"))).await?;
    client.publish(&[probe.exact("/b", "x")]).await?;
    client.call(RevokeLeaseRequest { lease }).await?;
    client.until_gone("/a").await?;
    client.until_gone("/c").await?;
    client.is_at("/b", &["x"]).await
}

async fn lease_listed(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let lease = client.grant(HOUR).await?;
    client.publish(&[probe.exact("/a", "x"), probe.exact("/b", "x")]).await?;
    client.publish_under(lease, &[probe.exact("/b", "y")]).await?;
    let list =
        |with_leases| ListRequest { prefix: probe.sid(""), with_leases, ..Default::default() };
    let ttl_nanos = HOUR.as_nanos() as u64;
    let leased = LeasedLocation { record: 1, location: "y".into(), lease, ttl_nanos };
    same("the leases", client.call(list(true)).await?.leases, [leased])?;
    same("the leases", client.call(list(false)).await?.leases, Vec::new())
}

async fn lease_limits(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let (shortest, longest) = (Duration::from_secs(1), 365 * 24 * HOUR);
    client.grant(shortest).await?;
    client.grant(longest).await?;
    for ttl_nanos in [0, shortest.as_nanos() as u64 - 1, longest.as_nanos() as u64 + 1, u64::MAX] {
        let answer = client.ask(GrantLeaseRequest { ttl_nanos }).await?;
        answer.iter().for_each(|it| client.afterwards(RevokeLeaseRequest { lease: it.lease }));
        refused(answer, Code::InvalidArgument)?;
    }
    client.refuses(RenewLeaseRequest { lease: 0 }, Code::InvalidArgument).await?;
    client.refuses(RevokeLeaseRequest { lease: 0 }, Code::InvalidArgument).await
}
