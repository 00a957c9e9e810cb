//! A layout in which distances follow hops: stress, minimised by stochastic gradient descent
//! (Zheng, Pawar and Goodman, 2018). Large networks measure against a few far-flung pivots only.

use cacheplane_core::seeded;
use rand::seq::SliceRandom;

use super::layout::{GOLDEN_ANGLE, Graph};
use crate::chart::svg::Point;

/// About the most pairs to keep, which bounds the work of a round.
const PAIRS: usize = 150_000;
const MIN_PIVOTS: usize = 20;
const ROUNDS: i32 = 24;

/// A router that should be `hops` from another.
struct Pair {
    moved: usize,
    other: usize,
    hops: f64,
}

pub(super) fn layout(graph: &Graph) -> Vec<Point> {
    let mut pairs = pairs(graph);
    pairs.shuffle(&mut seeded(0, "layout"));
    let seed = |router: usize| {
        let (sin, cos) = (router as f64 * GOLDEN_ANGLE).sin_cos();
        [cos, sin].map(|along| along * (router as f64).sqrt())
    };
    let mut places: Vec<Point> = (0..graph.len()).map(seed).collect();
    // At first every pair is put right in one step, and at last even a link only a little.
    let boldest = pairs.iter().map(|pair| pair.hops).fold(1.0, f64::max).powi(2);
    let cooling = (0.03 / boldest).powf(1.0 / f64::from(ROUNDS - 1));
    for round in 0..ROUNDS {
        let boldness = boldest * cooling.powi(round);
        for &Pair { moved, other, hops } in &pairs {
            let ([x, y], [other_x, other_y]) = (places[moved], places[other]);
            let (dx, dy) = (x - other_x, y - other_y);
            let apart = (dx * dx + dy * dy).sqrt().max(1e-9);
            let step = (boldness / (hops * hops)).min(1.0) * (hops - apart) / apart;
            places[moved] = [x + step * dx, y + step * dy];
        }
    }
    levelled(places)
}

fn pairs(graph: &Graph) -> Vec<Pair> {
    let pivots = (PAIRS / graph.len()).max(MIN_PIVOTS).min(graph.len());
    let mut pairs = Vec::new();
    let mut to_a_pivot = vec![u32::MAX; graph.len()];
    for _ in 0..pivots {
        let pivot = (0..graph.len()).max_by_key(|&router| to_a_pivot[router]).unwrap_or(0);
        for (moved, hops) in graph.hops_from(&[pivot]).into_iter().enumerate() {
            let Some(hops) = hops else { continue };
            to_a_pivot[moved] = to_a_pivot[moved].min(hops);
            pairs.extend((hops > 0).then_some(Pair { moved, other: pivot, hops: hops.into() }));
        }
    }
    if pivots < graph.len() {
        // Pivots give the outline. Links, and a few siblings each, give the detail.
        for (moved, around) in graph.neighbours.iter().enumerate() {
            pairs.extend(around.iter().map(|&other| Pair { moved, other, hops: 1.0 }));
            for (nth, &moved) in around.iter().enumerate() {
                let siblings = around.iter().cycle().skip(nth + 1).take((around.len() - 1).min(3));
                pairs.extend(siblings.map(|&other| Pair { moved, other, hops: 1.6 }));
            }
        }
    }
    pairs
}

/// Turned so that its longest extent lies across the page.
fn levelled(places: Vec<Point>) -> Vec<Point> {
    let mean =
        |of: &dyn Fn(&Point) -> f64| places.iter().map(of).sum::<f64>() / places.len() as f64;
    let (mid_x, mid_y) = (mean(&|at| at[0]), mean(&|at| at[1]));
    let skew = mean(&|[x, y]| 2.0 * (x - mid_x) * (y - mid_y));
    let width = mean(&|[x, y]| (x - mid_x).powi(2) - (y - mid_y).powi(2));
    let (sin, cos) = (skew.atan2(width) / 2.0).sin_cos();
    places.iter().map(|[x, y]| [x * cos + y * sin, y * cos - x * sin]).collect()
}
