//! Planning for one part of the network, a round at a time.

mod candidates;

use std::collections::BTreeMap;
use std::sync::Arc;

use super::candidate::Candidate;
use super::demand::Demand;
use super::distances::{Distances, Links};
use super::followers::Followers;
use super::layout::Layout;
use super::partition::Part;
use super::search::Search;
use super::{Detours, Goal, PlannedCopy, Reach};
use crate::control::popularity::Count;
use crate::network::{Network, OriginId, RouterId};
use crate::{Map, Sid};

/// The share of the requests that must move between access routers for gains to be worked out again.
const MOVED: f32 = 0.1;
/// The budgets. Each request pays for about this many instructions of planning, and for this
/// share of its bytes in plans. Its data crosses several links, so plans are a smaller share of that.
const WORK_PER_REQUEST: f64 = 5000.0;
const SHARE_OF_BYTES: f64 = 0.018;
/// A smaller object counts as this many bytes, or tiny objects would get no plans.
const MIN_BYTES: u64 = 1000;
/// The most of each budget that is saved up.
const MAX_SAVED_WORK: f64 = 1e8;
const MAX_SAVED_BYTES: f64 = 1e6;

/// A user's placement: the routers that hold each object.
pub(super) type Fixed = Map<Sid, Vec<RouterId>>;

pub(super) struct Area {
    network: Arc<Network>,
    goal: Goal,
    pub part: Arc<Part>,
    pub demand: Demand,
    layout: Layout,
    /// Made when there is first something to plan, and again when links change.
    distances: Option<Distances>,
    is_rerouted: bool,
    /// The next round does not wait for the budgets.
    pub is_urgent: bool,
    /// What it may spend: instructions on planning, and bytes on sending plans.
    work: f64,
    pub bytes: f64,
    search: Search,
    /// The turn of the layout that was last put in force.
    published: u64,
}

impl Area {
    pub(super) fn new(network: Arc<Network>, goal: Goal, part: Part) -> Self {
        let demand = Demand::new(part.access.len());
        Self {
            layout: Layout::new(part.stores.len(), demand.shares(), goal.reach),
            part: part.into(),
            distances: None,
            is_rerouted: false,
            is_urgent: false,
            work: 0.0,
            bytes: 0.0,
            search: Search::new(),
            published: 0,
            network,
            goal,
            demand,
        }
    }

    #[inline]
    pub(super) fn count(&mut self, access: usize, count: &Count, origin: OriginId) {
        self.demand.add(access, count, origin);
        let requests = f64::from(count.count);
        self.work += requests * WORK_PER_REQUEST;
        self.bytes += requests * count.size.unwrap_or(0).max(MIN_BYTES) as f64 * SHARE_OF_BYTES;
    }

    pub(super) fn links_changed(&mut self) {
        self.is_rerouted = true;
    }

    /// Whether there is anything new to plan for, and the budgets allow it.
    pub(super) fn is_due(&self) -> bool {
        let can_pay = self.work >= 0.0 && self.bytes >= 0.0;
        self.demand.requests() > 0 && (self.is_urgent || self.demand.running > 0 && can_pay)
    }

    /// What `router` is to hold, with the most valuable first.
    pub(super) fn copies(&self, router: RouterId) -> Vec<PlannedCopy> {
        let found = self.distances.as_ref().zip(self.part.stores.binary_search(&router).ok());
        found.map(|(distances, store)| self.layout.copies(distances, store)).unwrap_or_default()
    }

    /// Where `router` is to send its consumers' requests.
    pub(super) fn detours(&self, router: RouterId) -> Vec<Detours> {
        let Ok(at) = self.part.access.binary_search(&router) else { return Vec::new() };
        let mut by_holder = BTreeMap::<_, Vec<_>>::new();
        for (_, Candidate { sid, detours, .. }) in &self.layout.candidates {
            if let Some(&Some(store)) = detours.get(at) {
                by_holder
                    .entry(self.part.stores[usize::from(store)])
                    .or_default()
                    .push(sid.clone());
            }
        }
        let named =
            |(holder, sids)| Detours { router: self.network.router(holder).name.clone(), sids };
        by_holder.into_iter().map(named).collect()
    }

    /// Brings the plan up to date, and tells `followers` what has changed.
    pub(super) fn plan(&mut self, links: &Links, fixed: Option<&Fixed>, followers: &mut Followers) {
        let requests = self.demand.running;
        let others = self.demand.end_round(self.layout.candidates.iter().map(|it| it.1.object));
        let mut distances = self.distances(links);
        for (store, &router) in self.part.stores.iter().enumerate() {
            self.layout.set_offer(store, followers.offer(router));
        }
        match fixed {
            Some(fixed) => self.follow(&mut distances, fixed, others, followers),
            None => {
                self.pick_candidates(&mut distances, others);
                self.layout.sweep(&distances);
                self.search.run(&mut self.layout, &distances, requests);
            }
        }
        self.put_in_force(&distances, fixed.is_some(), followers);
        self.distances = Some(distances);
        self.is_urgent = false;
        self.work = (self.work - std::mem::take(&mut self.layout.work) as f64).min(MAX_SAVED_WORK);
        self.bytes = self.bytes.min(MAX_SAVED_BYTES);
    }

    /// Takes the distances, which are made again if they are out of date, and brings every
    /// candidate up to date with them and with the demand.
    fn distances(&mut self, links: &Links) -> Distances {
        let most_homes = 2 * self.layout.candidates.len() + 1024;
        let is_rerouted = std::mem::take(&mut self.is_rerouted);
        let known = self.distances.take().filter(|it| !is_rerouted && it.homes.len() < most_homes);
        let shares = self.demand.shares();
        let moved: f32 = shares.iter().zip(&self.layout.shares).map(|(a, b)| (a - b).abs()).sum();
        let is_all_new = known.is_none() || moved > 2.0 * MOVED;
        if is_all_new {
            self.layout.shares = shares;
        }
        let mut distances = known.unwrap_or_else(|| {
            Distances::new(self.network.clone(), self.part.clone(), self.goal.cost, links.clone())
        });
        let ids: Vec<_> = self.layout.candidates.iter().map(|it| it.0).collect();
        self.layout.work += 400 * ids.len();
        ids.into_iter().for_each(|id| self.update(&mut distances, id, is_all_new));
        distances
    }

    fn put_in_force(&mut self, distances: &Distances, is_fixed: bool, followers: &mut Followers) {
        for id in self.layout.changed_after(self.published) {
            let candidate = &self.layout.candidates[id];
            let Candidate { sid, holders, in_force, is_resized, .. } = candidate;
            if holders.is_empty() && in_force.is_empty() {
                continue;
            }
            if !is_fixed {
                for &store in in_force.iter().filter(|it| !holders.contains(it)) {
                    followers.remove_copy(self.part.stores[store], sid);
                }
                for &store in holders.iter().filter(|it| *is_resized || !in_force.contains(it)) {
                    followers
                        .add_copy(self.part.stores[store], self.layout.copy(distances, store, id));
                }
            }
            self.layout.work += 150 * self.part.access.len();
            let candidate = &mut self.layout.candidates[id];
            if self.goal.reach == Reach::Nearest {
                candidate.direct(distances, self.goal.hashes() && !is_fixed, followers);
            }
            candidate.in_force.clone_from(&candidate.holders);
            candidate.is_resized = false;
        }
        self.published = self.layout.end_turn();
    }
}
