//! When to search more widely than a sweep does.
//!
//! A sweep keeps most copies where they are, but gets stuck. Wider searches cost much more, so they
//! have a budget of their own, and wait ever longer while they gain little.

use super::distances::Distances;
use super::layout::Layout;

/// The budget: about the instructions that each request pays for.
const WORK_PER_REQUEST: f64 = 3000.0;
/// The share of the cost that a search must save, after paying for its new copies: to be taken, and
/// for the next to come as soon as the budget allows.
const WORTHWHILE: f64 = 0.0005;
const PROMISING: f64 = 0.004;
/// A search pays for its work at most this many times over.
const MAX_BACKOFF: f64 = 32.0;

pub(super) struct Search {
    budget: f64,
    backoff: f64,
    /// The next starts from empty stores, which suits trees. Otherwise it moves copies by price.
    from_nothing: bool,
}

impl Search {
    pub(super) fn new() -> Self {
        Self { budget: 0.0, backoff: 1.0, from_nothing: false }
    }

    /// Improves a `layout` that has just been swept, if the budget allows after so many more `requests`.
    pub(super) fn run(&mut self, layout: &mut Layout, distances: &Distances, requests: u64) {
        self.budget += requests as f64 * WORK_PER_REQUEST;
        let gains = distances.order.len() * layout.candidates.len();
        let least_work = (3 * gains * layout.work_of_gain()) as f64;
        if gains == 0 || self.budget < least_work {
            return;
        }
        let mut trial = layout.clone();
        if self.from_nothing {
            trial.clear(distances);
            trial.sweep(distances);
        } else {
            trial.trade(distances);
        }
        (0..2).for_each(|_| trial.sweep(distances));
        let spent = std::mem::replace(&mut trial.work, layout.work) - layout.work;
        let saved = 1.0 - trial.cost(distances) / layout.cost(distances);
        if saved > WORTHWHILE {
            *layout = trial;
        } else {
            self.from_nothing = !self.from_nothing;
        }
        self.backoff = if saved > PROMISING { 1.0 } else { MAX_BACKOFF.min(1.5 * self.backoff) };
        self.budget = least_work - spent as f64 * self.backoff;
    }
}
