//! Betweenness in a router's ego network: itself, its neighbours and the links among them.

use std::collections::BTreeMap;

use crate::Set;
use crate::network::{Network, RouterId};

/// Two neighbours that are not linked are two hops apart, through `ego` or through any other
/// neighbour that they share. The router gets its share of those paths.
pub(super) fn betweenness(network: &Network, ego: RouterId) -> f64 {
    let around = |router| network.neighbours(router).map(|(_, neighbour)| neighbour);
    let members: Set<RouterId> = around(ego).collect();
    let within = |router| around(router).filter(|other| members.contains(other));
    let mut twice = 0.0;
    for member in around(ego) {
        let linked: Set<RouterId> = within(member).collect();
        let mut other_paths = BTreeMap::<RouterId, f64>::new();
        for far in within(member).flat_map(within) {
            if far != member && !linked.contains(&far) {
                *other_paths.entry(far).or_default() += 1.0;
            }
        }
        let only_through_ego = members.len() - 1 - linked.len() - other_paths.len();
        twice += only_through_ego as f64;
        twice += other_paths.values().map(|paths| 1.0 / (1.0 + paths)).sum::<f64>();
    }
    twice / 2.0
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::network::{Description, Link, Node, Wire};

    #[test]
    fn only_paths_among_neighbours_count() {
        // r0 has the neighbours 1 to 4, of which 1–2 and 2–3 are linked. r5 joins 3 and 4 outside.
        let links = [[0, 1], [0, 2], [0, 3], [0, 4], [1, 2], [2, 3], [3, 5], [4, 5]];
        let description = Description {
            routers: (0..6).map(|i| Node { name: format!("r{i}"), capacity: 1 }).collect(),
            links: links
                .map(|ends| Link { ends: ends.map(RouterId), wire: Wire::default() })
                .into(),
            ..Description::default()
        };
        let network = Network::new(description).unwrap();
        let all: Vec<f64> = network.routers().map(|id| betweenness(&network, id)).collect();
        // At r0: 1–4, 2–4 and 3–4 whole, and 1–3 shared with r2.
        assert_eq!(all, [3.5, 0.0, 0.5, 2.0, 1.0, 1.0]);
    }
}
