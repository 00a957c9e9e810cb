//! How central each router is.

use super::{Network, RouterId};

/// Brandes's algorithm. Consumers and origins are leaves, so instead of being searched from, each
/// adds to the weight of its router as an end of paths.
pub(super) fn betweenness(network: &Network) -> Vec<f64> {
    let hosts = |router| (network.ports(router).len() - network.neighbours(router).count()) as f64;
    let hosts: Vec<f64> = network.routers().map(hosts).collect();
    let mut centrality = vec![0.0; hosts.len()];
    for source in network.routers() {
        let Search { order, depth, paths } = Search::from(network, source);
        let own = hosts[source.index()];
        let mut dependency = vec![0.0; hosts.len()];
        for &router in order[1..].iter().rev() {
            let at = router.index();
            let crossing = dependency[at] + hosts[at];
            centrality[at] += (1.0 + own) * crossing;
            for (_, before) in network.neighbours(router) {
                if depth[before.index()] + 1 == depth[at] {
                    dependency[before.index()] +=
                        paths[before.index()] / paths[at] * (1.0 + crossing);
                }
            }
        }
        // Paths from the source's own hosts cross it too, to each other and to all the rest.
        centrality[source.index()] += own * (dependency[source.index()] + own - 1.0);
    }
    // Each pair was met from both ends. Rounding makes routers that are equal compare as equal.
    centrality.into_iter().map(|twice| (twice / 2.0 * 1e6).round() / 1e6).collect()
}

/// A breadth-first search that counts shortest paths.
struct Search {
    order: Vec<RouterId>,
    depth: Vec<u32>,
    paths: Vec<f64>,
}

impl Search {
    fn from(network: &Network, source: RouterId) -> Self {
        let count = network.routers().len();
        let (mut order, mut depth, mut paths) = (vec![source], vec![0; count], vec![0.0; count]);
        paths[source.index()] = 1.0;
        let mut visited = 0;
        while let Some(&router) = order.get(visited) {
            visited += 1;
            for (_, next) in network.neighbours(router) {
                if paths[next.index()] == 0.0 {
                    depth[next.index()] = depth[router.index()] + 1;
                    order.push(next);
                }
                if depth[next.index()] == depth[router.index()] + 1 {
                    paths[next.index()] += paths[router.index()];
                }
            }
        }
        Self { order, depth, paths }
    }
}
