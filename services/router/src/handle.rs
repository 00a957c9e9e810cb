//! How other tasks reach a router.

use std::sync::Arc;

use bytes::Bytes;
use cacheplane_core::Sid;
use cacheplane_core::control::resolver::Scope;
use cacheplane_core::network::Port;
use cacheplane_core::packet::{Data, Failure, Key, Purge, Purged, Request};
use cacheplane_core::router::Config;
use cacheplane_proto::v1::{ImpairRequest, PeerKind};
use cacheplane_runtime::client::{Services, describe};
use cacheplane_runtime::link::{Carrier, Incoming, Outbox};
use futures_util::future::BoxFuture;
use tokio::sync::{mpsc, oneshot};
use tonic::Status;

use crate::agent::{Agent, Event, Outcome};
use crate::identity::Identity;
use crate::impairment::{self, Source};
use crate::links::Session;
use crate::peers;

/// A running router. The gRPC service is built on it, and so can anything else in its process be.
#[derive(Clone)]
pub struct Handle {
    pub(crate) identity: Arc<Identity>,
    pub(crate) inbox: mpsc::Sender<Event>,
}

/// The router has stopped.
#[derive(Debug, thiserror::Error)]
#[error("the router has stopped")]
pub struct Stopped;

impl From<Stopped> for Status {
    fn from(stopped: Stopped) -> Self {
        Self::unavailable(stopped.to_string())
    }
}

impl Handle {
    /// Asks for one object, as a consumer of this router. One that has stopped has no route.
    pub fn fetch(&self, key: Key, envelope: Bytes) -> BoxFuture<'_, Result<Box<Data>, Failure>> {
        let mut request = Box::new(Request::new(key, 0));
        request.envelope = Some(Arc::new(envelope));
        Box::pin(async {
            let outcome = self.send(request).await.or(Err(Failure::NoRoute))?;
            outcome.map_err(|refusal| refusal.failure)
        })
    }

    /// Notes the `version` of a change. With `change`, the router takes those settings, keeps the
    /// copies that fit, and talks to those services.
    pub async fn reconfigure(
        &self,
        version: u64,
        change: Option<(Config, Services)>,
    ) -> Result<(), Stopped> {
        self.call(move |agent| {
            agent.settings_version = version;
            change.into_iter().for_each(|(config, services)| agent.reconfigure(config, services));
        })
        .await
    }

    /// Breaks links for the console, beside any that a call of `Impair` has.
    pub async fn impair(&self, request: ImpairRequest) -> Result<(), Status> {
        let conditions = impairment::by_port(&self.identity, request)?;
        Ok(self.call(|agent| agent.impair(Source::Console, conditions)).await?)
    }

    /// Drops the copies of a SID or a prefix from every router in reach.
    pub async fn purge_network(&self, name: Sid, scope: Scope) -> Result<Purged, Stopped> {
        let (reply, answer) = oneshot::channel();
        let purge = Purge { id: cacheplane_runtime::random(), name, scope };
        self.tell(|agent| agent.flood(purge, reply)).await?;
        answer.await.map_err(|_| Stopped)
    }

    /// Drops every copy that is `doomed`, and says how many went.
    pub async fn purge(
        &self,
        doomed: impl Fn(&Key) -> bool + Send + 'static,
    ) -> Result<usize, Stopped> {
        self.call(|agent| agent.router.purge(doomed)).await
    }

    pub(crate) async fn send(&self, request: Box<Request>) -> Result<Outcome, Stopped> {
        let (reply, outcome) = oneshot::channel();
        self.tell(|agent| agent.fetch(request, reply)).await?;
        outcome.await.map_err(|_| Stopped)
    }

    pub(crate) async fn call<T: Send + 'static>(
        &self,
        call: impl FnOnce(&mut Agent) -> T + Send + 'static,
    ) -> Result<T, Stopped> {
        let (reply, answer) = oneshot::channel();
        self.tell(|agent| drop(reply.send(call(agent)))).await?;
        answer.await.map_err(|_| Stopped)
    }

    /// Puts the sending half of a link on `port`, or on a visitor's. [`Handle::carry`] must follow.
    pub(crate) async fn attach(
        &self,
        port: Option<Port>,
        outbox: Outbox,
    ) -> Result<(Session, impl Future<Output = Option<Status>> + use<>), Status> {
        let ended = outbox.ended();
        Ok((self.call(move |agent| agent.links.open(port, outbox)).await??, ended))
    }

    /// Feeds the router what a link receives, until either side ends the link.
    pub(crate) async fn carry<M: Carrier>(
        &self,
        (session, ended): (Session, impl Future<Output = Option<Status>>),
        from: peers::Sender,
        mut incoming: Incoming<M>,
    ) {
        let Identity { network, id, .. } = &*self.identity;
        let read = async {
            while let Some(mut arrived) = incoming.next().await? {
                arrived.packets.iter_mut().try_for_each(|it| peers::vet(network, from, it))?;
                self.inbox.send(Event::Packets(session, arrived)).await.map_err(|_| Stopped)?;
            }
            Ok(())
        };
        let (here, peer) = (self.identity.name(), network.peer_name(*id, session.port));
        let outcome: Result<(), Status> = tokio::select! {
            outcome = read => outcome,
            closed = ended => {
                if let Some(cause) = closed {
                    tracing::warn!("{here} closed its link to {peer}: {}", cause.message());
                }
                return;
            }
        };
        if from.kind != PeerKind::Consumer {
            let cause = outcome.as_ref().err().map_or("it was closed".into(), describe);
            tracing::info!("{here} lost its link to {peer}: {cause}");
        }
        let end = move |agent: &mut Agent| match outcome {
            Ok(()) => agent.links.finish(session),
            Err(error) => agent.links.close(session, error),
        };
        // A router that has stopped has no links left to end.
        let _ = self.tell(end).await;
    }

    async fn tell(&self, call: impl FnOnce(&mut Agent) + Send + 'static) -> Result<(), Stopped> {
        self.inbox.send(Event::Call(Box::new(call))).await.map_err(|_| Stopped)
    }
}
