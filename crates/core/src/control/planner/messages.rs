//! What a router and the planner say to each other.

use super::CacheDigest;
use crate::Sid;
use crate::control::size;
use crate::network::{Port, RouterId};

/// The most copies in one router's plan, and the most detours.
pub const MAX_PLAN_ENTRIES: usize = 65_536;

/// A plan ends before it passes this many bytes, counting each entry as its SID and 32 more.
pub(crate) const MAX_PLAN_BYTES: usize = 15 << 20;

/// The highest version of a plan.
pub const MAX_VERSION: u64 = 1 << 62;

/// The highest toll on a link.
pub const MAX_TOLL: u32 = 64;

/// What a router tells the planner: at first, after each plan, and when its offer changes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Standing {
    /// The router's name.
    pub router: String,
    /// How much of its store plans may fill. The rest follows recency.
    pub offer: u64,
    /// The version of the plan that it follows, or 0.
    pub version: u64,
    /// The last plan that came, if the router did not take it.
    pub rejection: Option<Rejection>,
}

/// A [`Standing`], with more for the planner to go by.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Status {
    /// Who it is, what it offers and which plan it follows.
    pub standing: Standing,
    /// It can be sent a [`PlanChange`] in place of a whole plan.
    pub takes_changes: bool,
    /// What a unit of space saves it without a plan, in the planner's cost for each of its lookups.
    /// A planned copy must save more.
    pub price: f32,
    /// The requests that it has looked up since it started.
    pub lookups: u64,
    /// What it holds outside the plan, if that has changed much since it last said.
    pub digest: Option<CacheDigest>,
    /// Its ports whose links are down.
    pub down: Vec<Port>,
    /// Its ports whose links are too busy, each with what the planner is to add to the cost of the
    /// data that leaves by it, or that comes from the origin on it. That is at most [`MAX_TOLL`].
    pub tolls: Vec<(Port, u32)>,
}

/// A plan that a router did not take.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rejection {
    /// The plan's version.
    pub version: u64,
    /// Why not, for a person.
    pub reason: String,
}

/// One router's part of the whole. It replaces the one before.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Plan {
    /// Higher than that of any plan that the router has had.
    pub version: u64,
    /// What to hold, with the most valuable first.
    pub copies: Vec<PlannedCopy>,
    /// Where to send its consumers' requests, other than towards the origin.
    pub detours: Vec<Detours>,
    /// The router is to hold these copies and no others.
    pub exclusive: bool,
}

/// An object that a router is to hold.
#[derive(Clone, Debug, PartialEq)]
pub struct PlannedCopy {
    /// Its name.
    pub sid: Sid,
    /// Its size in bytes, as far as the planner knows.
    pub size: u64,
    /// The hops that a hit on it is expected to save.
    pub saving: f32,
}

/// The objects whose nearest copy is at one router.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Detours {
    /// That router's name.
    pub router: String,
    /// The objects.
    pub sids: Vec<Sid>,
}

/// How a router's plan differs from the last that it was sent. SIDs that it need not spell are hashed.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct PlanChange {
    /// The version that it changes. A router that follows another rejects it.
    pub base: u64,
    /// The version that results.
    pub version: u64,
    /// The copies that are no longer to be held, by [`Sid::fixed_hash`]. These go first.
    pub removed: Vec<u64>,
    /// The copies that are new, or have a new size.
    pub added: Vec<PlannedCopy>,
    /// In order, by [`detour_hash`]: the router that requests now go to, or `None` for the origin.
    pub detours: Vec<(u32, Option<RouterId>)>,
}

/// What a planner sends to a router.
#[derive(Clone, Debug, PartialEq)]
pub enum Update {
    /// All of its plan.
    Whole(Plan),
    /// What has changed in it.
    Change(PlanChange),
}

/// The low 32 bits of a SID's hash. If two SIDs share them, some requests only take a longer way.
#[inline]
pub fn detour_hash(sid: &Sid) -> u32 {
    sid.fixed_hash() as u32
}

/// What an entry whose name has this length counts as, towards [`MAX_PLAN_BYTES`].
pub(crate) fn entry_bytes(length: usize) -> usize {
    length + 32
}

impl From<Standing> for Status {
    fn from(standing: Standing) -> Self {
        let (down, tolls) = Default::default();
        Self { standing, takes_changes: false, price: 0.0, lookups: 0, digest: None, down, tolls }
    }
}

impl Standing {
    pub(crate) fn wire_size(&self) -> u64 {
        let rejection =
            |it: &Rejection| size::nested(size::number(it.version) + size::text(&it.reason));
        let numbers = size::number(self.offer) + size::number(self.version);
        size::text(&self.router) + numbers + self.rejection.as_ref().map_or(0, rejection)
    }
}

impl Status {
    pub(crate) fn wire_size(&self) -> u64 {
        let down = self.down.iter().map(|port| size::varint(port.0.into())).sum();
        let toll = |&(Port(port), toll): &(Port, u32)| {
            size::nested(size::number(port) + size::number(toll))
        };
        let links = size::list(down) + self.tolls.iter().map(toll).sum::<u64>();
        let numbers =
            size::flag(self.takes_changes) + size::float(self.price) + size::number(self.lookups);
        let digest = self.digest.as_ref().map_or(0, |it| size::nested(it.as_bytes().len() as u64));
        self.standing.wire_size() + digest + numbers + links
    }
}

impl PlannedCopy {
    fn wire_size(&self) -> u64 {
        size::nested(size::sid(&self.sid) + size::number(self.size) + size::float(self.saving))
    }
}

impl Plan {
    pub(crate) fn wire_size(&self) -> u64 {
        let detours = |it: &Detours| {
            size::nested(size::text(&it.router) + it.sids.iter().map(size::sid).sum::<u64>())
        };
        let parts =
            self.copies.iter().map(PlannedCopy::wire_size).chain(self.detours.iter().map(detours));
        size::number(self.version) + parts.sum::<u64>() + size::flag(self.exclusive)
    }

    /// Cuts it to the protocol's bounds, detours first.
    pub(super) fn bounded(mut self) -> Self {
        let mut bytes = 0;
        let mut fits = |length| {
            bytes += entry_bytes(length);
            bytes <= MAX_PLAN_BYTES
        };
        self.copies.truncate(MAX_PLAN_ENTRIES);
        self.copies.retain(|copy| fits(copy.sid.len()));
        let mut left = MAX_PLAN_ENTRIES;
        self.detours.retain_mut(|Detours { router, sids }| {
            sids.truncate(if fits(router.len()) { left } else { 0 });
            sids.retain(|sid| fits(sid.len()));
            left -= sids.len();
            !sids.is_empty()
        });
        self
    }
}

impl PlanChange {
    pub(crate) fn wire_size(&self) -> u64 {
        let holder = |(_, holder): &(u32, Option<RouterId>)| {
            size::varint(holder.map_or(0, |it| u64::from(it.0) + 1))
        };
        let detours = size::list(4 * self.detours.len() as u64)
            + size::list(self.detours.iter().map(holder).sum());
        let added: u64 = self.added.iter().map(PlannedCopy::wire_size).sum();
        let copies = size::list(8 * self.removed.len() as u64) + added;
        size::number(self.base) + size::number(self.version) + copies + detours
    }
}
