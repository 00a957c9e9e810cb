//! Where copies should go: each store in turn keeps what saves most, given all the others.
//!
//! What a copy would save for each request is remembered, and worked out again only for an object
//! whose copies have moved. A change in its popularity then costs one multiplication at each store.

mod market;

use slab::Slab;

use super::candidate::{Candidate, InReach};
use super::distances::Distances;
use super::{CacheDigest, MAX_PLAN_BYTES, MAX_PLAN_ENTRIES, PlannedCopy, Reach, entry_bytes};
use crate::Sid;

/// A copy that is in the plan stays until it gains less than this share of its router's price.
const STAY: f32 = 0.9;
/// The chance that a copy which a digest claims is not there after all.
const DIGEST_ERROR: f32 = 0.02;

/// What changes about a candidate from round to round, for each unit of the space that it takes.
#[derive(Clone, Copy, Default)]
pub(super) struct Worth {
    /// The space that a copy takes.
    pub weight: u64,
    /// Multiplies what a request saves.
    pub value: f32,
    /// Multiplies what it costs once to make a new copy.
    pub charge: f32,
    /// What it costs to tell the routers of one.
    pub messages: f32,
}

/// What a router gives to the plan.
#[derive(Clone, Default)]
pub(super) struct Offer {
    pub space: u64,
    /// What a unit of that space would save without the plan, for each request of the area.
    pub price: f32,
    pub digest: Option<CacheDigest>,
}

impl Offer {
    /// Whether the router probably has a copy outside the plan.
    #[inline]
    fn holds(&self, sid: &Sid) -> bool {
        self.digest.as_ref().is_some_and(|digest| digest.has(sid.fixed_hash()))
    }
}

#[derive(Clone, Default)]
struct Store {
    offer: Offer,
    held: Vec<usize>,
    /// By candidate, [`Candidate::gain`] as of the turn `visited`.
    gains: Vec<f32>,
    visited: u64,
}

#[derive(Clone)]
pub(super) struct Layout {
    pub candidates: Slab<Candidate>,
    /// By candidate, with the turn in which its costs last changed.
    worths: Vec<(Worth, u64)>,
    stores: Vec<Store>,
    /// The usual share of the requests at each access router.
    pub shares: Vec<f32>,
    in_reach: InReach,
    turn: u64,
    /// About the instructions that have been spent, until somebody takes them.
    pub work: usize,
}

impl Layout {
    pub(super) fn new(stores: usize, shares: Vec<f32>, reach: Reach) -> Self {
        Self {
            candidates: Slab::new(),
            worths: Vec::new(),
            stores: vec![Store::default(); stores],
            shares,
            in_reach: InReach::new(reach),
            turn: 1,
            work: 0,
        }
    }

    /// The work of one [`Candidate::gain`].
    pub(super) fn work_of_gain(&self) -> usize {
        60 + 2 * self.shares.len()
    }

    pub(super) fn insert(&mut self, distances: &Distances, candidate: Candidate) -> usize {
        let id = self.candidates.insert(candidate);
        self.worths.resize(self.worths.len().max(id + 1), Default::default());
        self.reset(distances, id);
        id
    }

    /// Only for one without copies.
    pub(super) fn remove(&mut self, id: usize) -> Candidate {
        self.worths[id] = Default::default();
        self.candidates.remove(id)
    }

    /// Its origins, its shares or the distances have changed.
    pub(super) fn reset(&mut self, distances: &Distances, id: usize) {
        self.work += self.work_of_gain() * self.candidates[id].holders.len();
        self.candidates[id].reset_costs(distances, &mut self.in_reach);
        self.worths[id].1 = self.turn;
    }

    pub(super) fn set_worth(&mut self, id: usize, worth: Worth) {
        self.worths[id].0 = worth;
    }

    pub(super) fn offer(&self, store: usize) -> &Offer {
        &self.stores[store].offer
    }

    pub(super) fn set_offer(&mut self, store: usize, offer: Offer) {
        self.stores[store].offer = offer;
    }

    /// The present turn, after which it has a new one.
    pub(super) fn end_turn(&mut self) -> u64 {
        self.turn += 1;
        self.turn - 1
    }

    /// The candidates whose costs have changed after that `turn`.
    pub(super) fn changed_after(&self, turn: u64) -> Vec<usize> {
        (0..self.worths.len()).filter(|&id| self.worths[id].1 > turn).collect()
    }

    /// What `store` holds, with the most valuable first.
    pub(super) fn copies(&self, distances: &Distances, store: usize) -> Vec<PlannedCopy> {
        let Store { held, gains, .. } = &self.stores[store];
        let mut held = held.clone();
        held.sort_by_key(|&id| !(self.worths[id].0.value * gains[id]).to_bits());
        held.into_iter().map(|id| self.copy(distances, store, id)).collect()
    }

    pub(super) fn copy(&self, distances: &Distances, store: usize, id: usize) -> PlannedCopy {
        let (candidate, mut in_reach) = (&self.candidates[id], self.in_reach.clone());
        let saving = candidate.saving(&self.shares, in_reach.row(distances, candidate.home, store));
        PlannedCopy { sid: candidate.sid.clone(), size: candidate.size, saving }
    }

    /// The cost of all requests, of the copies that are new, and of the space at its price.
    pub(super) fn cost(&self, distances: &Distances) -> f64 {
        let of_candidate = |(id, candidate): (usize, &Candidate)| {
            let (worth, _) = self.worths[id];
            let of_copy =
                |&it: &usize| self.charge(distances, it, id) + self.stores[it].offer.price;
            let copies: f32 = candidate.holders.iter().map(of_copy).sum();
            f64::from(worth.value * candidate.cost(&self.shares) + copies) * worth.weight as f64
        };
        self.candidates.iter().map(of_candidate).sum()
    }

    /// Takes every copy away.
    pub(super) fn clear(&mut self, distances: &Distances) {
        self.stores.iter_mut().for_each(|store| store.held.clear());
        for (id, candidate) in self.candidates.iter_mut().filter(|it| !it.1.holders.is_empty()) {
            candidate.holders.clear();
            candidate.reset_costs(distances, &mut self.in_reach);
            self.worths[id].1 = self.turn;
        }
    }

    pub(super) fn hold(&mut self, distances: &Distances, store: usize, id: usize) {
        let candidate = &mut self.candidates[id];
        candidate.holders.push(store);
        candidate.serve_from(self.in_reach.row(distances, candidate.home, store));
        self.stores[store].held.push(id);
        self.worths[id].1 = self.turn;
    }

    /// Lets each store choose again, from the edge inward.
    pub(super) fn sweep(&mut self, distances: &Distances) {
        for &store in &distances.order {
            self.update_gains(distances, store);
            if let Some(choice) = self.choose(distances, store) {
                self.replace(distances, store, choice);
            }
            // A store's own choice does not change what its copies are worth.
            self.stores[store].visited = self.end_turn();
        }
    }

    fn update_gains(&mut self, distances: &Distances, store: usize) {
        let work_of_gain = self.work_of_gain();
        let Store { gains, visited, .. } = &mut self.stores[store];
        gains.resize(self.worths.len(), 0.0);
        self.work += 12 * gains.len();
        for (id, (gain, _)) in (gains.iter_mut().zip(&self.worths).enumerate())
            .filter(|(_, (_, (_, changed)))| changed > visited)
        {
            let candidate = &self.candidates[id];
            let row = self.in_reach.row(distances, candidate.home, store);
            *gain = candidate.gain(&self.shares, row, candidate.holders.contains(&store));
            self.work += work_of_gain;
        }
    }

    /// What a copy at `store` costs to make, unless it is there.
    #[inline]
    fn charge(&self, distances: &Distances, store: usize, id: usize) -> f32 {
        let (Candidate { sid, home, in_force, hashed_to, .. }, (worth, _)) =
            (&self.candidates[id], &self.worths[id]);
        if in_force.contains(&store) || *hashed_to == Some(store) {
            return 0.0;
        }
        let absence = if self.stores[store].offer.holds(sid) { DIGEST_ERROR } else { 1.0 };
        worth.charge * (absence * distances.homes[*home].fill[store] + worth.messages)
    }

    /// The copies that gain most for their weight, unless it plainly has them already.
    fn choose(&mut self, distances: &Distances, store: usize) -> Option<Vec<usize>> {
        let Store { offer: Offer { space, price, .. }, ref held, ref gains, .. } =
            self.stores[store];
        let density =
            |id: usize| self.worths[id].0.value * gains[id] - self.charge(distances, store, id);
        let floor = price * STAY;
        let mut ranked: Vec<_> = held.iter().map(|&id| (density(id), id)).collect();
        ranked.retain(|&(density, _)| density > floor);
        let least = ranked.iter().fold(f32::INFINITY, |least, it| least.min(it.0)).max(price);
        let used = ranked.iter().map(|it| self.worths[it.1].0.weight).fold(0, u64::saturating_add);
        let (free, kept) = (space.saturating_sub(used), ranked.len());
        let mut work = 40 * kept;
        for (id, ((worth, _), gain)) in self.worths.iter().zip(gains).enumerate() {
            let least = if worth.weight <= free { price } else { least };
            if worth.value * gain > least {
                work += 60;
                if worth.weight <= space && !self.candidates[id].holders.contains(&store) {
                    ranked.extend(Some((density(id), id)).filter(|it| it.0 > least));
                }
            }
        }
        self.work += work;
        if ranked.len() == kept && kept == held.len() && used <= space {
            return None;
        }
        self.work += 100 * ranked.len();
        // The bits of a positive float are ordered as its value is.
        ranked.sort_unstable_by_key(|&(density, id)| (!density.to_bits(), id));
        let mut left = (space, MAX_PLAN_BYTES);
        let fits = |&id: &usize| {
            let space = left.0.checked_sub(self.worths[id].0.weight);
            let rest = space.and_then(|it| {
                Some((it, left.1.checked_sub(entry_bytes(self.candidates[id].sid.len()))?))
            });
            rest.inspect(|&rest| left = rest).is_some()
        };
        Some(ranked.into_iter().map(|it| it.1).filter(fits).take(MAX_PLAN_ENTRIES).collect())
    }

    fn replace(&mut self, distances: &Distances, store: usize, mut choice: Vec<usize>) {
        choice.sort_unstable();
        let mut held = std::mem::take(&mut self.stores[store].held);
        for id in held.extract_if(.., |id| choice.binary_search(id).is_err()) {
            self.candidates[id].holders.retain(|&holder| holder != store);
            self.reset(distances, id);
        }
        self.stores[store].held = held;
        for id in choice {
            if !self.candidates[id].holders.contains(&store) {
                self.hold(distances, store, id);
            }
        }
    }
}
