//! From a layout to each router's plan.

use std::collections::BTreeMap;

use super::solver::{Held, Layout};
use super::{Detours, MAX_PLAN_BYTES, MAX_PLAN_ENTRIES, Plan, PlannedCopy, Reach};
use crate::Sid;
use crate::network::RouterId;

/// What `router` holds.
pub(super) fn copies(layout: &Layout, router: RouterId) -> Vec<PlannedCopy> {
    let copy = |&Held { object, saving }: &Held| {
        let object = &layout.problem.candidates[object];
        PlannedCopy { sid: object.sid.clone(), size: object.size, saving }
    };
    layout.held[router.index()].iter().map(copy).collect()
}

/// By access router, the objects that have a copy nearer than any on their path.
pub(super) fn detours(layout: &Layout) -> Vec<Vec<Detours>> {
    let (problem, distances) = (layout.problem, layout.problem.distances);
    let mut detours = vec![BTreeMap::<RouterId, Vec<Sid>>::new(); distances.access.len()];
    let objects = problem.candidates.iter().zip(&layout.holders).zip(&layout.costs);
    for ((object, holders), costs) in objects.filter(|_| problem.reach == Reach::Nearest) {
        let home = &problem.homes[object.home];
        let mut on_path = home.costs.clone();
        for &holder in holders {
            for at in home.below.get(&holder).into_iter().flatten().map(|&at| at as usize) {
                on_path[at] = on_path[at].min(distances.from(holder)[at]);
            }
        }
        for at in (0..costs.len()).filter(|&at| costs[at] < on_path[at]) {
            let nearest = holders.iter().filter(|&&it| distances.from(it)[at] == costs[at]).min();
            if let Some(&holder) = nearest {
                detours[at].entry(holder).or_default().push(object.sid.clone());
            }
        }
    }
    let name = |router| distances.network.router(router).name.clone();
    let named = |(router, sids)| Detours { router: name(router), sids };
    detours.into_iter().map(|by_router| by_router.into_iter().map(named).collect()).collect()
}

/// What an entry with this name counts as, towards [`MAX_PLAN_BYTES`].
pub(super) fn entry_bytes(name: &str) -> usize {
    name.len() + 32
}

impl Plan {
    /// Cuts it to the protocol's bounds, detours first.
    pub(super) fn bounded(mut self) -> Self {
        let mut bytes = 0;
        let mut fits = |name: &str| {
            bytes += entry_bytes(name);
            bytes <= MAX_PLAN_BYTES
        };
        self.copies.truncate(MAX_PLAN_ENTRIES);
        self.copies.retain(|copy| fits(copy.sid.as_str()));
        let mut left = MAX_PLAN_ENTRIES;
        self.detours.retain_mut(|Detours { router, sids }| {
            sids.truncate(if fits(router) { left } else { 0 });
            sids.retain(|sid| fits(sid.as_str()));
            left -= sids.len();
            !sids.is_empty()
        });
        self
    }

    /// Equal for plans that ask the same of a router, in whatever order.
    pub(super) fn fingerprint(&self) -> u64 {
        let copies = self.copies.iter().map(|copy| copy.sid.fixed_hash());
        let detours = self.detours.iter().flat_map(|Detours { router, sids }| {
            let odd = xxhash_rust::xxh3::xxh3_64(router.as_bytes()) | 1;
            sids.iter().map(move |sid| sid.fixed_hash().wrapping_mul(odd))
        });
        copies.chain(detours).fold(self.exclusive.into(), u64::wrapping_add)
    }
}
