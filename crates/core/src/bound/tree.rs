//! The routes to one origin, and the best placement of each of its objects at given prices.

use super::Demand;
use crate::Map;
use crate::network::{Network, RouterId};

/// Parents come before their children.
pub(super) struct Tree<'a> {
    demand: &'a Demand,
    nodes: Vec<Node>,
    /// Those that are most worth their space come first.
    objects: Vec<Object>,
    /// For each node, and each depth down to its own at which the nearest copy may be: the cost of
    /// its children's subtrees.
    below: Vec<f64>,
}

struct Node {
    router: RouterId,
    capacity: f64,
    parent: Option<usize>,
    /// Hops to the origin.
    depth: usize,
    /// Where its part of [`Tree::below`] starts.
    row: usize,
    /// The distribution of each of its own consumers.
    distributions: Vec<usize>,
    /// The consumers whose routes cross it.
    crossing: f64,
    /// For the object at hand: its consumers' requests, and the depth of the copy that serves them.
    requests: f64,
    served_from: usize,
}

struct Object {
    number: usize,
    weight: f64,
    /// Its highest chance in any distribution, for each unit of space.
    density: f64,
}

impl<'a> Tree<'a> {
    pub(super) fn of_each_origin(network: &Network, demand: &'a Demand) -> Vec<Self> {
        let origins = &network.description().origins;
        let mut objects: Vec<Vec<Object>> = origins.iter().map(|_| Vec::new()).collect();
        for (number, &(origin, size)) in demand.objects.iter().enumerate() {
            let weight = network.unit().weight(size) as f64;
            let peak = demand
                .distributions
                .iter()
                .map(|distribution| distribution[number])
                .fold(0.0, f64::max);
            objects[origin.index()].push(Object { number, weight, density: peak / weight });
        }
        let served = origins.iter().zip(objects).filter(|(_, objects)| !objects.is_empty());
        served.map(|(origin, objects)| Self::new(network, demand, origin.router, objects)).collect()
    }

    fn new(
        network: &Network,
        demand: &'a Demand,
        root: RouterId,
        mut objects: Vec<Object>,
    ) -> Self {
        objects.sort_by(|a, b| b.density.total_cmp(&a.density));
        let (mut nodes, mut positions, mut cells) = (Vec::new(), Map::default(), 0);
        for (consumer, &distribution) in
            network.description().consumers.iter().zip(&demand.consumers)
        {
            let path: Vec<RouterId> = network.path(consumer.router, root).collect();
            let mut parent = None;
            for (depth, &router) in (1..).zip(path.iter().rev()) {
                let position = *positions.entry(router).or_insert_with(|| {
                    nodes.push(Node {
                        router,
                        capacity: network.router(router).capacity as f64,
                        parent,
                        depth,
                        row: cells,
                        distributions: Vec::new(),
                        crossing: 0.0,
                        requests: 0.0,
                        served_from: 0,
                    });
                    cells += depth + 1;
                    nodes.len() - 1
                });
                nodes[position].crossing += 1.0;
                parent = Some(position);
            }
            if let Some(access) = parent {
                nodes[access].distributions.push(distribution);
            }
        }
        Self { demand, nodes, objects, below: vec![0.0; cells] }
    }

    /// The requests for its objects, when each consumer sends one.
    pub(super) fn requests(&self) -> f64 {
        self.sum_over_requests(|_| 1.0)
    }

    /// Their hops from the access router, without any copy.
    pub(super) fn uncached_hops(&self) -> f64 {
        self.sum_over_requests(|node| node.depth as f64)
    }

    fn sum_over_requests(&self, value: impl Fn(&Node) -> f64) -> f64 {
        let share =
            |distribution: &Vec<f64>| self.objects.iter().map(|it| distribution[it.number]).sum();
        let shares: Vec<f64> = self.demand.distributions.iter().map(share).collect();
        let requests = |node: &Node| {
            node.distributions.iter().map(|&distribution| shares[distribution]).sum::<f64>()
        };
        self.nodes.iter().map(|node| requests(node) * value(node)).sum()
    }

    pub(super) fn raise_to_prohibitive(&self, prices: &mut [f64]) {
        for node in self.nodes.iter().filter(|node| node.capacity > 0.0) {
            let price = &mut prices[node.router.index()];
            *price = price.max(self.objects[0].density * node.leverage());
        }
    }

    /// Places every object, adds its copies to `used`, and returns the hops saved less the price paid.
    pub(super) fn place(&mut self, prices: &[f64], used: &mut [f64]) -> f64 {
        // A copy saves most when it is the only one, so below this density none pays anywhere.
        let stores = self.nodes.iter().filter(|node| node.capacity > 0.0);
        let break_even = stores.map(|node| prices[node.router.index()] / node.leverage());
        let break_even = break_even.fold(f64::INFINITY, f64::min);
        let paying = self.objects.partition_point(|object| object.density > break_even);
        (0..paying).map(|position| self.place_one(position, prices, used)).sum()
    }

    fn place_one(&mut self, position: usize, prices: &[f64], used: &mut [f64]) -> f64 {
        let Object { number, weight, .. } = self.objects[position];
        let price = |node: &Node| {
            if weight <= node.capacity {
                weight * prices[node.router.index()]
            } else {
                f64::INFINITY
            }
        };
        let (mut uncached, mut least) = (0.0, 0.0);
        self.below.fill(0.0);
        for at in (0..self.nodes.len()).rev() {
            let chances = self.nodes[at]
                .distributions
                .iter()
                .map(|&it| self.demand.distributions[it][number]);
            self.nodes[at].requests = chances.sum();
            let node = &self.nodes[at];
            uncached += node.requests * node.depth as f64;
            let with_copy = price(node) + self.below[node.row + node.depth];
            let parent_row = node.parent.map(|parent| self.nodes[parent].row);
            for above in 0..node.depth {
                let cost = node.cost_without_copy(above, &self.below).min(with_copy);
                match parent_row {
                    Some(row) => self.below[row + above] += cost,
                    None => least = cost,
                }
            }
        }
        for at in 0..self.nodes.len() {
            let above = self.nodes[at].parent.map_or(0, |parent| self.nodes[parent].served_from);
            let node = &mut self.nodes[at];
            node.served_from = above;
            let with_copy = price(node) + self.below[node.row + node.depth];
            if with_copy < node.cost_without_copy(above, &self.below) {
                node.served_from = node.depth;
                used[node.router.index()] += weight;
            }
        }
        uncached - least
    }
}

impl Node {
    /// The most hops that a copy here saves, for each request that one consumer sends for it.
    fn leverage(&self) -> f64 {
        self.crossing * self.depth as f64
    }

    fn cost_without_copy(&self, above: usize, below: &[f64]) -> f64 {
        self.requests * (self.depth - above) as f64 + below[self.row + above]
    }
}
