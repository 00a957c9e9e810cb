//! What only a simulation knows: where every copy is.

use cacheplane_core::network::RouterId;
use cacheplane_core::packet::{Key, Request};

use crate::simulation::Simulation;

impl Simulation<'_> {
    /// Points a consumer's request, as it reaches the router `at`, to the nearest copy.
    #[inline(never)]
    pub(crate) fn point_to_nearest_copy(&mut self, at: RouterId, request: &mut Request) {
        if request.at_access() {
            request.detour = self.nearest_copy(at, &request.key).filter(|&holder| holder != at);
        }
    }

    /// It looks in every store.
    fn nearest_copy(&mut self, from: RouterId, key: &Key) -> Option<RouterId> {
        let distances = self.network.caches().iter().filter_map(|&holder| {
            self.routers[holder.index()].store().get(key)?;
            let route = self.routers[from.index()].route(holder)?;
            Some((route.delay, route.hops, holder))
        });
        distances.min().map(|(.., holder)| holder)
    }
}
