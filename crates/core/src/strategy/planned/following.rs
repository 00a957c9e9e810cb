//! The plan that a router follows: which copies it keeps, and where it sends requests.

use std::time::Duration;

use smallvec::SmallVec;

use super::unplanned::Unplanned;
use crate::control::planner::{
    Detours, MAX_PLAN_ENTRIES, Plan, PlanChange, PlannedCopy, detour_hash,
};
use crate::network::RouterId;
use crate::packet::{Data, Key};
use crate::router::Context;
use crate::store::Unit;
use crate::{Map, Sid};

/// A detour is given up after this many misses in a row. The first one only fills the copy.
const MAX_MISSES: u8 = 3;
/// A planned copy is let go when its space could have saved this many times what a hit on it does.
const MAX_RENT: f32 = 32.0;

#[derive(Default)]
pub(super) struct Following {
    version: u64,
    exclusive: bool,
    /// By [`Sid::fixed_hash`].
    objects: Map<u64, Kept>,
    /// The space that they are to take.
    weight: u64,
    /// By [`detour_hash`], with the misses in a row.
    detours: Map<u32, (RouterId, u8)>,
}

/// An object that is in the plan.
struct Kept {
    plan: PlannedCopy,
    /// Its copies that are committed, and the space that each takes.
    committed: SmallVec<[(Key, u64); 1]>,
    used: u64,
    /// The router's lookups when it was last requested.
    requested: u64,
}

impl Following {
    pub(super) fn version(&self) -> u64 {
        self.version
    }

    pub(super) fn is_exclusive(&self) -> bool {
        self.exclusive
    }

    /// Follows all of `plan` from now on, or says why it follows none of it.
    pub(super) fn adopt(
        &mut self,
        cx: &mut Context,
        plan: Plan,
        unplanned: &mut Unplanned,
    ) -> Result<(), String> {
        let Plan { version, copies, detours, exclusive } = plan;
        let mut change =
            PlanChange { base: self.version, version, added: copies, ..PlanChange::default() };
        change.removed.extend(self.objects.keys());
        for Detours { router, sids } in detours {
            let holder = cx.network().router_named(&router);
            let holder = holder.ok_or_else(|| format!("the network has no router {router:?}"))?;
            change.detours.extend(sids.iter().map(|sid| (detour_hash(sid), Some(holder))));
        }
        self.check(cx, &change)?;
        self.detours.clear();
        self.exclusive = exclusive;
        self.apply(cx, change, unplanned);
        let mut stored: Vec<Key> = cx.store().copies().map(|copy| copy.key.clone()).collect();
        stored.sort_by_key(|key| (key.chunk > 0, std::cmp::Reverse(key.version)));
        for key in &stored {
            if !self.commit_stored(cx, key, unplanned) && self.forbids(&key.sid) {
                cx.discard(key);
            }
        }
        Ok(())
    }

    /// The same for a change to the plan that it follows.
    pub(super) fn change(
        &mut self,
        cx: &mut Context,
        change: PlanChange,
        unplanned: &mut Unplanned,
    ) -> Result<(), String> {
        self.check(cx, &change)?;
        self.apply(cx, change, unplanned);
        Ok(())
    }

    fn check(&self, cx: &Context, change: &PlanChange) -> Result<(), String> {
        if change.version <= self.version || change.base != self.version {
            return Err(format!("the router already follows version {}", self.version));
        }
        let (unit, capacity) = (cx.store().unit(), cx.store().capacity());
        let replaced = change.added.iter().map(|copy| copy.sid.fixed_hash());
        let mut gone: Vec<_> = replaced.chain(change.removed.iter().copied()).collect();
        gone.sort_unstable();
        gone.dedup();
        gone.retain(|hash| self.objects.contains_key(hash));
        let freed: u64 = gone.iter().map(|hash| unit.weight(self.objects[hash].plan.size)).sum();
        let added = change.added.iter().map(|copy| unit.weight(copy.size));
        let weight = added.fold(self.weight - freed, u64::saturating_add);
        let routers = cx.network().routers().len();
        if weight > capacity {
            Err(format!("it takes {weight} of a store of {capacity}"))
        } else if self.objects.len() - gone.len() + change.added.len() > MAX_PLAN_ENTRIES {
            Err(format!("it has over {MAX_PLAN_ENTRIES} copies"))
        } else if let Some(RouterId(id)) =
            change.detours.iter().find_map(|it| it.1.filter(|it| it.index() >= routers))
        {
            Err(format!("the network has no router number {id}"))
        } else {
            Ok(())
        }
    }

    fn apply(&mut self, cx: &mut Context, change: PlanChange, unplanned: &mut Unplanned) {
        self.version = change.version;
        change.removed.into_iter().for_each(|hash| self.remove(cx, hash, unplanned));
        for plan in change.added {
            let (hash, key) = (plan.sid.fixed_hash(), Key::from(plan.sid.clone()));
            self.remove(cx, hash, unplanned);
            self.weight += cx.store().unit().weight(plan.size);
            self.objects.insert(
                hash,
                Kept { plan, committed: SmallVec::new(), used: 0, requested: unplanned.lookups() },
            );
            // Versions and further chunks are committed when they are next requested.
            self.commit_stored(cx, &key, unplanned);
        }
        for (hash, holder) in change.detours {
            match holder.filter(|_| self.detours.len() < MAX_PLAN_ENTRIES) {
                Some(holder) => self.detours.insert(hash, (holder, 0)),
                None => self.detours.remove(&hash),
            };
        }
    }

    fn remove(&mut self, cx: &mut Context, hash: u64, unplanned: &mut Unplanned) {
        if let Some(mut kept) = self.objects.remove(&hash) {
            self.weight -= cx.store().unit().weight(kept.plan.size);
            kept.release(cx, unplanned);
        }
    }

    /// Whether a user's own placement leaves it out.
    #[inline]
    pub(super) fn forbids(&self, sid: &Sid) -> bool {
        self.exclusive && !self.objects.contains_key(&sid.fixed_hash())
    }

    /// Commits the copy of `key` if there is one and the plan covers it, and says if it is committed.
    #[inline]
    pub(super) fn commit_stored(
        &mut self,
        cx: &mut Context,
        key: &Key,
        unplanned: &mut Unplanned,
    ) -> bool {
        let Some(kept) = self.objects.get_mut(&key.sid.fixed_hash()) else { return false };
        kept.requested = unplanned.lookups();
        if kept.committed.first().is_some_and(|(first, _)| first == key) {
            return true;
        }
        let Some(copy) = cx.store().get(key).filter(|it| it.committed_until.is_none()) else {
            return false;
        };
        let (key, size) = (copy.key.clone(), copy.payload.size());
        let is_covered = self.claim(cx, &key, size, unplanned);
        if is_covered {
            unplanned.remove(&key);
            cx.commit(&key, Duration::MAX);
        }
        is_covered
    }

    /// Says whether the plan covers a copy of `key`, which the caller must then commit. It covers the
    /// newest version of an object, and further chunks as far as the object's size goes.
    #[inline]
    pub(super) fn claim(
        &mut self,
        cx: &mut Context,
        key: &Key,
        size: u64,
        unplanned: &mut Unplanned,
    ) -> bool {
        let Some(kept) = self.objects.get_mut(&key.sid.fixed_hash()) else { return false };
        kept.requested = unplanned.lookups();
        let (unit, weight) = (cx.store().unit(), cx.store().unit().weight(size));
        if cx.store().get(key).is_some_and(|copy| copy.committed_until.is_some()) {
            return true;
        }
        if key.chunk == 0 {
            match kept.committed.iter().find(|it| it.0.chunk == 0) {
                Some((first, _)) if first.version > key.version => return false,
                Some(_) => kept.release(cx, unplanned),
                None => {}
            }
        } else if !self.exclusive && (unit == Unit::Objects || kept.used + weight > kept.plan.size)
        {
            return false;
        }
        let fits = weight <= cx.store().free();
        if fits {
            kept.committed.push((key.clone(), weight));
            kept.used += weight;
        }
        fits
    }

    /// A committed copy has left the store.
    pub(super) fn removed(&mut self, key: &Key) {
        if let Some(kept) = self.objects.get_mut(&key.sid.fixed_hash())
            && let Some(place) = kept.committed.iter().position(|it| it.0 == *key)
        {
            kept.used -= kept.committed.swap_remove(place).1;
        }
    }

    /// Lets go of the copies that have gone unused for far longer than their space is worth, as they
    /// do once the planner is gone. A request commits them again.
    pub(super) fn release_idle(&mut self, cx: &mut Context, unplanned: &mut Unplanned) {
        for kept in self.objects.values_mut().filter(|_| !self.exclusive) {
            let idle = unplanned.lookups() - kept.requested;
            let rent = unplanned.price() * idle as f32 * kept.used as f32;
            if rent > MAX_RENT * kept.plan.saving {
                kept.release(cx, unplanned);
            }
        }
    }

    /// The router that requests for `sid` should go to.
    #[inline]
    pub(super) fn holder(&self, sid: &Sid) -> Option<RouterId> {
        self.detours.get(&detour_hash(sid)).map(|&(holder, _)| holder)
    }

    /// Notes whether a detour found its copy, so that one to a copy that stays away is given up.
    #[inline]
    pub(super) fn check_detour(&mut self, cx: &mut Context, data: &Data) {
        let hash = detour_hash(&data.key.sid);
        // The first fetch of a large object misses in every chunk.
        let Some((holder, misses)) = self.detours.get_mut(&hash).filter(|_| data.key.chunk == 0)
        else {
            return;
        };
        let found = cx.route(*holder).is_some_and(|route| data.hops <= route.hops);
        *misses = if found { 0 } else { *misses + 1 };
        if *misses == MAX_MISSES {
            self.detours.remove(&hash);
        }
    }
}

impl Kept {
    fn release(&mut self, cx: &mut Context, unplanned: &mut Unplanned) {
        self.used = 0;
        for (key, _) in self.committed.drain(..) {
            cx.uncommit(&key);
            unplanned.take_over(cx, &key);
        }
    }
}
