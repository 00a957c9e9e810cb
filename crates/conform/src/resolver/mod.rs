//! The resolver.

mod leases;
mod limits;
mod records;
mod watch;

use std::time::Duration;

use cacheplane_proto::v1::{
    GrantLeaseRequest, ListRequest, Publication, PublishRequest, Record, ResolveRequest,
    ResolveResponse, RevokeLeaseRequest, Scope, WithdrawRequest, WithdrawResponse, Withdrawal,
};

use crate::probe::{Client, Probe};
use crate::verdict::{Verdict, require, same};
use crate::{Suite, server};

pub(crate) const SUITE: Suite = Suite {
    service: "cacheplane.v1.ResolverService",
    together: &[server::CHECKS, records::CHECKS, leases::CHECKS, watch::CHECKS, limits::CHECKS],
    in_turn: &[],
};

const MAX_IN_BATCH: usize = 1000;

impl Probe<'_> {
    pub(crate) fn exact(&self, rest: &str, location: &str) -> Publication {
        let (name, scope) = (self.sid(rest), Scope::Exact.into());
        Publication { name, scope, location: location.into(), ..Default::default() }
    }

    pub(crate) fn prefix(&self, rest: &str, location: &str) -> Publication {
        Publication { scope: Scope::Prefix.into(), ..self.exact(rest, location) }
    }
}

fn withdrawal(publication: &Publication) -> Withdrawal {
    let Publication { name, scope, location, .. } = publication.clone();
    Withdrawal { name, scope, location }
}

fn withdrawals(publications: &[Publication]) -> WithdrawRequest {
    WithdrawRequest { withdrawals: publications.iter().map(withdrawal).collect() }
}

impl Client<'_> {
    /// Publishes until the check ends, and gives the revision.
    pub(crate) async fn publish(&self, publications: &[Publication]) -> Verdict<u64> {
        self.publish_under(0, publications).await
    }

    async fn publish_under(&self, lease: u64, publications: &[Publication]) -> Verdict<u64> {
        self.withdraw_afterwards(publications);
        let request = PublishRequest { publications: publications.to_vec(), lease };
        Ok(self.call(request).await?.revision)
    }

    fn withdraw_afterwards(&self, publications: &[Publication]) {
        publications.chunks(MAX_IN_BATCH).for_each(|batch| self.afterwards(withdrawals(batch)));
    }

    async fn withdraw(&self, publications: &[Publication]) -> Verdict<WithdrawResponse> {
        self.call(withdrawals(publications)).await
    }

    async fn grant(&self, ttl: Duration) -> Verdict<u64> {
        let lease = self.call(GrantLeaseRequest { ttl_nanos: ttl.as_nanos() as u64 }).await?.lease;
        require(lease != 0, "a lease other than 0", lease)?;
        self.afterwards(RevokeLeaseRequest { lease });
        Ok(lease)
    }

    async fn resolve(&self, rest: &str) -> Verdict<ResolveResponse> {
        Ok(without_root(self.call(ResolveRequest { sid: self.probe.sid(rest) }).await?))
    }

    async fn locations(&self, rest: &str) -> Verdict<Vec<String>> {
        Ok(self.resolve(rest).await?.record.unwrap_or_default().locations)
    }

    async fn is_at(&self, rest: &str, locations: &[&str]) -> Verdict {
        same("the locations", self.locations(rest).await?, locations)
    }

    /// Every page under the check's own prefix and `rest`.
    async fn list(&self, rest: &str, page_size: u32) -> Verdict<Vec<Vec<Record>>> {
        let mut request =
            ListRequest { prefix: self.probe.sid(rest), page_size, ..Default::default() };
        let mut pages = Vec::new();
        while pages.is_empty() || !request.page_token.is_empty() {
            let page = self.call(request.clone()).await?;
            request.page_token = page.next_page_token;
            pages.push(page.records);
        }
        Ok(pages)
    }
}

/// The root is the one name of somebody else's that can cover a check's own.
fn without_root(mut answer: ResolveResponse) -> ResolveResponse {
    answer.record.take_if(|record| record.name == "/" && record.scope() == Scope::Prefix);
    answer
}
