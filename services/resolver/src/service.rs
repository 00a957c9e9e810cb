//! The gRPC calls.

use std::sync::Arc;
use std::time::Duration;

use cacheplane_core::Sid;
use cacheplane_core::control::resolver::{Edit, Key, LeaseId, Namespace, Publication, Resolution};
use cacheplane_proto::v1::resolver_service_server::ResolverService;
use cacheplane_proto::{Invalid, check, v1};
use cacheplane_runtime::Rule;
use cacheplane_runtime::security::{Caller, PUBLISHERS};
use cacheplane_runtime::{Metrics, random};
use futures_util::StreamExt;
use futures_util::stream::{self, BoxStream};
use metrics::Counter;
use tonic::{Request, Response, Status, Streaming};

use crate::state::State;
use crate::writer::{Write, Writes};
use crate::{list, watch};

/// The most lookups of a stream that are made together.
const TOGETHER: usize = 32;

pub(crate) const RULES: &[Rule] = &[
    Rule::only("Publish", PUBLISHERS, "write to the resolver"),
    Rule::only("Withdraw", PUBLISHERS, "write to the resolver"),
    Rule::only("GrantLease", PUBLISHERS, "write to the resolver"),
    Rule::only("RenewLease", PUBLISHERS, "write to the resolver"),
    Rule::only("RevokeLease", PUBLISHERS, "write to the resolver"),
    Rule::anyone("Resolve"),
    Rule::anyone("ResolveStream"),
    Rule::anyone("List"),
    Rule::anyone("Watch"),
];

type Checked<T> = Result<T, Status>;
type Reply<T> = Checked<Response<T>>;

#[derive(Clone)]
pub(crate) struct Resolver {
    state: Arc<State>,
    writes: Writes,
    found: Counter,
    unknown: Counter,
    restarts: Counter,
}

impl Resolver {
    pub(crate) fn new(state: Arc<State>, writes: Writes, metrics: &Metrics) -> Self {
        let gauge = |name, help| metrics.gauge(name, help, &[]);
        let records = gauge("cacheplane_resolver_records", "Published SIDs and prefixes.");
        let leases = gauge("cacheplane_resolver_leases", "Leases that have not ended.");
        let revision = gauge("cacheplane_resolver_revision", "The revision that lookups reflect.");
        let shown = state.clone();
        metrics.on_scrape(move || {
            let namespace = &shown.read().namespace;
            records.set(namespace.records() as f64);
            leases.set(namespace.leases() as f64);
            revision.set(namespace.revision() as f64);
        });
        let [found, unknown] = ["found", "unknown"].map(|outcome| {
            let help = "Lookups, unary or streamed.";
            metrics.counter("cacheplane_resolver_lookups_total", help, &[("outcome", outcome)])
        });
        let restarts = metrics.counter(
            "cacheplane_resolver_watch_restarts_total",
            "Watches that could not resume or keep up, and were told to start again.",
            &[],
        );
        Self { state, writes, found, unknown, restarts }
    }

    fn answer(&self, namespace: &Namespace, resolution: &Resolution) -> v1::ResolveResponse {
        let mut response = v1::ResolveResponse::from(resolution);
        if resolution.record.is_some() {
            self.found.increment(1);
        } else {
            self.unknown.increment(1);
            let lapsed = namespace.last_known(&resolution.sid);
            response.lapsed = lapsed.map(|record| Box::new((&record).into()));
        }
        response
    }

    /// The answers to requests that came together, up to the first that is bad, and then its error.
    fn answer_all(
        &self,
        requests: Vec<Checked<v1::ResolveRequest>>,
    ) -> Vec<Checked<v1::ResolveResponse>> {
        let mut sids = Vec::with_capacity(requests.len());
        let read = requests.into_iter().try_for_each(|it| sid_of(&it?).map(|sid| sids.push(sid)));
        let namespace = &self.state.read().namespace;
        let answers = namespace.resolve_all(sids).map(|it| Ok(self.answer(namespace, &it)));
        answers.chain(read.err().map(Err)).collect()
    }
}

fn sid_of(request: &v1::ResolveRequest) -> Checked<Sid> {
    Ok(Sid::new(&request.sid).map_err(Invalid::from)?)
}

#[tonic::async_trait]
impl ResolverService for Resolver {
    async fn publish(&self, request: Request<v1::PublishRequest>) -> Reply<v1::PublishResponse> {
        let caller = Caller::of(&request)?;
        let publications = Vec::<Publication>::try_from(request.into_inner())?;
        caller.may_write(publications.iter().map(|publication| &publication.key.name))?;
        let edits = publications.into_iter().map(Edit::Publish).collect();
        let revision = self.writes.submit(Write::Edits(edits)).await?.revision;
        Ok(Response::new(v1::PublishResponse { revision }))
    }

    async fn withdraw(&self, request: Request<v1::WithdrawRequest>) -> Reply<v1::WithdrawResponse> {
        let caller = Caller::of(&request)?;
        let keys = Vec::<Key>::try_from(request.into_inner())?;
        caller.may_write(keys.iter().map(|key| &key.name))?;
        let edits = keys.into_iter().map(Edit::Withdraw).collect();
        Ok(Response::new(self.writes.submit(Write::Edits(edits)).await?))
    }

    async fn grant_lease(
        &self,
        request: Request<v1::GrantLeaseRequest>,
    ) -> Reply<v1::GrantLeaseResponse> {
        let ttl = check::ttl(Duration::from_nanos(request.get_ref().ttl_nanos))?;
        let lease = LeaseId::new(random()).unwrap_or(LeaseId::MAX);
        self.writes.submit(Write::Edits(vec![Edit::Lease(lease, ttl)])).await?;
        Ok(Response::new(v1::GrantLeaseResponse { lease: lease.get() }))
    }

    async fn renew_lease(
        &self,
        request: Request<v1::RenewLeaseRequest>,
    ) -> Reply<v1::RenewLeaseResponse> {
        self.writes.submit(Write::Renewal(check::lease(request.get_ref().lease)?)).await?;
        Ok(Response::new(v1::RenewLeaseResponse {}))
    }

    async fn revoke_lease(
        &self,
        request: Request<v1::RevokeLeaseRequest>,
    ) -> Reply<v1::RevokeLeaseResponse> {
        let end = Edit::EndLease(check::lease(request.get_ref().lease)?);
        self.writes.submit(Write::Edits(vec![end])).await?;
        Ok(Response::new(v1::RevokeLeaseResponse {}))
    }

    async fn resolve(&self, request: Request<v1::ResolveRequest>) -> Reply<v1::ResolveResponse> {
        let (sid, namespace) = (sid_of(request.get_ref())?, &self.state.read().namespace);
        Ok(Response::new(self.answer(namespace, &namespace.resolve(&sid))))
    }

    type ResolveStreamStream = BoxStream<'static, Result<v1::ResolveResponse, Status>>;

    async fn resolve_stream(
        &self,
        requests: Request<Streaming<v1::ResolveRequest>>,
    ) -> Reply<Self::ResolveStreamStream> {
        let (resolver, requests) = (self.clone(), requests.into_inner().ready_chunks(TOGETHER));
        Ok(Response::new(
            requests.flat_map(move |it| stream::iter(resolver.answer_all(it))).boxed(),
        ))
    }

    async fn list(&self, request: Request<v1::ListRequest>) -> Reply<v1::ListResponse> {
        if request.get_ref().with_leases {
            Caller::of(&request)?.require(&[], "list leases")?;
        }
        Ok(Response::new(list::page(&self.state.read().namespace, request.get_ref())?))
    }

    type WatchStream = BoxStream<'static, Result<v1::WatchResponse, Status>>;

    async fn watch(&self, request: Request<v1::WatchRequest>) -> Reply<Self::WatchStream> {
        let v1::WatchRequest { after, prefix } = request.into_inner();
        let prefix = check::filter(&prefix)?;
        let responses = watch::responses(self.state.clone(), after, prefix, self.restarts.clone());
        Ok(Response::new(responses.await.map(Ok).boxed()))
    }
}
