//! What it costs each access router to fetch from each router and each origin.

use std::sync::Arc;

use super::Cost;
use crate::Map;
use crate::network::{Network, OriginId, Route, RouterId, Tree};

/// Stands for "no path", and keeps sums finite.
const FAR: f32 = 1e6;

pub(super) struct Distances {
    pub network: Arc<Network>,
    /// The routers that have consumers, in order.
    pub access: Vec<RouterId>,
    /// The routers that have a store, from the edge inward.
    pub order: Vec<RouterId>,
    /// By router, the cost to each access router.
    rows: Vec<Vec<f32>>,
    /// What a second of delay costs, if delay is the cost. A link of mean delay then costs 1.
    per_second: Option<f32>,
}

/// Where the requests for some objects go when they find no copy.
pub(super) struct Home {
    /// By access router, the cost of the nearest of their origins.
    pub costs: Vec<f32>,
    /// For each router, the access routers whose path to that origin crosses it.
    pub below: Map<RouterId, Vec<u32>>,
    /// By router, the cost of fetching a first copy.
    pub fill: Vec<f32>,
}

impl Distances {
    pub(super) fn new(network: Arc<Network>, cost: Cost) -> Self {
        let description = network.description();
        let mut access: Vec<_> = description.consumers.iter().map(|it| it.router).collect();
        access.sort_unstable();
        access.dedup();
        let delays = description.links.iter().map(|link| link.wire.delay.as_secs_f32());
        let per_second = description.links.len() as f32 / delays.sum::<f32>();
        let per_second = Some(per_second).filter(|it| cost == Cost::Delay && it.is_finite());

        let rows = vec![Vec::new(); network.routers().len()];
        let mut this = Self { order: network.caches().to_vec(), network, access, rows, per_second };
        // Routes cost the same both ways, and access routers are the fewer.
        for &from in &this.access {
            let tree = Tree::towards(&this.network, from, |_, _| true);
            for &router in &this.order {
                let cost = this.cost(tree.route(router));
                this.rows[router.index()].push(cost);
            }
        }
        this.order.sort_by_cached_key(|router| {
            let row = &this.rows[router.index()];
            let nearest = row.iter().copied().fold(FAR, f32::min);
            (nearest.to_bits(), !row.iter().sum::<f32>().to_bits())
        });
        this
    }

    /// The cost from a router that has a store to each access router.
    #[inline]
    pub(super) fn from(&self, router: RouterId) -> &[f32] {
        &self.rows[router.index()]
    }

    pub(super) fn home(&self, origins: &[OriginId]) -> Home {
        let network = &*self.network;
        let last_link = network.origin_wire().delay.as_secs_f32();
        let last_link = self.per_second.map_or(1.0, |per_second| per_second * last_link);
        let nearest = |from| network.nearest_origin(from, origins.iter().copied());
        let cost = |from| self.cost(nearest(from).map(|(_, route)| route)) + last_link;
        let fill: Vec<f32> = network.routers().map(cost).collect();
        let mut below: Map<_, Vec<_>> = Map::default();
        for (access, &from) in (0..).zip(&self.access) {
            let to = nearest(from).map(|(origin, _)| network.origin_at(origin).0);
            let path = to.into_iter().flat_map(|to| network.path(from, to));
            path.for_each(|router| below.entry(router).or_default().push(access));
        }
        Home { costs: self.access.iter().map(|it| fill[it.index()]).collect(), below, fill }
    }

    fn cost(&self, route: Option<Route>) -> f32 {
        route.map_or(FAR, |route| match self.per_second {
            // Of equal delays, fewer hops are better.
            Some(scale) => scale * route.delay.as_secs_f32() + route.hops as f32 / 1024.0,
            None => route.hops as f32,
        })
    }
}
