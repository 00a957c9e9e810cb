//! Which objects an area considers, and what each is worth.

use super::{Area, Fixed, MIN_BYTES};
use crate::control::planner::Cost;
use crate::control::planner::candidate::Candidate;
use crate::control::planner::demand::{MAX_OBJECTS, Object};
use crate::control::planner::distances::Distances;
use crate::control::planner::followers::Followers;
use crate::control::planner::layout::Worth;
use crate::control::planner::regions::Regions;

/// The most candidates, times stores and access routers. Each such cell takes 4 to 32 bytes.
const MAX_CELLS: usize = 1 << 23;
/// The candidates beyond those that have copies: half as many again, and this many.
const SPARE_CANDIDATES: usize = 256;
/// A new copy must repay its cost this many times over, since forecasts that stand out are too high.
const CAUTION: f32 = 2.0;
/// What a byte of a plan costs, against a byte of data over one hop.
const MESSAGE_COST: f32 = 2.0;

impl Area {
    /// Gives a candidate its object's latest forecast, size and origins.
    pub(super) fn update(&mut self, distances: &mut Distances, id: usize, mut is_changed: bool) {
        let candidate = &self.layout.candidates[id];
        let object = &self.demand.objects[candidate.object];
        let (size, worth) = (self.demand.size(object), self.worth(object));
        let candidate = &mut self.layout.candidates[id];
        let Object { origins, forecast, regions, .. } = &mut self.demand.objects[candidate.object];
        let home = distances.home(origins);
        is_changed |= std::mem::replace(&mut candidate.home, home) != home;
        if self.network.unit().weight(std::mem::replace(&mut candidate.size, size)) != worth.weight
        {
            (is_changed, candidate.is_resized) = (true, true);
        }
        if let Some(regions) = regions.as_mut().filter(|it| it.has_news()) {
            let shares = regions.shares(&self.layout.shares, forecast.share * forecast.lasts);
            is_changed |= shares.is_some() || candidate.shares.is_some();
            candidate.shares = shares;
        }
        self.layout.set_worth(id, worth);
        if is_changed {
            self.layout.reset(distances, id);
        }
    }

    #[inline]
    fn worth(&self, object: &Object) -> Worth {
        let size = self.demand.size(object);
        let weight = self.network.unit().weight(size);
        let cost_per_unit =
            if self.goal.cost == Cost::OriginBytes { size as f32 } else { 1.0 } / weight as f32;
        // A new copy has its name sent once, and about half the access routers get a detour.
        let bytes = 16 + object.sid.len() + 3 * self.part.access.len();
        Worth {
            weight,
            value: object.forecast.share * cost_per_unit,
            charge: CAUTION * cost_per_unit / object.forecast.lasts,
            messages: MESSAGE_COST * bytes as f32 / size.max(MIN_BYTES) as f32,
        }
    }

    /// Keeps the objects that have copies, and the most promising of the rest.
    pub(super) fn pick_candidates(&mut self, distances: &mut Distances, others: Vec<u32>) {
        self.layout.work += 600 * others.len();
        let prices = (0..self.part.stores.len()).map(|store| self.layout.offer(store));
        let price =
            prices.filter(|it| it.space > 0).fold(f32::INFINITY, |least, it| least.min(it.price));
        let mut promise = |slot: u32| {
            let object = &self.demand.objects[slot];
            let (home, worth) = (distances.home(&object.origins), self.worth(object));
            let promise = worth.value * distances.homes[home].mean_cost;
            // One copy seldom saves more than half of what requests cost.
            let pays = promise / 2.0 > price + worth.charge;
            if pays { promise } else { 0.0 }
        };
        let spare = self.layout.candidates.iter().filter(|(_, it)| it.holders.is_empty());
        // Those that are in have the advantage, since each new one costs work.
        let mut ranked: Vec<_> =
            spare.map(|(id, it)| (1.5 * promise(it.object), it.object, Some(id))).collect();
        let held = self.layout.candidates.len() - ranked.len();
        ranked.extend(
            others.into_iter().map(|slot| (promise(slot), slot, None)).filter(|it| it.0 > 0.0),
        );
        ranked.sort_unstable_by_key(|&(promise, slot, _)| (!promise.to_bits(), slot));

        let room = (held / 2 + SPARE_CANDIDATES).min(self.most_candidates().saturating_sub(held));
        let work_of_one = self.part.stores.len() * self.layout.work_of_gain();
        let mut affordable = 16 + self.work.max(0.0) as usize / work_of_one.max(1);
        for (place, (promise, slot, id)) in ranked.into_iter().enumerate() {
            match (id, place < room && promise > 0.0) {
                (Some(id), false) => self.drop_candidate(id),
                (None, true) if affordable > 0 => {
                    affordable -= 1;
                    let id = self.add_candidate(distances, slot);
                    // It moves from where hash routing has put it only if that store has no room.
                    if let Some(store) = self.layout.candidates[id].hashed_to {
                        self.layout.hold(distances, store, id);
                    }
                }
                _ => {}
            }
        }
    }

    fn most_candidates(&self) -> usize {
        (MAX_CELLS / (self.part.stores.len() + self.part.access.len())).min(MAX_OBJECTS / 2)
    }

    fn add_candidate(&mut self, distances: &mut Distances, slot: u32) -> usize {
        self.demand.objects[slot].regions = Some(Regions::new(self.part.access.len()));
        let object = &self.demand.objects[slot];
        let (size, home) = (self.demand.size(object), distances.home(&object.origins));
        let hashed_to = self.network.cache_of(&object.sid).filter(|_| self.goal.hashes());
        let hashed_to = hashed_to.and_then(|it| self.part.stores.binary_search(&it).ok());
        let candidate =
            Candidate { hashed_to, ..Candidate::new(slot, object.sid.clone(), size, home) };
        let id = self.layout.insert(distances, candidate);
        self.layout.set_worth(id, self.worth(object));
        id
    }

    fn drop_candidate(&mut self, id: usize) {
        self.demand.objects[self.layout.remove(id).object].regions = None;
    }

    /// Holds a user's placement, as far as its objects have been requested and its routers are there.
    pub(super) fn follow(
        &mut self,
        distances: &mut Distances,
        fixed: &Fixed,
        mut others: Vec<u32>,
        followers: &Followers,
    ) {
        let unheld = self.layout.candidates.iter().filter(|(_, it)| it.in_force.is_empty());
        for id in unheld.map(|(id, _)| id).collect::<Vec<_>>() {
            self.drop_candidate(id);
        }
        let mut ids = Vec::new();
        // The placement, or the routers that are there, may have changed.
        if self.is_urgent {
            self.layout.clear(distances);
            ids.extend(self.layout.candidates.iter().map(|(id, _)| id));
            others = fixed.keys().filter_map(|sid| self.demand.find(sid)).collect();
        }
        for slot in others {
            let Object { sid, regions, .. } = &self.demand.objects[slot];
            if regions.is_none()
                && fixed.contains_key(sid)
                && self.layout.candidates.len() < self.most_candidates()
            {
                ids.push(self.add_candidate(distances, slot));
            }
        }
        for id in ids {
            let routers = fixed.get(&self.layout.candidates[id].sid).into_iter().flatten();
            let present = routers.filter(|&&router| followers.offer(router).space > 0);
            for store in present.flat_map(|router| self.part.stores.binary_search(router)) {
                self.layout.hold(distances, store, id);
            }
        }
    }
}
