//! Asking the routers and the control services.

use std::time::Duration;

use cacheplane_core::Sid;
use cacheplane_core::network::RouterId;
use cacheplane_proto::v1::{
    FetchAtRequest, FetchResponse, ListCopiesRequest, ListCopiesResponse, LocateResponse,
    RouterSurvey, ServiceSurvey, Silent, StatusRequest, SurveyResponse,
};
use cacheplane_runtime::client::describe;
use futures_util::future::{join, join_all};
use futures_util::{StreamExt, stream};
use tonic::Status;

use crate::servers::{TIMEOUT, server};
use crate::{Console, invalid};

/// The most routers that are asked together.
const AT_ONCE: usize = 512;
/// The most pages read of a router that does not filter them by SID.
const MAX_PAGES: usize = 1000;

impl Console {
    pub(crate) async fn survey(&self) -> SurveyResponse {
        let current = self.settings.current();
        let (strategy, servers) = (current.experiment.strategy(), &self.servers);
        let statuses = self.ask_all(|id| {
            servers.call(id, TIMEOUT, |mut it| async move { it.status(StatusRequest {}).await })
        });
        let services = servers.instances().into_iter().map(|(service, name, address)| async move {
            let error = servers.dialer.connect(&address, service.into()).await.err();
            ServiceSurvey {
                server: Some(server(service.into(), name, &address)),
                needed: service.is_needed(strategy.needs()),
                error: error.as_ref().map(describe).unwrap_or_default(),
            }
        });
        let (statuses, services) = join(statuses, join_all(services)).await;
        let router = |(name, answer): (_, Result<_, String>)| match answer {
            Ok(status) => RouterSurvey { name, status: Some(status), error: String::new() },
            Err(error) => RouterSurvey { name, status: None, error },
        };
        SurveyResponse {
            strategy: strategy.name().into(),
            changes: Some(current.changes.clone()),
            routers: statuses.into_iter().map(router).collect(),
            services,
            faults: self.active_faults(),
            has_load: self.subscribers.has_load(),
        }
    }

    pub(crate) async fn locate(&self, sid: &str) -> Result<LocateResponse, Status> {
        Sid::new(sid).map_err(invalid)?;
        let mut found = LocateResponse::default();
        for (name, answer) in self.ask_all(|id| self.holds(id, sid)).await {
            match answer {
                Ok(holds) => found.routers.extend(holds.then_some(name)),
                Err(error) => found.silent.push(Silent { name, error }),
            }
        }
        Ok(found)
    }

    pub(crate) async fn copies(
        &self,
        router: RouterId,
        request: ListCopiesRequest,
    ) -> Result<ListCopiesResponse, Status> {
        self.servers
            .call(router, TIMEOUT, |mut it| async move { it.list_copies(request).await })
            .await
    }

    pub(crate) async fn fetch_at(
        &self,
        FetchAtRequest { router: name, request }: FetchAtRequest,
    ) -> Result<FetchResponse, Status> {
        let network = self.base.network();
        let first = network.description().consumers.first().map_or(RouterId(0), |it| it.router);
        let router = if name.is_empty() { Some(first) } else { network.router_named(&name) };
        let router =
            router.ok_or_else(|| invalid(format!("the network has no router {name:?}")))?;
        let timeout =
            self.base.scenario().router.timeout.saturating_mul(2).max(Duration::from_secs(10));
        let request = request.unwrap_or_default();
        self.servers.call(router, timeout, |mut it| async move { it.fetch(request).await }).await
    }

    async fn holds(&self, router: RouterId, sid: &str) -> Result<bool, Status> {
        let mut after = None;
        for _ in 0..MAX_PAGES {
            let page = self
                .copies(router, ListCopiesRequest { after, page_size: 0, sid: sid.into() })
                .await?;
            let is_there = page.copies.iter().flat_map(|copy| &copy.key).any(|key| key.sid == sid);
            after = page.next;
            if is_there || after.is_none() {
                return Ok(is_there);
            }
        }
        Err(Status::out_of_range("its store is too large to search"))
    }

    /// Each router's name, and its answer or why there is none.
    async fn ask_all<T, F: Future<Output = Result<T, Status>>>(
        &self,
        ask: impl Fn(RouterId) -> F,
    ) -> Vec<(String, Result<T, String>)> {
        let network = self.base.network();
        let answers: Vec<_> =
            stream::iter(network.routers()).map(ask).buffered(AT_ONCE).collect().await;
        let names = network.description().routers.iter().map(|router| router.name.clone());
        names
            .zip(answers)
            .map(|(name, answer)| (name, answer.map_err(|it| describe(&it))))
            .collect()
    }
}
