//! What a router logs of links that go down and come back.

use cacheplane_core::Set;
use cacheplane_core::network::Port;
use cacheplane_core::router::{Router, name_links_down};

use crate::identity::Identity;

#[derive(Default)]
pub(crate) struct Outages {
    /// Its own links that were up once, and are down.
    lost: Set<Port>,
    has_been_up: Set<Port>,
    has_refused: bool,
    /// What the log last said of refusals, until every link is up again.
    logged: Option<String>,
}

impl Outages {
    pub(crate) fn link_changed(&mut self, identity: &Identity, port: Port, up: bool) {
        if !up {
            self.lost.extend(self.has_been_up.get(&port));
        } else if !self.has_been_up.insert(port) && self.lost.remove(&port) {
            let (here, peer) = (identity.name(), identity.network.peer_name(identity.id, port));
            tracing::info!("{here} has its link to {peer} again");
        }
    }

    /// A consumer was refused with `no_route`.
    pub(crate) fn refused(&mut self) {
        self.has_refused = true;
    }

    /// Says why consumers are refused, once for each cause, and when that is over.
    pub(crate) fn review(&mut self, identity: &Identity, router: &Router) {
        let has_refused = std::mem::take(&mut self.has_refused);
        if !has_refused && self.logged.is_none() {
            return;
        }
        let (here, down) = (identity.name(), router.links_down());
        let cause = name_links_down(&down);
        if down.is_empty() {
            self.logged
                .take()
                .inspect(|_| tracing::warn!("{here} hears that every link is up again"));
        } else if has_refused && self.logged.as_ref() != Some(&cause) {
            tracing::warn!("{here} refuses requests with no_route: {cause}");
            self.logged = Some(cause);
        }
    }
}
