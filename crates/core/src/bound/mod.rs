//! A floor for mean hops that no fixed on-path placement can beat.
//!
//! Each store's space gets a price in place of its capacity. Objects then no longer compete, and
//! each is placed exactly on the tree of routes to its origin. What that costs, less the price of
//! all space, is a floor whatever the prices are (Lagrangian relaxation). Raising the prices of
//! overfull stores and lowering the others lifts it.

#[cfg(test)]
mod tests;
mod trace;
mod tree;

pub use self::trace::Trace;
use self::tree::Tree;
use crate::network::{Network, OriginId};

/// The most that a price moves in the first round and in the last, as a logarithm.
const STEPS: [f64; 2] = [0.7, 0.002];

/// Requests that are drawn independently, by every consumer at the same rate.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Demand {
    /// Each object's origin, and its size in bytes.
    pub objects: Vec<(OriginId, u64)>,
    /// For each distribution, each object's chance of being the one requested.
    pub distributions: Vec<Vec<f64>>,
    /// Each consumer's distribution.
    pub consumers: Vec<usize>,
}

/// The floor for `demand` on `network`, with every link up.
pub fn mean_hops(network: &Network, demand: &Demand) -> f64 {
    let mut trees = Tree::of_each_origin(network, demand);
    let capacities: Vec<f64> =
        network.routers().map(|router| network.router(router).capacity as f64).collect();
    let uncached: f64 = trees.iter().map(Tree::uncached_hops).sum();
    let delivered: f64 = trees.iter().map(Tree::requests).sum();

    // At these prices no copy pays, so the first rounds are quick.
    let mut prices = vec![0.0; capacities.len()];
    trees.iter().for_each(|tree| tree.raise_to_prohibitive(&mut prices));
    let (rounds, mut least_saving) = (rounds(network, demand), uncached);
    for round in 0..rounds {
        let mut used = vec![0.0; capacities.len()];
        let profit: f64 = trees.iter_mut().map(|tree| tree.place(&prices, &mut used)).sum();
        let rent: f64 = prices.iter().zip(&capacities).map(|(price, space)| price * space).sum();
        least_saving = least_saving.min(profit + rent);

        let step = step(round, rounds);
        for ((price, used), capacity) in prices.iter_mut().zip(used).zip(&capacities) {
            *price *= (step * (used / capacity.max(1.0) - 1.0).min(2.0)).exp();
        }
    }
    // The consumer's own link is crossed whatever is cached.
    1.0 + (uncached - least_saving) / delivered.max(f64::MIN_POSITIVE)
}

fn step(round: usize, rounds: usize) -> f64 {
    STEPS[0] * (STEPS[1] / STEPS[0]).powf(round as f64 / rounds as f64)
}

/// Small problems get more rounds: theirs are cheap, and each copy moves a price further.
fn rounds(network: &Network, demand: &Demand) -> usize {
    let weights = demand.objects.iter().map(|&(_, size)| network.unit().weight(size) as f64);
    let mean_weight = weights.sum::<f64>() / demand.objects.len() as f64;
    let space = network.description().routers.iter().map(|router| router.capacity as f64);
    ((1e6 * mean_weight / space.sum::<f64>()) as usize).clamp(200, 2000)
}
