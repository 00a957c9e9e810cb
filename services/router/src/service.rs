//! `RouterService`.

use cacheplane_core::Sid;
use cacheplane_core::control::resolver::Scope;
use cacheplane_core::packet::{self, Key, Purge};
use cacheplane_proto::v1::purge_request::Target;
use cacheplane_proto::v1::router_service_server::RouterService;
use cacheplane_proto::v1::{self, PeerKind};
use cacheplane_proto::{Invalid, check};
use cacheplane_runtime::Rule;
use cacheplane_runtime::link::{HANDSHAKE, Incoming, Outbox};
use cacheplane_runtime::security::{Caller, Role};
use tokio_stream::StreamExt;
use tonic::codegen::BoxStream;
use tonic::{Request, Response, Status, Streaming};

use crate::identity::Identity;
use crate::impairment::Source;
use crate::{Handle, impairment, peers};

const PEERS: &[Role] = &[Role::Router, Role::Origin, Role::Consumer, Role::Gateway, Role::Face];
const READERS: &[Role] = &[Role::Consumer, Role::Gateway, Role::Console];

pub(crate) const RULES: &[Rule] = &[
    Rule::only("Link", PEERS, "open a link"),
    Rule::only("Fetch", READERS, "fetch"),
    Rule::only("Status", READERS, "ask for a router's status"),
    Rule::only("ListCopies", READERS, "list a store"),
    Rule::only("Purge", &[Role::Gateway], "purge"),
    Rule::only("Impair", &[Role::Console], "impair links"),
];

type Answer<T> = Result<Response<T>, Status>;

pub(crate) struct Service(pub Handle);

#[tonic::async_trait]
impl RouterService for Service {
    type LinkStream = BoxStream<v1::LinkResponse>;

    async fn link(&self, request: Request<Streaming<v1::LinkRequest>>) -> Answer<Self::LinkStream> {
        let caller = Caller::of(&request)?;
        let mut stream = request.into_inner();
        let first = tokio::time::timeout(HANDSHAKE, stream.message()).await;
        let first = first.map_err(|_| Status::deadline_exceeded("no hello came"))??;
        let Some(v1::LinkRequest { hello: Some(hello), batch }) = first else {
            return Err(Status::invalid_argument("a link's first message needs a hello"));
        };
        let kind = hello.kind();
        let roles = match kind {
            PeerKind::Unspecified => return Err(Status::invalid_argument("the hello has no kind")),
            PeerKind::Router => &[Role::Router],
            PeerKind::Origin => &[Role::Origin, Role::Face][..],
            PeerKind::Consumer => &[Role::Consumer, Role::Gateway, Role::Face],
        };
        caller.require(roles, &format!("open a link as {}", kind.name()))?;
        let may_send_envelopes =
            caller.require(&[Role::Router, Role::Gateway, Role::Face], "").is_ok();
        let sender = peers::Sender { kind, may_send_envelopes };
        let Identity { network, id, fingerprint, .. } = &*self.0.identity;
        let port = peers::port_of(network, *id, *fingerprint, &hello)?;

        let outbox = Outbox::default();
        let (batches, router) = (outbox.batches(), self.0.clone());
        let (accepted, verdict) = tokio::sync::oneshot::channel();
        // In a task of its own, so that a caller that gives up now cannot leave a port taken.
        tokio::spawn(async move {
            match router.attach(port, outbox).await {
                Ok(attached) => {
                    let _ = accepted.send(Ok(()));
                    router.carry(attached, sender, Incoming::after(batch, stream)).await;
                }
                Err(refusal) => drop(accepted.send(Err(refusal))),
            }
        });
        verdict.await.map_err(|_| crate::Stopped)??;
        let responses = batches.map(|batch| Ok(v1::LinkResponse { batch: Some(batch?) }));
        Ok(Response::new(Box::pin(responses)))
    }

    async fn fetch(&self, request: Request<v1::FetchRequest>) -> Answer<v1::FetchResponse> {
        let (network, wire) = (&self.0.identity.network, request.into_inner());
        let explain = wire.explain;
        let mut request = Box::new(packet::Request::new(wire.try_into()?, 0));
        request.explain = explain;
        Ok(Response::new(match self.0.send(request).await? {
            Ok(data) => v1::FetchResponse {
                failure: v1::Failure::Unspecified.into(),
                payload: data.payload.bytes().clone(),
                cache: data.cache.map(|id| network.router(id).name.clone()).unwrap_or_default(),
                hops: data.hops,
                aggregated: data.aggregated,
                version: data.payload.version().map(Into::into),
                explanation: data.explanation.map(|it| (*it).into()),
            },
            Err(refusal) => v1::FetchResponse {
                failure: v1::Failure::from(refusal.failure).into(),
                explanation: refusal.explanation.map(|it| (*it).into()),
                ..Default::default()
            },
        }))
    }

    async fn status(&self, _: Request<v1::StatusRequest>) -> Answer<v1::StatusResponse> {
        let status = self.0.call(|agent| {
            // A scrape that follows then shows no less than this does.
            agent.publish_metrics();
            agent.status()
        });
        Ok(Response::new(status.await?))
    }

    async fn list_copies(
        &self,
        request: Request<v1::ListCopiesRequest>,
    ) -> Answer<v1::ListCopiesResponse> {
        let v1::ListCopiesRequest { after, page_size, sid } = request.into_inner();
        let sid = (!sid.is_empty()).then(|| Sid::new(&sid)).transpose().map_err(Invalid::from)?;
        let after = after.map(Key::try_from).transpose()?;
        let page =
            self.0.call(move |agent| agent.page(after.as_ref(), sid.as_ref(), page_size as usize));
        Ok(Response::new(page.await?))
    }

    async fn purge(&self, request: Request<v1::PurgeRequest>) -> Answer<v1::PurgeResponse> {
        let v1::PurgeRequest { target, network } = request.into_inner();
        let (name, scope) = match target {
            Some(Target::Sid(name)) => (Sid::new(&name).map_err(Invalid::from)?, Scope::Exact),
            Some(Target::Prefix(name)) => (check::prefix(&name)?, Scope::Prefix),
            None => return Err(Status::invalid_argument("a purge needs a SID or a prefix")),
        };
        let (purged, unreached) = if network {
            let routers = self.0.identity.network.routers().len() as u32;
            let answer = self.0.purge_network(name, scope).await?;
            (answer.copies, routers.saturating_sub(answer.routers))
        } else {
            let purge = Purge { id: 0, name, scope };
            (self.0.purge(move |key| purge.covers(&key.sid)).await? as u64, 0)
        };
        Ok(Response::new(v1::PurgeResponse { purged, unreached }))
    }

    async fn impair(&self, request: Request<v1::ImpairRequest>) -> Answer<v1::ImpairResponse> {
        let impairments = impairment::by_port(&self.0.identity, request.into_inner())?;
        self.0.call(|agent| agent.impair(Source::Call, impairments)).await?;
        Ok(Response::new(v1::ImpairResponse {}))
    }
}
