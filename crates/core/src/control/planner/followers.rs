//! The routers as the planner sees them: what each offers, and what it has yet to be told.

use super::layout::Offer;
use super::{
    CacheDigest, MAX_PLAN_ENTRIES, MAX_VERSION, PlanChange, PlannedCopy, Status, detour_hash,
};
use crate::Sid;
use crate::network::RouterId;

/// The requests of an area over which a router's share of them is measured, at least.
const MIN_REQUESTS: u64 = 256;

#[derive(Clone, Default)]
struct Follower {
    is_present: bool,
    takes_changes: bool,
    space: u64,
    /// As the router said it, for each of its own lookups.
    price: f32,
    digest: Option<CacheDigest>,
    /// Its lookups for each request of its area, and both counts when that was last measured.
    lookups_per_request: f32,
    measured_at: Option<(u64, u64)>,
    /// The highest version that it has held or been sent, and the one that it last said it held.
    version: u64,
    acknowledged: u64,
    /// What has changed since it was last sent anything, unless it needs a whole plan.
    change: Option<PlanChange>,
    was_sent_change: bool,
    is_unsent: bool,
}

pub(super) struct Followers {
    all: Vec<Follower>,
    unsent: Vec<RouterId>,
    /// Some router's part has changed since this was last taken.
    pub changed: bool,
}

impl Followers {
    pub(super) fn new(routers: usize) -> Self {
        Self { all: vec![Follower::default(); routers], unsent: Vec::new(), changed: false }
    }

    pub(super) fn offer(&self, router: RouterId) -> Offer {
        let Follower { space, price, lookups_per_request, ref digest, .. } =
            self.all[router.index()];
        Offer { space, digest: digest.clone(), price: price * lookups_per_request }
    }

    /// Takes in a status, when the router's area has had `requests`. Says whether its space changed.
    pub(super) fn hear(
        &mut self,
        router: RouterId,
        status: &Status,
        capacity: u64,
        requests: u64,
    ) -> bool {
        let (follower, standing) = (&mut self.all[router.index()], &status.standing);
        let is_new = !std::mem::replace(&mut follower.is_present, true);
        let has_restarted = standing.version < follower.acknowledged;
        let is_out_of_step =
            standing.rejection.is_some() && std::mem::take(&mut follower.was_sent_change);
        follower.version = follower.version.max(standing.version.min(MAX_VERSION));
        (follower.acknowledged, follower.takes_changes) = (standing.version, status.takes_changes);
        follower.price = status.price;
        follower.digest = status.digest.clone().or(follower.digest.take());
        follower.measure(status.lookups, requests);
        // Nobody should be sent for copies to a router that will not hold them.
        let space = if standing.rejection.is_some() { 0 } else { standing.offer.min(capacity) };
        let before = std::mem::replace(&mut follower.space, space);
        if is_new || has_restarted || is_out_of_step {
            self.resend(router);
        }
        before != space
    }

    pub(super) fn leave(&mut self, router: RouterId) {
        let follower = &mut self.all[router.index()];
        (follower.is_present, follower.space, follower.change) = (false, 0, None);
    }

    /// The router is to get its whole plan.
    pub(super) fn resend(&mut self, router: RouterId) {
        self.mark(router).change = None;
    }

    pub(super) fn add_copy(&mut self, router: RouterId, copy: PlannedCopy) {
        self.edit(router, |change| change.added.push(copy));
    }

    pub(super) fn remove_copy(&mut self, router: RouterId, sid: &Sid) {
        self.edit(router, |change| change.removed.push(sid.fixed_hash()));
    }

    /// Sends a router's requests for `sid` to `holder`, or else along their path.
    pub(super) fn direct(&mut self, router: RouterId, sid: &Sid, holder: Option<RouterId>) {
        self.edit(router, |change| change.detours.push((detour_hash(sid), holder)));
    }

    /// The routers in session that have something to be told, in order.
    pub(super) fn take_unsent(&mut self) -> Vec<RouterId> {
        let mut unsent = std::mem::take(&mut self.unsent);
        unsent.iter().for_each(|router| self.all[router.index()].is_unsent = false);
        unsent.retain(|router| self.all[router.index()].is_present);
        unsent.sort_unstable();
        unsent
    }

    /// The version of what a router is sent now, and the change if it can have one.
    pub(super) fn send(
        &mut self,
        router: RouterId,
        version: u64,
        whole: bool,
    ) -> (u64, Option<PlanChange>) {
        let follower = &mut self.all[router.index()];
        let base = follower.version;
        follower.version = version.max(base + 1).min(MAX_VERSION);
        let next = follower.takes_changes.then(PlanChange::default);
        let change = std::mem::replace(&mut follower.change, next);
        let change = change.filter(|_| follower.takes_changes && !whole);
        follower.was_sent_change = change.is_some();
        (follower.version, change.map(|it| PlanChange { base, version: follower.version, ..it }))
    }

    /// A router that has not been sent its last change will need the whole plan.
    pub(super) fn begin_round(&mut self) {
        self.unsent.iter().for_each(|router| self.all[router.index()].change = None);
    }

    fn edit(&mut self, router: RouterId, edit: impl FnOnce(&mut PlanChange)) {
        self.changed = true;
        let change = &mut self.mark(router).change;
        change.as_mut().map(edit);
        change
            .take_if(|it| it.added.len() + it.removed.len() + it.detours.len() > MAX_PLAN_ENTRIES);
    }

    fn mark(&mut self, router: RouterId) -> &mut Follower {
        let follower = &mut self.all[router.index()];
        if !std::mem::replace(&mut follower.is_unsent, true) {
            self.unsent.push(router);
        }
        follower
    }
}

impl Follower {
    fn measure(&mut self, lookups: u64, requests: u64) {
        match self.measured_at {
            Some((earlier, then)) if earlier <= lookups => {
                if requests - then >= MIN_REQUESTS || self.lookups_per_request == 0.0 {
                    let ratio = (lookups - earlier) as f32 / (requests - then).max(1) as f32;
                    self.lookups_per_request = ratio.min(1.0);
                }
                if requests - then >= 16 * MIN_REQUESTS {
                    // The older half is forgotten.
                    self.measured_at = Some((earlier.midpoint(lookups), then.midpoint(requests)));
                }
            }
            _ => self.measured_at = Some((lookups, requests)),
        }
    }
}
