//! A router between a consumer and an origin that a check plays.

use cacheplane_proto::v1::packet::Kind;
use cacheplane_proto::v1::purge_request::Target as Doomed;
use cacheplane_proto::v1::{
    DataPacket, Failure, PeerKind, Publication, PurgeRequest, RequestPacket, StatusRequest,
};
use cacheplane_runtime::link;
use cacheplane_runtime::security::Role;
use cacheplane_runtime::security::Service;
use tonic::Status;

use super::{Link, data, hello, refusal};
use crate::Target;
use crate::probe::{Client, Probe};
use crate::verdict::{Stop, Verdict};

pub(super) struct Stage<'a> {
    pub router: Client<'a>,
    pub resolver: Client<'a>,
    pub consumer: Link<'a>,
    pub origin: Link<'a>,
    pub location: &'a str,
}

impl<'a> Stage<'a> {
    /// The origin holds all of the check's namespace.
    pub(super) async fn set(probe: &'a Probe<'a>) -> Verdict<Self> {
        Self::with(probe, |_| Vec::new()).await
    }

    /// `more` gives further publications at the origin's location.
    pub(super) async fn with(
        probe: &'a Probe<'a>,
        more: impl FnOnce(&str) -> Vec<Publication>,
    ) -> Verdict<Self> {
        let resolver = probe.target.resolver.as_ref().or(probe.target.play_resolver.as_ref());
        let (Some(location), Some(resolver)) = (&probe.target.origin, resolver) else {
            return Err(Stop::skip("needs --origin, and --resolver or --play-resolver"));
        };
        let (router, resolver) = (
            probe.connect().await?,
            probe.connect_to(resolver, Role::Control(Service::Resolver)).await?,
        );
        resolver.publish(&[more(location), vec![probe.prefix("", location)]].concat()).await?;
        router.afterwards(PurgeRequest {
            target: Some(Doomed::Prefix(probe.sid(""))),
            network: false,
        });
        let origin = Link::open(&probe.connect().await?, hello(PeerKind::Origin, location)).await?;
        let consumer = Link::visitor(&router).await?;
        let mut stage = Self { router, resolver, consumer, origin, location };
        while stage.sample("/first").await?.is_none() {
            probe.pause("a request at the origin").await?;
        }
        Ok(stage)
    }

    /// The consumer's request as it reaches the origin, which refuses it. There is none if the
    /// router has yet to reach its resolver, or to hear of a change there.
    pub(super) async fn sample(&mut self, rest: &str) -> Verdict<Option<RequestPacket>> {
        self.consumer.ask(rest, 0);
        tokio::select! {
            answer = self.consumer.next("an answer") => answer.map(|_| None),
            request = self.origin.request(rest) => {
                let request = request?;
                self.origin.send(refusal(&request, Failure::UnknownSid));
                self.consumer.next("the origin's refusal").await.map(|_| Some(request))
            }
        }
    }

    /// The consumer asks, the origin answers, and the consumer gets that answer.
    pub(super) async fn deliver(&mut self, rest: &str, payload: &[u8]) -> Verdict<DataPacket> {
        self.consumer.ask(rest, 1);
        let request = self.origin.request(rest).await?;
        self.origin.send(Kind::Data(data(&request, payload.to_vec())));
        self.consumer.data(1, payload).await
    }
}

/// Refuses to play an origin or a neighbour that the router lacks, or that is really there.
pub(crate) async fn check_vacancies(target: &Target) -> Result<(), Status> {
    let parts = [
        (PeerKind::Origin, &target.origin),
        (PeerKind::Router, &target.router),
        (PeerKind::Router, &target.second_router),
    ];
    for (kind, name) in parts.into_iter().filter_map(|(kind, name)| Some((kind, name.as_ref()?))) {
        let mut client = link::connect(&target.dialer, &target.address).await?;
        let status = tokio::time::timeout(target.timeout, client.status(StatusRequest {})).await;
        let links = status.map_err(|_| Status::unavailable("the router keeps silent"))??;
        let link = links.get_ref().links.iter().find(|it| it.kind() == kind && it.peer == *name);
        let cause = match link {
            None => "the router has no link for it",
            Some(link) if link.up => "it is running, and would lose its link",
            Some(_) => continue,
        };
        let kind = kind.name();
        return Err(Status::invalid_argument(format!("cannot play the {kind} {name:?}: {cause}")));
    }
    Ok(())
}
