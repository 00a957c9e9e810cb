//! What it costs each access router of an area to fetch from each store and each origin.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Cost;
use super::demand::Origins;
use super::partition::Part;
use crate::Map;
use crate::network::{Network, OriginId, Outage, Port, Route, RouterId, Tree};

/// Stands for "no path", and keeps sums finite.
pub(super) const FAR: f32 = 1e6;
/// What a hop costs where hops only break ties.
const TIE_BREAK: f32 = 1.0 / 1024.0;

/// What routers have said of their links, by the router and its port.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Links {
    /// In order.
    pub down: Vec<(RouterId, Port)>,
    pub tolls: BTreeMap<(RouterId, Port), u32>,
}

/// Stores and access routers are numbered as in their [`Part`].
pub(super) struct Distances {
    network: Arc<Network>,
    pub part: Arc<Part>,
    links: Links,
    outage: Arc<Outage>,
    /// What a hop, a second of delay and an origin's own link cost.
    per_hop: f32,
    per_second: f32,
    last_link: f32,
    /// The stores, from the edge inward.
    pub order: Vec<usize>,
    /// By store, the cost to each access router.
    rows: Vec<Box<[f32]>>,
    pub homes: Vec<Home>,
    known_homes: Map<Origins, usize>,
}

/// Where the requests for some objects go when they find no copy.
pub(super) struct Home {
    /// By access router, the cost of the nearest of their origins.
    pub costs: Box<[f32]>,
    pub mean_cost: f32,
    /// By store, the access routers whose path to that origin crosses it.
    pub below: Vec<Vec<u32>>,
    /// By store, the cost of fetching a first copy.
    pub fill: Vec<f32>,
}

impl Distances {
    pub(super) fn new(network: Arc<Network>, part: Arc<Part>, cost: Cost, links: Links) -> Self {
        let wires = &network.description().links;
        let delay: f32 = wires.iter().map(|link| link.wire.delay.as_secs_f32()).sum();
        let (per_hop, per_second, last_link) = match cost {
            // A link of mean delay costs 1.
            Cost::Delay if delay > 0.0 => {
                let per_second = wires.len() as f32 / delay;
                (TIE_BREAK, per_second, per_second * network.origin_wire().delay.as_secs_f32())
            }
            Cost::Hops | Cost::Delay => (1.0, 0.0, 1.0),
            Cost::OriginBytes => (TIE_BREAK, 0.0, 1.0),
        };
        let mut this = Self {
            outage: network.outage(links.down.iter().copied()),
            order: (0..part.stores.len()).collect(),
            rows: Vec::new(),
            homes: Vec::new(),
            known_homes: Map::default(),
            network,
            part,
            links,
            per_hop,
            per_second,
            last_link,
        };
        this.rows = this.rows();
        this.order.sort_by_cached_key(|&store| {
            let row = &this.rows[store];
            let nearest = row.iter().copied().fold(FAR, f32::min);
            (nearest.to_bits(), !row.iter().sum::<f32>().to_bits())
        });
        this
    }

    /// The cost from a store to each access router.
    #[inline]
    pub(super) fn from(&self, store: usize) -> &[f32] {
        &self.rows[store]
    }

    /// The place in [`Self::homes`] of the objects that these origins have.
    pub(super) fn home(&mut self, origins: &Origins) -> usize {
        if let Some(&known) = self.known_homes.get(origins) {
            return known;
        }
        self.homes.push(self.new_home(origins));
        self.known_homes.insert(origins.clone(), self.homes.len() - 1);
        self.homes.len() - 1
    }

    fn rows(&self) -> Vec<Box<[f32]>> {
        let mut is_crossed = vec![false; self.network.routers().len()];
        self.part.crossed.iter().for_each(|router| is_crossed[router.index()] = true);
        let is_up = |router: RouterId, port| is_crossed[router.index()] && self.is_up(router, port);
        let row = |&store: &RouterId| {
            let tree = Tree::towards(&self.network, store, is_up);
            self.part.access.iter().map(|&from| self.cost(from, |at| tree.route(at))).collect()
        };
        self.part.stores.iter().map(row).collect()
    }

    fn new_home(&self, origins: &[OriginId]) -> Home {
        let Part { stores, access, .. } = &*self.part;
        let cost = |from| {
            self.nearest(from, origins).map_or(FAR, |(origin, route)| {
                self.cost(from, route) + self.last_link + self.toll(self.network.origin_at(origin))
            })
        };
        let mut below = vec![Vec::new(); stores.len()];
        for (at, &from) in (0..).zip(access) {
            let Some((_, route)) = self.nearest(from, origins) else { continue };
            let next = |&at: &RouterId| self.network.neighbour(at, route(at)?.port?);
            let path = std::iter::successors(Some(from), next);
            path.flat_map(|it| stores.binary_search(&it)).for_each(|store| below[store].push(at));
        }
        let costs: Box<[f32]> = access.iter().copied().map(cost).collect();
        let mean_cost = costs.iter().sum::<f32>() / costs.len() as f32;
        Home { costs, mean_cost, below, fill: stores.iter().copied().map(cost).collect() }
    }

    /// The origin that requests go to, and each router's route to it. If all are cut off, that is
    /// as it would be with every link up, since the copies that remain are then worth keeping.
    fn nearest(
        &self,
        from: RouterId,
        origins: &[OriginId],
    ) -> Option<(OriginId, impl Fn(RouterId) -> Option<Route>)> {
        let network = &*self.network;
        let reachable = origins.iter().filter_map(|&origin| {
            let (to, port) = network.origin_at(origin);
            let route = self.outage.route(network, from, to).filter(|_| self.is_up(to, port))?;
            Some((route.delay, route.hops, origin))
        });
        let reachable = reachable.min().map(|(.., origin)| origin);
        let usual = || Some(network.nearest_origin(from, origins.iter().copied())?.0);
        let origin = reachable.or_else(usual)?;
        let (to, _) = network.origin_at(origin);
        Some((origin, move |at| match reachable {
            Some(_) => self.outage.route(network, at, to),
            None => network.route(at, to),
        }))
    }

    /// The cost of the data that comes back along a `route`.
    fn cost(&self, from: RouterId, route: impl Fn(RouterId) -> Option<Route>) -> f32 {
        let Some(Route { hops, delay, .. }) = route(from) else { return FAR };
        let mut cost = self.per_hop * hops as f32 + self.per_second * delay.as_secs_f32();
        let mut at = from;
        while !self.links.tolls.is_empty()
            && let Some(sender) = route(at).and_then(|it| self.network.far_end(at, it.port?))
        {
            (cost, at) = (cost + self.toll(sender), sender.0);
        }
        cost
    }

    fn toll(&self, sender: (RouterId, Port)) -> f32 {
        self.links.tolls.get(&sender).map_or(0.0, |&toll| toll as f32)
    }

    fn is_up(&self, router: RouterId, port: Port) -> bool {
        self.links.down.binary_search(&(router, port)).is_err()
    }
}
