//! Where each router goes.

use std::collections::BTreeMap;

use super::{bounds, stress};
use crate::chart::svg::Point;

/// A tree with more leaves than this is too wide to draw in rows.
const MAX_LEAVES_IN_A_ROW: usize = 32;
/// Points that turn by this never line up.
pub(super) const GOLDEN_ANGLE: f64 = 2.399_963;

pub(super) struct Graph {
    pub neighbours: Vec<Vec<usize>>,
}

impl Graph {
    pub(super) fn new(routers: usize, links: &[[usize; 2]]) -> Self {
        let mut neighbours = vec![Vec::new(); routers];
        for &[a, b] in links {
            neighbours[a].push(b);
            neighbours[b].push(a);
        }
        Self { neighbours }
    }

    pub(super) fn len(&self) -> usize {
        self.neighbours.len()
    }

    /// The links from the nearest of `starts` to each router that they reach.
    pub(super) fn hops_from(&self, starts: &[usize]) -> Vec<Option<u32>> {
        let mut hops = vec![None; self.len()];
        starts.iter().for_each(|&start| hops[start] = Some(0));
        let mut queue = std::collections::VecDeque::from(starts.to_vec());
        while let Some(router) = queue.pop_front() {
            for &next in &self.neighbours[router] {
                if hops[next].is_none() {
                    hops[next] = hops[router].map(|hops| hops + 1);
                    queue.push_back(next);
                }
            }
        }
        hops
    }
}

/// The places that a file gives, with those it leaves out put among their neighbours.
pub(super) fn surveyed(graph: &Graph, mut given: Vec<Option<Point>>) -> Option<Vec<Point>> {
    let known: Vec<_> = (0..graph.len()).filter(|&router| given[router].is_some()).collect();
    let [low, high] = bounds(given.iter().flatten().copied());
    let span = (high[0] - low[0]).max(high[1] - low[1]);
    if 2 * known.len() <= graph.len() || !span.is_normal() {
        return None;
    }
    let hops = graph.hops_from(&known);
    let mut missing: Vec<_> = (0..graph.len()).filter(|&router| given[router].is_none()).collect();
    missing.sort_by_key(|&router| hops[router]);
    for router in missing {
        let around: Vec<_> = graph.neighbours[router].iter().filter_map(|&n| given[n]).collect();
        let mean =
            |axis: usize| around.iter().map(|at| at[axis]).sum::<f64>() / around.len() as f64;
        given[router] = Some(if around.is_empty() { low } else { [mean(0), mean(1)] });
    }
    // Degrees of longitude shorten away from the equator.
    let degrees = low[0] >= -180.0 && high[0] <= 180.0 && low[1] >= -80.0 && high[1] <= 80.0;
    let squeeze = if degrees { f64::midpoint(low[1], high[1]).to_radians().cos() } else { 1.0 };
    // Routers of one city spiral out from it, so that each can be seen.
    let mut sharing: BTreeMap<[u64; 2], f64> = BTreeMap::new();
    let spacing = span * (0.25 / (graph.len() as f64).sqrt()).min(0.035);
    let place = |[x, y]: Point| {
        let earlier =
            *sharing.entry([x, y].map(f64::to_bits)).and_modify(|n| *n += 1.0).or_default();
        let (sin, cos) = (earlier * GOLDEN_ANGLE).sin_cos();
        let away = spacing * earlier.sqrt();
        [x * squeeze + away * cos, away * sin - y]
    };
    Some(given.into_iter().flatten().map(place).collect())
}

pub(super) fn computed(graph: &Graph) -> Vec<Point> {
    in_rows(graph).unwrap_or_else(|| stress::layout(graph))
}

/// A small tree hanging from its middle, or a line from left to right.
fn in_rows(graph: &Graph) -> Option<Vec<Point>> {
    let degrees = || graph.neighbours.iter().map(Vec::len);
    let leaves = degrees().filter(|&degree| degree <= 1).count();
    let is_tree = degrees().sum::<usize>() + 2 == 2 * graph.len();
    if !is_tree || leaves > MAX_LEAVES_IN_A_ROW || graph.len() > 4 * MAX_LEAVES_IN_A_ROW {
        return None;
    }
    let hops_from = |router| graph.hops_from(&[router]).into_iter().collect::<Option<Vec<_>>>();
    if leaves <= 2 {
        let along = hops_from(degrees().position(|degree| degree <= 1)?)?;
        return Some(along.into_iter().map(|hops| [f64::from(hops), 0.0]).collect());
    }
    let depths = (0..graph.len()).map(hops_from).collect::<Option<Vec<_>>>()?;
    let height = |root: usize| depths[root].iter().copied().max().unwrap_or(1);
    let root = (0..graph.len()).min_by_key(|&root| height(root))?;
    let row_height = 0.5 * (leaves - 1) as f64 / f64::from(height(root));
    let mut places: Vec<_> =
        depths[root].iter().map(|&d| [0.0, f64::from(d) * row_height]).collect();
    hang(graph, root, &mut 0.0, &mut places);
    Some(places)
}

/// Gives the leaves below `router` the next columns, and centres each parent over its children.
fn hang(graph: &Graph, router: usize, next_column: &mut f64, places: &mut [Point]) {
    let below = |&&other: &&usize| places[other][1] > places[router][1];
    let children: Vec<_> = graph.neighbours[router].iter().filter(below).copied().collect();
    children.iter().for_each(|&child| hang(graph, child, next_column, places));
    places[router][0] = match children.first().zip(children.last()) {
        Some((&first, &last)) => f64::midpoint(places[first][0], places[last][0]),
        None => std::mem::replace(next_column, *next_column + 1.0),
    };
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_small_tree_hangs_from_its_root() {
        let places = computed(&Graph::new(7, &[[0, 1], [0, 2], [1, 3], [1, 4], [2, 5], [2, 6]]));
        let columns: Vec<_> = places.iter().map(|at| at[0]).collect();
        assert_eq!(columns, [1.5, 0.5, 2.5, 0.0, 1.0, 2.0, 3.0]);
        assert!(places[0][1] < places[1][1] && places[1][1] < places[3][1]);
    }

    #[test]
    fn coordinates_are_kept_with_north_up_and_gaps_filled() {
        let line = Graph::new(3, &[[0, 1], [1, 2]]);
        let places = surveyed(&line, vec![Some([0.0, 0.0]), None, Some([400.0, 200.0])]);
        assert_eq!(places.unwrap(), [[0.0, 0.0], [200.0, -100.0], [400.0, -200.0]]);
        assert_eq!(surveyed(&line, vec![Some([1.0, 2.0]), None, None]), None);
        assert_eq!(surveyed(&line, vec![Some([1.0, 2.0]); 3]), None);
    }

    #[test]
    fn a_grid_is_laid_out_without_folds_at_any_size() {
        for side in [5, 30] {
            let across = (0..side * side).filter(|n| n % side > 0).map(|n| [n - 1, n]);
            let links: Vec<_> = across.chain((side..side * side).map(|n| [n - side, n])).collect();
            let places = computed(&Graph::new(side * side, &links));
            let apart = |[a, b]: [usize; 2]| {
                (places[a][0] - places[b][0]).hypot(places[a][1] - places[b][1])
            };
            assert!(links.iter().all(|&link| (0.5..2.0).contains(&apart(link))), "{side}");
            for corners in [[0, side * side - 1], [side - 1, side * side - side]] {
                assert!(apart(corners) > 1.3 * (side - 1) as f64, "{side}");
            }
        }
    }
}
