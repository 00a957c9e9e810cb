//! The forwarding table: routes over the links that are up, as far as this router has heard.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::Map;
use crate::network::{Network, OriginId, Outage, Port, Route, RouterId};
use crate::packet::LinkState;

pub(super) struct Forwarding {
    pub network: Arc<Network>,
    pub here: RouterId,
    /// The latest from each router that has had something to say.
    states: Map<RouterId, LinkState>,
    all_up: bool,
    /// Of the links that are down, once a route has been needed.
    outage: Option<Arc<Outage>>,
    /// The latest of [`Self::hop_to_origin`].
    last_hop: Option<(OriginId, (Port, u32))>,
}

/// What to do about a [`LinkState`] that arrived.
pub(super) enum News {
    Stale,
    Fresh,
    /// It is this router's own, from before a restart, and this replaces it.
    Corrected(LinkState),
}

impl Forwarding {
    pub(super) fn new(network: Arc<Network>, here: RouterId) -> Self {
        Self { network, here, states: Map::default(), all_up: true, outage: None, last_hop: None }
    }

    #[inline(always)]
    pub(super) fn route(&mut self, to: RouterId) -> Option<Route> {
        if to.index() >= self.network.routers().len() {
            None
        } else if self.all_up {
            self.network.route(self.here, to)
        } else {
            self.repaired_route(to)
        }
    }

    /// The route to an origin, its own link included.
    #[inline(always)]
    pub(super) fn route_to_origin(&mut self, origin: OriginId) -> Option<Route> {
        self.towards_origin(origin).filter(|_| self.is_linked(origin))
    }

    /// The same, also when the origin itself is gone: copies lie on the way.
    #[inline(always)]
    pub(super) fn towards_origin(&mut self, origin: OriginId) -> Option<Route> {
        self.network.description().origins.get(origin.index())?;
        let (router, port) = self.network.origin_at(origin);
        let route = self.route(router)?;
        Some(Route { port: route.port.or(Some(port)), hops: route.hops + 1, ..route })
    }

    /// The port to leave by on that route, if its link is up, and the hops.
    #[inline(always)]
    pub(super) fn hop_to_origin(&mut self, origin: OriginId) -> Option<(Port, u32)> {
        if let Some((known, hop)) = self.last_hop
            && known == origin
        {
            return Some(hop);
        }
        let route = self.towards_origin(origin)?;
        let hop = (route.port.filter(|&port| !self.is_down(self.here, port))?, route.hops);
        self.last_hop = Some((origin, hop));
        Some(hop)
    }

    /// Whether the link between an origin and its router is up.
    #[inline]
    pub(super) fn is_linked(&self, origin: OriginId) -> bool {
        let (router, port) = self.network.origin_at(origin);
        !self.is_down(router, port)
    }

    /// The hops to `origin`. If it is cut off, they are those with every link up.
    #[inline(always)]
    pub(super) fn hops_to_origin(&mut self, origin: OriginId) -> Option<u32> {
        match self.hop_to_origin(origin) {
            Some((_, hops)) => Some(hops),
            None => self.hops_to_lost_origin(origin),
        }
    }

    #[cold]
    fn hops_to_lost_origin(&mut self, origin: OriginId) -> Option<u32> {
        self.network.description().origins.get(origin.index())?;
        let with_all_up = self.network.route(self.here, self.network.origin_at(origin).0);
        self.towards_origin(origin).map(|route| route.hops).or(Some(with_all_up?.hops + 1))
    }

    /// The names at the ends of each link that is down, in order.
    pub(super) fn links_down(&self) -> Vec<[&str; 2]> {
        let ends = |router: RouterId, port| {
            let mut ends =
                [&*self.network.router(router).name, self.network.peer_name(router, port)];
            if self.network.neighbour(router, port).is_some_and(|other| other < router) {
                ends.reverse();
            }
            ends
        };
        let down =
            self.states.values().flat_map(|it| it.down.iter().map(|&port| ends(it.router, port)));
        down.collect::<BTreeSet<_>>().into_iter().collect()
    }

    #[inline]
    pub(super) fn is_down(&self, router: RouterId, port: Port) -> bool {
        !self.all_up && self.states.get(&router).is_some_and(|state| state.down.contains(&port))
    }

    pub(super) fn states(&self) -> impl Iterator<Item = &LinkState> {
        self.states.values()
    }

    /// Notes the state of one of this router's links, and returns what to flood if it changed.
    pub(super) fn set_link(&mut self, port: Port, up: bool) -> Option<LinkState> {
        let mut own = self.own_state();
        match (own.down.binary_search(&port), up) {
            (Ok(at), true) => drop(own.down.remove(at)),
            (Err(at), false) => own.down.insert(at, port),
            _ => return None,
        }
        Some(self.announce(own))
    }

    pub(super) fn learn(&mut self, state: &LinkState) -> News {
        if state.router == self.here {
            let own = self.own_state();
            if state.sequence < own.sequence || *state == own {
                return News::Stale;
            }
            return News::Corrected(self.announce(LinkState { sequence: state.sequence, ..own }));
        }
        let possible = state.router.index() < self.network.routers().len()
            && state.down.len() <= self.network.ports(state.router).len();
        let known = self.states.get(&state.router);
        if !possible || known.is_some_and(|known| known.sequence >= state.sequence) {
            return News::Stale;
        }
        self.record(state.clone());
        News::Fresh
    }

    fn own_state(&self) -> LinkState {
        let all_up = LinkState { router: self.here, sequence: 0, down: Vec::new() };
        self.states.get(&self.here).cloned().unwrap_or(all_up)
    }

    fn announce(&mut self, mut own: LinkState) -> LinkState {
        own.sequence = own.sequence.saturating_add(1);
        self.record(own.clone());
        own
    }

    fn record(&mut self, state: LinkState) {
        self.states.insert(state.router, state);
        self.all_up = self.states.values().all(|state| state.down.is_empty());
        (self.outage, self.last_hop) = (None, None);
    }

    #[cold]
    fn repaired_route(&mut self, to: RouterId) -> Option<Route> {
        let outage = self.outage.get_or_insert_with(|| {
            let down =
                self.states.values().flat_map(|it| it.down.iter().map(|&port| (it.router, port)));
            self.network.outage(down)
        });
        outage.route(&self.network, self.here, to)
    }
}
