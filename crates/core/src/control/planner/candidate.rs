//! An object that may get copies, and what its requests cost with the copies that it has.

use super::Reach;
use super::distances::{Distances, FAR};
use super::followers::Followers;
use crate::Sid;

#[derive(Clone)]
pub(super) struct Candidate {
    /// Its place in the demand.
    pub object: u32,
    pub sid: Sid,
    pub size: u64,
    /// It takes another space than the routers were told.
    pub is_resized: bool,
    /// Its place in [`Distances::homes`].
    pub home: usize,
    /// The store that hash routing takes it to, if routers use that.
    pub hashed_to: Option<usize>,
    /// Its requests by access router, as shares, unless they are spread as all requests are.
    pub shares: Option<Box<[f32]>>,
    /// The stores that hold it, and those that do under the plan in force.
    pub holders: Vec<usize>,
    pub in_force: Vec<usize>,
    /// By access router, the cost of a request, and what it would be without the nearest copy.
    pub nearest: Box<[f32]>,
    pub second: Box<[f32]>,
    /// By access router, the store that it is sent to under the plan in force. It may be empty.
    pub detours: Vec<Option<u16>>,
}

/// The cost from a store to each access router whose requests for an object can get there.
#[derive(Clone)]
pub(super) struct InReach {
    reach: Reach,
    row: Vec<f32>,
}

impl InReach {
    pub(super) fn new(reach: Reach) -> Self {
        Self { reach, row: Vec::new() }
    }

    /// It is empty if none can.
    #[inline]
    pub(super) fn row<'a>(
        &'a mut self,
        distances: &'a Distances,
        home: usize,
        store: usize,
    ) -> &'a [f32] {
        let all = distances.from(store);
        if self.reach == Reach::Nearest {
            return all;
        }
        self.row.clear();
        for at in distances.homes[home].below[store].iter().map(|&at| at as usize) {
            self.row.resize(all.len(), FAR);
            self.row[at] = all[at];
        }
        &self.row
    }
}

impl Candidate {
    pub(super) fn new(object: u32, sid: Sid, size: u64, home: usize) -> Self {
        let (holders, in_force, nearest, second, detours) = Default::default();
        Self {
            object,
            sid,
            size,
            is_resized: false,
            home,
            hashed_to: None,
            shares: None,
            holders,
            in_force,
            nearest,
            second,
            detours,
        }
    }

    /// Gives a detour to each access router that has a copy nearer than any on its path. If routers
    /// use hash routing, the path does not count. A detour that is as good as any stays.
    pub(super) fn direct(
        &mut self,
        distances: &Distances,
        hashes: bool,
        followers: &mut Followers,
    ) {
        let (home, part) = (&distances.homes[self.home], &*distances.part);
        let mut on_path = home.costs.clone();
        for &store in self.holders.iter().filter(|_| !hashes) {
            for at in home.below[store].iter().map(|&at| at as usize) {
                on_path[at] = lesser(on_path[at], distances.from(store)[at]);
            }
        }
        self.detours.resize(part.access.len(), None);
        for (at, (detour, &nearest)) in self.detours.iter_mut().zip(&self.nearest).enumerate() {
            let before = detour.map(usize::from);
            let holders = if nearest < on_path[at] { &self.holders[..] } else { &[] };
            let mut holders =
                before.filter(|it| holders.contains(it)).into_iter().chain(holders.iter().copied());
            let holder = holders.find(|&store| distances.from(store)[at] == nearest);
            if holder != before {
                *detour = holder.map(|store| store as u16);
                followers.direct(
                    part.access[at],
                    &self.sid,
                    holder.map(|store| part.stores[store]),
                );
            }
        }
    }

    /// Works the costs out again from the holders.
    pub(super) fn reset_costs(&mut self, distances: &Distances, in_reach: &mut InReach) {
        self.nearest.clone_from(&distances.homes[self.home].costs);
        self.second.clone_from(&self.nearest);
        for place in 0..self.holders.len() {
            self.serve_from(in_reach.row(distances, self.home, self.holders[place]));
        }
    }

    /// Lowers the costs for a new copy at these `distances`.
    #[inline]
    pub(super) fn serve_from(&mut self, distances: &[f32]) {
        let costs = self.nearest.iter_mut().zip(&mut self.second);
        for ((nearest, second), &distance) in costs.zip(distances) {
            *second = lesser(*second, if *nearest < distance { distance } else { *nearest });
            *nearest = lesser(*nearest, distance);
        }
    }

    /// What a request saves on average by a copy at these `distances`, given all the other copies.
    #[inline]
    pub(super) fn gain(&self, usual: &[f32], distances: &[f32], is_held: bool) -> f32 {
        // Where a copy that is held is not the nearest, it is no nearer than the second.
        let without = if is_held { &self.second } else { &self.nearest };
        gain(self.shares.as_deref().unwrap_or(usual), without, distances)
    }

    /// The costs without the copy at these `distances`.
    pub(super) fn costs_without(&self, distances: &[f32]) -> Vec<f32> {
        let mut costs = self.nearest.to_vec();
        for ((cost, &second), &distance) in costs.iter_mut().zip(&self.second).zip(distances) {
            *cost = if distance == *cost { second } else { *cost };
        }
        costs
    }

    /// What a hit saves on average at a copy that is held.
    pub(super) fn saving(&self, usual: &[f32], distances: &[f32]) -> f32 {
        let shares = self.shares.as_deref().unwrap_or(usual);
        let served = shares.iter().zip(distances.iter().zip(&self.second));
        let hits: f32 = served.filter(|(_, (own, other))| own < other).map(|it| it.0).sum();
        self.gain(usual, distances, true) / hits.max(1e-9)
    }

    /// The mean cost of a request.
    pub(super) fn cost(&self, usual: &[f32]) -> f32 {
        let shares = self.shares.as_deref().unwrap_or(usual);
        shares.iter().zip(&self.nearest).map(|(share, cost)| share * cost).sum()
    }
}

/// What requests in these `shares` save if they need go no further than `distances`. Planning
/// spends most of its time here, so the sum is kept in lanes, which vectorise.
#[inline]
pub(super) fn gain(shares: &[f32], costs: &[f32], distances: &[f32]) -> f32 {
    const LANES: usize = 8;
    let saved = |share: f32, cost: f32, distance: f32| share * (cost - lesser(cost, distance));
    let [shares, costs, distances] = [shares, costs, distances].map(<[f32]>::as_chunks::<LANES>);
    let mut sums = [0.0; LANES];
    for ((shares, costs), distances) in shares.0.iter().zip(costs.0).zip(distances.0) {
        for lane in 0..LANES {
            sums[lane] += saved(shares[lane], costs[lane], distances[lane]);
        }
    }
    let rest = shares.1.iter().zip(costs.1).zip(distances.1);
    let rest: f32 = rest.map(|((&share, &cost), &distance)| saved(share, cost, distance)).sum();
    rest + (0..LANES / 2).map(|lane| sums[lane] + sums[lane + LANES / 2]).sum::<f32>()
}

/// `f32::min` also handles NaN, which makes it three instructions.
#[inline]
fn lesser(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}
