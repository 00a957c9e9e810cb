//! The plan that a router follows: which copies it keeps, and where it sends requests.

use std::time::Duration;

use super::share::Share;
use crate::control::planner::{Detours, Plan, PlannedCopy};
use crate::network::RouterId;
use crate::packet::{Data, Key};
use crate::router::Context;
use crate::strategy::Admission;
use crate::{Map, Sid};

/// A detour is given up after this many misses in a row. The first one only fills the copy.
const MAX_MISSES: u8 = 3;

#[derive(Default)]
pub(super) struct Following {
    version: u64,
    exclusive: bool,
    copies: Vec<PlannedCopy>,
    /// The first of the copies, as many as the router's offer has room for.
    kept: Map<Sid, Kept>,
    detours: Map<Sid, (RouterId, u8)>,
}

#[derive(Default)]
struct Kept {
    /// The hops that a hit saves, if it is among the least valuable copies, and otherwise 0.
    marginal_saving: f32,
    /// The version that is committed. Others, and further chunks, are ordinary copies.
    committed: Option<u64>,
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
        share: &Share,
    ) -> Result<(), String> {
        let Plan { version, copies, detours, exclusive } = plan;
        if version <= self.version {
            return Err(format!("the router already follows version {}", self.version));
        }
        let (unit, capacity) = (cx.store().unit(), cx.store().capacity());
        let weight = copies.iter().map(|copy| unit.weight(copy.size)).fold(0, u64::saturating_add);
        if weight > capacity {
            return Err(format!("it takes {weight} of a store of {capacity}"));
        }
        let mut holders = Map::default();
        for Detours { router, sids } in detours {
            let holder = cx.network().router_named(&router);
            let holder = holder.ok_or_else(|| format!("the network has no router {router:?}"))?;
            holders.extend(sids.into_iter().map(|sid| (sid, (holder, 0))));
        }
        *self = Self { version, exclusive, copies, kept: Map::default(), detours: holders };
        self.keep_within(cx, share);
        Ok(())
    }

    /// Commits the planned copies that fit the offer, and leaves all others to the eviction policy.
    pub(super) fn keep_within(&mut self, cx: &mut Context, share: &Share) {
        let unit = cx.store().unit();
        let mut space = if self.exclusive { u64::MAX } else { share.offer };
        let mut take = |copy: &&PlannedCopy| {
            space.checked_sub(unit.weight(copy.size)).inspect(|&left| space = left).is_some()
        };
        let fitting: Vec<_> = self.copies.iter().filter(&mut take).collect();
        let (mut margin, mut marginal) = (0, 0);
        for copy in fitting.iter().rev() {
            if margin < share.margin() {
                (margin, marginal) = (margin + unit.weight(copy.size), marginal + 1);
            }
        }
        let scale = share.margin() as f32 / margin.max(share.margin()).max(1) as f32;
        let kept = |(from_last, copy): (usize, &&PlannedCopy)| {
            let marginal_saving = if from_last < marginal { scale * copy.saving } else { 0.0 };
            (copy.sid.clone(), Kept { marginal_saving, committed: None })
        };
        self.kept = fitting.iter().rev().enumerate().map(kept).collect();

        let mut stored: Vec<Key> = cx.store().copies().map(|copy| copy.key.clone()).collect();
        stored.sort_by_key(|key| std::cmp::Reverse(key.version));
        stored.iter().for_each(|key| cx.uncommit(key));
        for key in &stored {
            match self.admit(cx, key) {
                Some(Admission::Commit(span, _)) => cx.commit(key, span),
                Some(Admission::Skip(_)) => cx.discard(key),
                _ => {}
            }
        }
    }

    /// What the plan says about keeping `key`, if anything.
    #[inline]
    pub(super) fn admit(&mut self, cx: &mut Context, key: &Key) -> Option<Admission> {
        let Some(kept) = self.kept.get_mut(&key.sid) else {
            return self.exclusive.then_some(Admission::Skip("it is not in the plan"));
        };
        if key.chunk > 0 || kept.committed > Some(key.version) {
            return Some(Admission::Store("its object is in the plan"));
        }
        if let Some(version) = kept.committed.replace(key.version) {
            cx.uncommit(&Key { version, ..key.clone() });
        }
        Some(Admission::Commit(Duration::MAX, "it is in the plan"))
    }

    #[inline]
    pub(super) fn marginal_saving(&self, sid: &Sid) -> f32 {
        self.kept.get(sid).map_or(0.0, |kept| kept.marginal_saving)
    }

    /// The router that requests for `sid` should go to.
    #[inline]
    pub(super) fn holder(&self, sid: &Sid) -> Option<RouterId> {
        self.detours.get(sid).map(|&(holder, _)| holder)
    }

    /// Notes whether a detour found its copy, so that one to a copy that stays away is given up.
    #[inline]
    pub(super) fn check_detour(&mut self, cx: &mut Context, data: &Data) {
        let Some((holder, misses)) = self.detours.get_mut(&data.key.sid) else { return };
        let found = cx.route(*holder).is_some_and(|route| data.hops <= route.hops);
        *misses = if found { 0 } else { *misses + 1 };
        if *misses == MAX_MISSES {
            self.detours.remove(&data.key.sid);
        }
    }
}
