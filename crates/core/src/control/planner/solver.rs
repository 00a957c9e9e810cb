//! Where copies should go: each router in turn keeps what saves most, given all the others.

use super::distances::{Distances, Home};
use super::{MAX_PLAN_ENTRIES, Reach};
use crate::Sid;
use crate::network::RouterId;

/// An object that may get copies.
pub(super) struct Candidate {
    pub sid: Sid,
    pub size: u64,
    /// The space that a copy takes.
    pub weight: u64,
    /// Its place in [`Problem::homes`].
    pub home: usize,
    /// Requests a period, by access router.
    pub rates: Vec<f32>,
    /// The periods over which a new copy can be expected to repay its fetching.
    pub steady: f32,
    /// The routers, in order, that hold it under the plan in force and so need not fetch it.
    pub filled: Vec<RouterId>,
}

pub(super) struct Problem<'a> {
    pub distances: &'a Distances,
    pub reach: Reach,
    pub candidates: Vec<Candidate>,
    pub homes: Vec<Home>,
    /// By router, the space that may be filled.
    pub offers: &'a [u64],
}

/// A copy at some router.
#[derive(Clone, Copy)]
pub(super) struct Held {
    /// Its place in [`Problem::candidates`].
    pub object: usize,
    /// The cost that a hit on it saves.
    pub saving: f32,
}

#[derive(Clone)]
pub(super) struct Layout<'a> {
    pub problem: &'a Problem<'a>,
    /// By router, with the most valuable first.
    pub held: Vec<Vec<Held>>,
    /// By object, the routers that hold it.
    pub holders: Vec<Vec<RouterId>>,
    /// By object and access router, the cost of a request.
    pub costs: Vec<Vec<f32>>,
}

impl<'a> Layout<'a> {
    pub(super) fn empty(problem: &'a Problem<'a>) -> Self {
        let uncached = |object: &Candidate| problem.homes[object.home].costs.clone();
        Self {
            problem,
            held: vec![Vec::new(); problem.offers.len()],
            holders: vec![Vec::new(); problem.candidates.len()],
            costs: problem.candidates.iter().map(uncached).collect(),
        }
    }

    /// The cost a period of all requests, and of fetching the copies that are new.
    pub(super) fn cost(&self) -> f64 {
        let objects = self.problem.candidates.iter().zip(&self.costs).zip(&self.holders);
        let of_object =
            |(index, ((object, costs), holders)): (_, ((&Candidate, &Vec<_>), &Vec<_>))| {
                let requests = object.rates.iter().zip(costs).map(|(rate, cost)| rate * cost);
                let fetches = holders.iter().map(|&router| self.problem.fetching(router, index));
                f64::from(requests.chain(fetches).sum::<f32>())
            };
        objects.enumerate().map(of_object).sum()
    }

    /// Lets each router choose again, from the edge inward.
    pub(super) fn sweep(&mut self) {
        for &router in &self.problem.distances.order {
            self.clear(router);
            if self.problem.offers[router.index()] > 0 {
                let choice = self.best_for(router);
                self.fill(router, choice);
            }
        }
    }

    /// Gives `router` each of `objects` in turn that still fits its offer.
    pub(super) fn fill(&mut self, router: RouterId, objects: impl IntoIterator<Item = usize>) {
        let mut space = self.problem.offers[router.index()];
        for object in objects {
            let Some(left) = space.checked_sub(self.problem.candidates[object].weight) else {
                continue;
            };
            space = left;
            let saving = self.saving(router, object);
            self.held[router.index()].push(Held { object, saving });
            self.holders[object].push(router);
            self.serve_from(router, object);
            if space == 0 || self.held[router.index()].len() == MAX_PLAN_ENTRIES {
                break;
            }
        }
    }

    fn clear(&mut self, router: RouterId) {
        for Held { object, .. } in std::mem::take(&mut self.held[router.index()]) {
            self.holders[object].retain(|&holder| holder != router);
            let home = &self.problem.homes[self.problem.candidates[object].home];
            self.costs[object].copy_from_slice(&home.costs);
            for place in 0..self.holders[object].len() {
                self.serve_from(self.holders[object][place], object);
            }
        }
    }

    /// The objects that are worth a copy at `router`, by falling gain for their weight.
    fn best_for(&self, router: RouterId) -> impl Iterator<Item = usize> + use<> {
        let Problem { candidates, distances, homes, reach, .. } = self.problem;
        let distances = distances.from(router);
        let below: Vec<_> = homes.iter().map(|home| home.below.get(&router)).collect();
        let worth = |(index, (object, costs)): (usize, (&Candidate, &Vec<f32>))| {
            let gain = match reach {
                Reach::Nearest => gain(&object.rates, costs, distances),
                Reach::Path => (below[object.home]?.iter().map(|&access| access as usize))
                    .map(|at| object.rates[at] * (costs[at] - distances[at]).max(0.0))
                    .sum(),
            };
            let density = (gain - self.problem.fetching(router, index)) / object.weight as f32;
            // The bits of a positive float are ordered as its value is.
            (density > 0.0).then(|| (density.to_bits(), object.sid.fixed_hash(), index))
        };
        let worthy = candidates.iter().zip(&self.costs).enumerate().filter_map(worth);
        let mut worthy: std::collections::BinaryHeap<_> = worthy.collect();
        std::iter::from_fn(move || worthy.pop().map(|(.., object)| object))
    }

    /// What a request saves, on average, of those that a new copy at `router` would serve.
    fn saving(&self, router: RouterId, object: usize) -> f32 {
        let (rates, costs) = (&self.problem.candidates[object].rates, &self.costs[object]);
        let (mut gain, mut requests) = (0.0, f32::MIN_POSITIVE);
        self.problem.for_each_in_reach(router, object, |access, distance| {
            if distance < costs[access] {
                gain += rates[access] * (costs[access] - distance);
                requests += rates[access];
            }
        });
        gain / requests
    }

    fn serve_from(&mut self, router: RouterId, object: usize) {
        let costs = &mut self.costs[object];
        let lower = |access: usize, distance: f32| costs[access] = lesser(costs[access], distance);
        self.problem.for_each_in_reach(router, object, lower);
    }
}

impl Problem<'_> {
    /// Visits each access router whose requests for `object` can get to `router`, with its distance.
    #[inline]
    fn for_each_in_reach(
        &self,
        router: RouterId,
        object: usize,
        mut visit: impl FnMut(usize, f32),
    ) {
        let distances = self.distances.from(router);
        match self.reach {
            Reach::Nearest => (0..).zip(distances).for_each(|(at, &distance)| visit(at, distance)),
            Reach::Path => {
                let below = self.homes[self.candidates[object].home].below.get(&router);
                let below = below.into_iter().flatten().map(|&access| access as usize);
                below.for_each(|at| visit(at, distances[at]));
            }
        }
    }

    /// What it costs a period to fetch a copy to `router`, unless it is there.
    #[inline]
    fn fetching(&self, router: RouterId, object: usize) -> f32 {
        let Candidate { home, steady, ref filled, .. } = self.candidates[object];
        let is_there = filled.binary_search(&router).is_ok();
        if is_there { 0.0 } else { self.homes[home].fill[router.index()] / steady }
    }
}

/// What requests at these `rates` save a period if they need go no further than `distances`.
/// Planning spends most of its time here, so the sum is kept in lanes, which vectorise.
#[inline]
fn gain(rates: &[f32], costs: &[f32], distances: &[f32]) -> f32 {
    const LANES: usize = 8;
    let saved = |rate: f32, cost: f32, distance: f32| rate * (cost - lesser(cost, distance));
    let [rates, costs, distances] = [rates, costs, distances].map(<[f32]>::as_chunks::<LANES>);
    let mut sums = [0.0; LANES];
    for ((rates, costs), distances) in rates.0.iter().zip(costs.0).zip(distances.0) {
        for lane in 0..LANES {
            sums[lane] += saved(rates[lane], costs[lane], distances[lane]);
        }
    }
    let rest = (0..rates.1.len()).map(|at| saved(rates.1[at], costs.1[at], distances.1[at]));
    sums.into_iter().chain(rest).sum()
}

/// `f32::min` also handles NaN, which makes it three instructions.
#[inline]
fn lesser(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}
