//! Routers, regions and periods.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::table::Table;
use super::{Ranked, Ranking, Registration, Report, Terms};
use crate::unit::Unit;

/// What bounds a node's memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// The SIDs of one region. Up to here values are exact; beyond, the heavy hitters stay.
    pub sids: usize,
    /// The regions.
    pub regions: usize,
    /// The routers, counting those that left and are not yet forgotten.
    pub routers: usize,
    /// After this many periods, a region without requests and a router that left are forgotten.
    pub idle_periods: u64,
}

impl Default for Limits {
    fn default() -> Self {
        Self { sids: 100_000, regions: 8192, routers: 16_384, idle_periods: 30 }
    }
}

/// Why a node did not take a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Refused {
    /// See [`Limits::regions`].
    #[error("this node ranks at most {0} regions")]
    TooManyRegions(usize),
    /// See [`Limits::routers`].
    #[error("this node serves at most {0} routers")]
    TooManyRouters(usize),
    /// A report came from a router that is not registered.
    #[error("a router must register before it reports")]
    NotRegistered,
}

struct Member {
    incarnation: u64,
    region: Arc<str>,
    list: (u64, Unit),
    sequence: u64,
    /// The epoch at which it left. Its sequence is kept, in case it repeats a report on return.
    left: Option<u64>,
}

struct Region {
    table: Table,
    /// The epoch of the last request.
    active: u64,
    members: usize,
    /// The farthest that a list reached in the last period.
    reach: usize,
    /// The latest list, which the next router is likely to want too.
    list: Option<Arc<[Ranked]>>,
}

/// A popularity node. Its driver passes on registrations and reports as they come, and calls
/// [`Popularity::end_period`] once every [`Terms::period`].
pub struct Popularity {
    terms: Terms,
    limits: Limits,
    epoch: u64,
    routers: BTreeMap<Arc<str>, Member>,
    regions: BTreeMap<Arc<str>, Region>,
}

impl Popularity {
    /// A node that knows nobody. γ must be above 0 and at most 1.
    pub fn new(terms: Terms, limits: Limits) -> Self {
        Self { terms, limits, epoch: 0, routers: BTreeMap::new(), regions: BTreeMap::new() }
    }

    /// How it ranks.
    pub fn terms(&self) -> Terms {
        self.terms
    }

    /// How many periods have ended.
    pub fn epoch(&self) -> u64 {
        self.epoch
    }

    /// Takes a router in, in place of any earlier one of its name.
    pub fn register(&mut self, registration: &Registration) -> Result<Terms, Refused> {
        let (router, region) = (registration.router.as_str(), registration.region.as_str());
        if self.routers.len() >= self.limits.routers && !self.routers.contains_key(router) {
            return Err(Refused::TooManyRouters(self.limits.routers));
        }
        if self.regions.len() >= self.limits.regions && !self.regions.contains_key(region) {
            return Err(Refused::TooManyRegions(self.limits.regions));
        }
        let region: Arc<str> = region.into();
        self.regions.entry(region.clone()).or_insert_with(|| Region {
            table: Table::new(self.terms.gamma, self.limits.sids),
            active: self.epoch,
            members: 0,
            reach: 0,
            list: None,
        });
        let incarnation = registration.incarnation;
        let earlier = self.routers.get(router).filter(|member| member.incarnation == incarnation);
        let sequence = earlier.map_or(0, |member| member.sequence);
        let list = (registration.list_length, registration.unit);
        let member = Member { incarnation, region, list, sequence, left: None };
        self.routers.insert(router.into(), member);
        Ok(self.terms)
    }

    /// Stops ranking for a router, whose connection has ended.
    pub fn leave(&mut self, router: &str) {
        if let Some(member) = self.routers.get_mut(router) {
            member.left.get_or_insert(self.epoch);
        }
    }

    /// Counts a report, and says whether it was new.
    pub fn report(&mut self, router: &str, report: &Report) -> Result<bool, Refused> {
        let member = self.routers.get_mut(router).filter(|member| member.left.is_none());
        let member = member.ok_or(Refused::NotRegistered)?;
        let region = self.regions.get_mut(&member.region).ok_or(Refused::NotRegistered)?;
        if report.sequence <= member.sequence {
            return Ok(false);
        }
        member.sequence = report.sequence;
        for count in report.counts.iter().filter(|count| count.count > 0) {
            region.table.add(count);
            region.active = self.epoch;
        }
        Ok(true)
    }

    /// Updates every average, and gives each registered router's ranking, in order of name.
    pub fn end_period(&mut self) -> Vec<(Arc<str>, Ranking)> {
        self.epoch += 1;
        let (epoch, lifetime) = (self.epoch, self.terms.lifetime());
        let is_idle = |since: u64| epoch - since > self.limits.idle_periods;
        for region in self.regions.values_mut() {
            if is_idle(region.active) {
                region.table = Table::new(self.terms.gamma, self.limits.sids);
            }
            region.table.end_period();
            (region.members, region.reach) = (0, 0);
        }
        self.routers.retain(|_, member| !member.left.is_some_and(is_idle));

        let mut rankings = Vec::new();
        for (router, member) in self.routers.iter().filter(|(_, member)| member.left.is_none()) {
            if let Some(region) = self.regions.get_mut(&member.region) {
                let entries = region.list_for(member);
                rankings.push((router.clone(), Ranking { epoch, lifetime, entries }));
            }
        }
        self.regions.retain(|_, region| {
            region.table.trim(region.reach);
            region.list = None;
            region.members > 0 || !is_idle(region.active)
        });
        rankings
    }

    /// Counts `periods` as ended. That equals ending each of them only if nothing has been heard for
    /// over [`Limits::idle_periods`], since the node has then forgotten all that it could.
    #[doc(hidden)]
    pub fn skip_idle_periods(&mut self, periods: u64) {
        self.epoch += periods;
    }

    /// A region's `count` most popular SIDs at the last period's end, if the region is known.
    pub fn top(&self, region: &str, count: usize) -> Option<Vec<Ranked>> {
        Some(self.regions.get(region)?.table.top(count))
    }

    /// Each region's name and how many SIDs it holds, in order of name.
    pub fn regions(&self) -> impl Iterator<Item = (&str, usize)> {
        self.regions.iter().map(|(name, region)| (&**name, region.table.len()))
    }
}

impl Region {
    fn list_for(&mut self, member: &Member) -> Arc<[Ranked]> {
        let reach = self.table.reach(member.list.0, member.list.1);
        self.members += 1;
        self.reach = self.reach.max(reach);
        self.list.take_if(|list| list.len() != reach);
        self.list.get_or_insert_with(|| self.table.leaders(reach).collect()).clone()
    }
}
