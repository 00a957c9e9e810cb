//! Calling the neighbours.

use std::time::Duration;

use cacheplane_core::network::Port;
use cacheplane_proto::v1::{Hello, PeerKind};
use cacheplane_runtime::Address;
use cacheplane_runtime::link::Redialer;

use crate::Handle;
use crate::identity::Identity;

const LINK_POLL: Duration = Duration::from_millis(200);

impl Handle {
    pub(crate) fn hello(&self, port: Port, testbed: Option<&Address>) -> Hello {
        let identity = &self.identity;
        Hello {
            kind: PeerKind::Router.into(),
            name: identity.name().to_owned(),
            router: identity.network.peer_name(identity.id, port).to_owned(),
            network: identity.fingerprint,
            testbed: testbed.map(ToString::to_string).unwrap_or_default(),
        }
    }

    /// A user's router that comes later in the network may call as well. Its link is then left alone, or each end would replace
    /// the other's for ever.
    pub(crate) async fn keep_linked(self, port: Port, mut redialer: Redialer) {
        let Identity { network, id, .. } = &*self.identity;
        let may_be_called = network.neighbour(*id, port) > Some(*id);
        loop {
            if may_be_called {
                self.until_linked_is(false, port).await;
            }
            let (outbox, incoming) = tokio::select! {
                link = redialer.open() => link,
                () = self.until_linked_is(true, port), if may_be_called => continue,
            };
            let Ok(attached) = self.attach(Some(port), outbox).await else { return };
            self.carry(attached, PeerKind::Router.into(), incoming).await;
        }
    }

    async fn until_linked_is(&self, wanted: bool, port: Port) {
        let is_linked =
            || self.call(move |agent| agent.links.described()[port.index()].has_stream());
        while is_linked().await.ok() != Some(wanted) {
            tokio::time::sleep(LINK_POLL).await;
        }
    }
}
