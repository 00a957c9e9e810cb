//! A wider search, which can move a copy from one store to another.
//!
//! Each store's space gets a price in place of its capacity (Lagrangian relaxation). Each object in
//! turn then adds, drops and moves copies while that pays. Prices rise where stores are too full.

use super::{Distances, Layout, Store};
use crate::control::planner::candidate::gain;

const PASSES: usize = 3;
/// The most changes to one object in a pass.
const MAX_MOVES: usize = 4;
/// An object with more copies than this moves none: that takes long, and gains little.
const MAX_HOLDERS: usize = 16;
/// How far a price rises, as a logarithm, in a store that is twice too full: at once, so that
/// objects do not all make for the same store, and for good after each pass.
const RISE: f32 = 0.5;
const LASTING_RISE: f32 = 0.35;

/// The price of one store's space.
struct Price {
    space: f32,
    used: f32,
    /// When it is just full, at least, and now.
    base: f32,
    floor: f32,
    now: f32,
}

/// A store to leave and a store to go to. Either may be none.
type Move = (Option<usize>, Option<usize>);

impl Price {
    fn excess(&self) -> f32 {
        (self.used / self.space - 1.0).min(4.0)
    }

    fn take(&mut self, weight: f32) {
        self.used += weight;
        self.now = (self.base * (RISE * self.excess()).exp()).max(self.floor);
    }

    fn end_pass(&mut self) {
        self.base = (self.base * (LASTING_RISE * self.excess()).exp()).max(self.floor / 2.0);
        self.take(0.0);
    }
}

impl Layout {
    /// It must follow a sweep, and be followed by one, since it may leave stores too full.
    pub(crate) fn trade(&mut self, distances: &Distances) {
        let mut prices: Vec<_> = self.stores.iter().map(|store| self.first_price(store)).collect();
        let mut ids: Vec<_> = self.candidates.iter().map(|(id, _)| id).collect();
        ids.sort_by_key(|&id| !self.worths[id].0.value.to_bits());
        for _ in 0..PASSES {
            ids.iter().for_each(|&id| self.improve_one(distances, &mut prices, id));
            prices.iter_mut().for_each(Price::end_pass);
        }
    }

    fn first_price(&self, Store { offer, held, gains, .. }: &Store) -> Price {
        let densities = held.iter().map(|&id| self.worths[id].0.value * gains[id]);
        let base = densities.reduce(f32::min).unwrap_or(0.0);
        let mut price = Price {
            space: offer.space.max(1) as f32,
            used: 0.0,
            base,
            floor: offer.price,
            now: base,
        };
        price.take(held.iter().map(|&id| self.worths[id].0.weight as f32).sum());
        price
    }

    fn improve_one(&mut self, distances: &Distances, prices: &mut [Price], id: usize) {
        let weight = self.worths[id].0.weight as f32;
        for _ in 0..MAX_MOVES {
            let Some((from, to)) = self.best_move(distances, prices, id) else { return };
            if let Some(from) = from {
                self.stores[from].held.retain(|&held| held != id);
                self.candidates[id].holders.retain(|&holder| holder != from);
                self.reset(distances, id);
                prices[from].take(-weight);
            }
            if let Some(to) = to {
                self.hold(distances, to, id);
                prices[to].take(weight);
            }
        }
    }

    fn best_move(&mut self, distances: &Distances, prices: &[Price], id: usize) -> Option<Move> {
        let (candidate, (worth, changed)) = (&self.candidates[id], self.worths[id]);
        let shares = candidate.shares.as_deref().unwrap_or(&self.shares);
        let (mut in_reach, mut gains) = (self.in_reach.clone(), 0);
        let mut value = |costs: &[f32], store| {
            gains += 1;
            worth.value * gain(shares, costs, in_reach.row(distances, candidate.home, store))
        };
        let rent = |store: usize| prices[store].now + self.charge(distances, store, id);
        let is_open = |&(to, store): &(usize, &Store)| {
            worth.weight <= store.offer.space && !candidate.holders.contains(&to)
        };
        let addition = |(to, store): (usize, &Store)| match changed <= store.visited {
            true => (to, worth.value * store.gains[id], rent(to)),
            false => (to, value(&candidate.nearest, to), rent(to)),
        };
        let additions: Vec<_> =
            self.stores.iter().enumerate().filter(is_open).map(addition).collect();

        // Rounding must not look like a gain.
        let mut best = (1e-6 * worth.value, None);
        let consider = |best: &mut (f32, _), profit: f32, step: Move| {
            if profit > best.0 {
                *best = (profit, Some(step));
            }
        };
        additions
            .iter()
            .for_each(|&(to, gain, rent)| consider(&mut best, gain - rent, (None, Some(to))));
        for &from in &candidate.holders {
            let saved = rent(from);
            let leaving = saved - value(&candidate.second, from);
            consider(&mut best, leaving, (Some(from), None));
            if candidate.holders.len() <= MAX_HOLDERS {
                let without = candidate.costs_without(self.in_reach.clone().row(
                    distances,
                    candidate.home,
                    from,
                ));
                for &(to, gain, rent) in &additions {
                    // At best, the new copy takes over all that the old one served.
                    if gain - rent + saved > best.0 {
                        consider(
                            &mut best,
                            leaving + value(&without, to) - rent,
                            (Some(from), Some(to)),
                        );
                    }
                }
            }
        }
        self.work += gains * self.work_of_gain() + 100 * self.stores.len();
        best.1
    }
}
