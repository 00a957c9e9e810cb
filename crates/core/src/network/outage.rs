//! Routes while some links are down. The routers of one process that have heard the same share them.

use std::sync::{Arc, Mutex, OnceLock, PoisonError, Weak};

use super::{Network, Port, Route, RouterId, Tree};

/// Some links that are down, and the routes around them that have been needed.
#[derive(Debug)]
pub(crate) struct Outage {
    /// Both ends of each, in order.
    down: Vec<(RouterId, Port)>,
    trees: Vec<OnceLock<Tree>>,
}

/// Those that some router still believes in.
#[derive(Debug, Default)]
pub(super) struct Outages(Mutex<Vec<Weak<Outage>>>);

impl Network {
    /// The outage of the links at these `ports`. Either end stands for a link.
    pub(crate) fn outage(&self, ports: impl Iterator<Item = (RouterId, Port)>) -> Arc<Outage> {
        let ends = |(router, port)| Some([(router, port), self.far_end(router, port)?]);
        let mut down: Vec<_> = ports.filter_map(ends).flatten().collect();
        down.sort_unstable();
        down.dedup();
        let mut known = self.outages.0.lock().unwrap_or_else(PoisonError::into_inner);
        known.retain(|outage| outage.strong_count() > 0);
        if let Some(same) = known.iter().filter_map(Weak::upgrade).find(|it| it.down == down) {
            return same;
        }
        let trees = self.routers().map(|_| OnceLock::new()).collect();
        let outage = Arc::new(Outage { down, trees });
        known.push(Arc::downgrade(&outage));
        outage
    }
}

impl Outage {
    /// A route that crosses none of the links is still the best, so most need no new search.
    pub(crate) fn route(&self, network: &Network, from: RouterId, to: RouterId) -> Option<Route> {
        let is_up = |router, port| self.down.binary_search(&(router, port)).is_err();
        let leaves_by = |router| Some((router, network.route(router, to)?.port?));
        if network.path(from, to).filter_map(leaves_by).all(|(router, port)| is_up(router, port)) {
            return network.route(from, to);
        }
        self.trees[to.index()].get_or_init(|| Tree::towards(network, to, is_up)).route(from)
    }
}
