//! How central each router is.

use super::Network;

/// How many shortest paths cross each router.
///
/// Trees that hang off the network have one path between any two nodes, so they are counted in one
/// pass, and each adds to the weight of the router that it hangs from. Consumers and origins are
/// such trees. What is left takes a search from each of its routers, by Brandes's algorithm.
pub(super) fn betweenness(network: &Network) -> Vec<f64> {
    let Pruned { mut centrality, weights, is_left } = Pruned::of(network);
    let left: Vec<usize> = (0..is_left.len()).filter(|&router| is_left[router]).collect();
    let mut search = Search::over(network, &left, &weights);
    (0..left.len()).for_each(|source| search.add_paths_from(source));
    for (router, node) in left.into_iter().zip(search.nodes) {
        centrality[router] += node.crossings / 2.0;
    }
    // Rounding makes routers that are equal compare as equal.
    centrality.into_iter().map(|paths| (paths * 1e6).round() / 1e6).collect()
}

/// By router, after taking off each that has one neighbour, over and over.
struct Pruned {
    /// The paths that cross it and have an end in a tree that hangs from it.
    centrality: Vec<f64>,
    /// Itself, and the nodes of those trees.
    weights: Vec<f64>,
    is_left: Vec<bool>,
}

impl Pruned {
    fn of(network: &Network) -> Self {
        let routers: Vec<_> = network.routers().collect();
        let mut degrees: Vec<_> =
            routers.iter().map(|&it| network.neighbours(it).count()).collect();
        let hosts = routers.iter().map(|&it| network.ports(it).len() - degrees[it.index()]);
        let mut weights: Vec<f64> = hosts.map(|hosts| 1.0 + hosts as f64).collect();
        let others = connected_nodes(network, &weights).into_iter().map(|nodes| nodes - 1.0);
        let others: Vec<f64> = others.collect();
        // Of the sizes of the trees that hang from each.
        let mut squares: Vec<f64> = weights.iter().map(|weight| weight - 1.0).collect();
        let mut is_left = vec![true; routers.len()];
        let mut leaves: Vec<_> =
            routers.into_iter().filter(|it| degrees[it.index()] == 1).collect();
        while let Some(leaf) = leaves.pop() {
            let parent = network.neighbours(leaf).find(|(_, it)| is_left[it.index()]);
            let Some((_, parent)) = parent else { continue };
            let (size, at) = (weights[leaf.index()], parent.index());
            (is_left[leaf.index()], degrees[at]) = (false, degrees[at] - 1);
            (weights[at], squares[at]) = (weights[at] + size, squares[at] + size * size);
            leaves.extend((degrees[at] == 1).then_some(parent));
        }
        let crossing = |at: usize| {
            let below = weights[at] - 1.0;
            below * (others[at] - below) + (below * below - squares[at]) / 2.0
        };
        Self { centrality: (0..weights.len()).map(crossing).collect(), weights, is_left }
    }
}

/// For each router, the sum of `weights` over those that it can reach.
fn connected_nodes(network: &Network, weights: &[f64]) -> Vec<f64> {
    let (mut sums, mut is_seen) = (vec![0.0; weights.len()], vec![false; weights.len()]);
    for start in network.routers() {
        let mut is_new = |at: usize| !std::mem::replace(&mut is_seen[at], true);
        let mut part = Vec::from_iter(is_new(start.index()).then_some(start));
        let mut visited = 0;
        while let Some(&router) = part.get(visited) {
            visited += 1;
            part.extend(network.neighbours(router).map(|it| it.1).filter(|it| is_new(it.index())));
        }
        let sum: f64 = part.iter().map(|router| weights[router.index()]).sum();
        part.iter().for_each(|router| sums[router.index()] = sum);
    }
    sums
}

/// Breadth-first searches that count shortest paths.
struct Search {
    nodes: Vec<Node>,
    neighbours: Vec<u32>,
    /// The nodes reached, and the links that lead one step further, both in the order found.
    order: Vec<u32>,
    links: Vec<[u32; 2]>,
}

#[derive(Default)]
struct Node {
    /// Its part of the list of all neighbours.
    neighbours: [u32; 2],
    weight: f64,
    /// Paths between others that cross it, met from both of their ends.
    crossings: f64,
    depth: u32,
    paths: f64,
    /// The weight of the ends beyond it, divided among the paths that reach them.
    beyond: f64,
}

const UNREACHED: u32 = u32::MAX;

impl Search {
    /// Over these `routers`, which are in order.
    fn over(network: &Network, routers: &[usize], weights: &[f64]) -> Self {
        let (ids, mut neighbours): (Vec<_>, Vec<u32>) = (network.routers().collect(), Vec::new());
        let node = |&router: &usize| {
            let start = neighbours.len() as u32;
            let own =
                network.neighbours(ids[router]).map(|(_, it)| routers.binary_search(&it.index()));
            neighbours.extend(own.flatten().map(|position| position as u32));
            Node {
                neighbours: [start, neighbours.len() as u32],
                weight: weights[router],
                depth: UNREACHED,
                ..Node::default()
            }
        };
        let nodes: Vec<_> = routers.iter().map(node).collect();
        let (order, links) = (vec![0; nodes.len() + 1], vec![[0; 2]; neighbours.len() + 1]);
        Self { nodes, neighbours, order, links }
    }

    fn add_paths_from(&mut self, source: usize) {
        let Self { nodes, neighbours, order, links } = self;
        (nodes[source].depth, nodes[source].paths, order[0]) = (0, 1.0, source as u32);
        let (mut visited, mut reached, mut found) = (0, 1, 0);
        while visited < reached {
            let at = order[visited];
            let Node { neighbours: [start, end], depth, .. } = nodes[at as usize];
            visited += 1;
            // Each is written down, and kept only if it counts: a branch here could not be predicted.
            for &next in &neighbours[start as usize..end as usize] {
                let known = &mut nodes[next as usize].depth;
                (order[reached], links[found]) = (next, [at, next]);
                reached += usize::from(*known == UNREACHED);
                found += usize::from(*known > depth);
                *known = (*known).min(depth + 1);
            }
        }
        for &[near, far] in &links[..found] {
            nodes[far as usize].paths += nodes[near as usize].paths;
        }
        for &[near, far] in links[..found].iter().rev() {
            let Node { weight, paths, beyond, .. } = nodes[far as usize];
            nodes[near as usize].beyond += weight / paths + beyond;
        }
        let own = nodes[source].weight;
        nodes[source].beyond = 0.0;
        for &at in &order[..reached] {
            let node = &mut nodes[at as usize];
            node.crossings += own * node.paths * node.beyond;
            (node.depth, node.paths, node.beyond) = (UNREACHED, 0.0, 0.0);
        }
    }
}
