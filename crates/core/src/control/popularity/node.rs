//! Routers, regions and periods.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::table::Table;
use super::{Ranked, Ranking, Registration, Report, Terms};
use crate::Map;
use crate::unit::Unit;

/// The longest period that a router can ask for.
const MAX_ASKED: Duration = Duration::from_secs(7 * 86_400);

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
    /// The period that it asked for, in the node's own.
    asked: Option<u32>,
    sequence: u64,
    /// The epoch at which it left. Its sequence is kept, in case it repeats a report on return.
    left: Option<u64>,
}

struct Region {
    table: Table,
    /// The epoch of the last request.
    active: u64,
    members: usize,
    /// The epoch at which its running period began, and the latest at which it ends.
    began: u64,
    ends: u64,
    /// How long its periods are, in the node's own: 1 unless its routers ask for more.
    length: u64,
    /// Its running period is longer than that, until a request is reported.
    dormant: bool,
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
    /// Nothing is due in the periods before this one, unless a router says otherwise.
    next_due: u64,
    routers: BTreeMap<Arc<str>, Member>,
    regions: BTreeMap<Arc<str>, Region>,
}

impl Popularity {
    /// A node that knows nobody. γ must be above 0 and at most 1.
    pub fn new(terms: Terms, limits: Limits) -> Self {
        Self {
            terms,
            limits,
            epoch: 0,
            next_due: 0,
            routers: BTreeMap::new(),
            regions: BTreeMap::new(),
        }
    }

    /// How it ranks.
    pub fn terms(&self) -> Terms {
        self.terms
    }

    /// Counts afresh under other terms, which a router learns when it next registers.
    #[doc(hidden)]
    pub fn set_terms(&mut self, terms: Terms) {
        (self.terms, self.next_due) = (terms, 0);
        for region in self.regions.values_mut() {
            (region.table, region.list) = (Table::new(terms.gamma, self.limits.sids), None);
            (region.began, region.ends, region.length) = (self.epoch, 0, 1);
        }
    }

    /// How many periods have ended.
    pub fn epoch(&self) -> u64 {
        self.epoch
    }

    /// Takes a router in, in place of any earlier one of its name.
    pub fn register(&mut self, registration: &Registration) -> Result<Terms, Refused> {
        self.register_for(registration, None)
    }

    /// The same, for a router that may ask for a `period`. It gets the nearest multiple of the node's
    /// own, or less if other routers add to its region's requests.
    pub fn register_for(
        &mut self,
        registration: &Registration,
        period: Option<Duration>,
    ) -> Result<Terms, Refused> {
        let (router, region) = (registration.router.as_str(), registration.region.as_str());
        if self.routers.len() >= self.limits.routers && !self.routers.contains_key(router) {
            return Err(Refused::TooManyRouters(self.limits.routers));
        }
        if self.regions.len() >= self.limits.regions && !self.regions.contains_key(region) {
            return Err(Refused::TooManyRegions(self.limits.regions));
        }
        self.next_due = 0;
        let region: Arc<str> = region.into();
        let joined = self.regions.entry(region.clone()).or_insert_with(|| Region {
            table: Table::new(self.terms.gamma, self.limits.sids),
            active: self.epoch,
            members: 0,
            began: self.epoch,
            ends: 0,
            length: 1,
            dormant: false,
            reach: 0,
            list: None,
        });
        let incarnation = registration.incarnation;
        let earlier = self.routers.get(router).filter(|member| member.incarnation == incarnation);
        let sequence = earlier.map_or(0, |member| member.sequence);
        if earlier.is_none_or(|member| member.left.is_some() || member.region != region) {
            // It has no ranking, and should not wait out a long period for one.
            joined.ends = 0;
        }
        let list = (registration.list_length, registration.unit);
        let asked = period.map(|period| self.periods_in(period.min(MAX_ASKED)));
        let member = Member { incarnation, region, list, asked, sequence, left: None };
        self.routers.insert(router.into(), member);
        Ok(self.terms.times(asked.unwrap_or(1).into()))
    }

    /// The nearest number of the node's own periods, but at least 1.
    fn periods_in(&self, span: Duration) -> u32 {
        (span.div_duration_f64(self.terms.period).round() as u32).max(1)
    }

    /// Stops ranking for a router, whose connection has ended.
    pub fn leave(&mut self, router: &str) {
        if let Some(member) = self.routers.get_mut(router) {
            member.left.get_or_insert(self.epoch);
            self.next_due = 0;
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
        region.table.prefetch(&report.counts);
        for count in report.counts.iter().filter(|count| count.count > 0) {
            region.table.add(count);
            (region.active, region.dormant) = (self.epoch, false);
        }
        self.next_due = self.next_due.min(region.next_end());
        Ok(true)
    }

    /// Updates the averages of each region whose period ends with the node's, and gives the rankings
    /// of its routers, in order of name.
    pub fn end_period(&mut self) -> Vec<(Arc<str>, Ranking)> {
        self.epoch += 1;
        if self.epoch < self.next_due {
            return Vec::new();
        }
        let (epoch, idle_periods) = (self.epoch, self.limits.idle_periods);
        let is_idle = |it: &Region| epoch - it.active > idle_periods.saturating_mul(it.length);
        self.routers.retain(|_, it| it.left.is_none_or(|left| epoch - left <= idle_periods));
        let (lengths, longest) = (lengths(&self.routers), u64::from(self.periods_in(MAX_ASKED)));
        for (name, region) in &mut self.regions {
            // A region that its routers have left keeps its length, and so its values.
            region.length = lengths.get(&**name).copied().unwrap_or(region.length);
            if epoch < region.next_end() {
                continue;
            }
            if is_idle(region) {
                region.table = Table::new(self.terms.gamma, self.limits.sids);
            }
            region.table.end_period();
            // With nothing left to rank, periods that were asked for grow with the silence.
            region.dormant = is_idle(region) && region.length > 1;
            let length = if region.dormant { longest.min(epoch - region.active) } else { 0 };
            (region.began, region.ends) = (epoch, epoch + length.max(region.length));
            (region.members, region.reach) = (0, 0);
        }

        let mut rankings = Vec::new();
        for (router, member) in self.routers.iter().filter(|(_, member)| member.left.is_none()) {
            if let Some(region) = self.regions.get_mut(&member.region)
                && region.began == epoch
            {
                let lifetime = self.terms.times(region.ends - epoch).lifetime();
                let entries = region.list_for(member);
                rankings.push((router.clone(), Ranking { epoch, lifetime, entries }));
            }
        }
        self.regions.retain(|_, region| {
            region.table.trim(region.reach);
            region.list = None;
            region.members > 0 || !is_idle(region)
        });
        // Routers that have left, and their regions, are forgotten in any period.
        let all_stay = self.routers.values().all(|it| it.left.is_none())
            && self.regions.values().all(|it| it.members > 0);
        let next_end = self.regions.values().map(Region::next_end).min();
        self.next_due = next_end.filter(|_| all_stay).unwrap_or(0);
        rankings
    }

    /// How many periods can end before one ends that routers have asked to be longer.
    #[doc(hidden)]
    pub fn periods_alike(&self) -> u64 {
        let ends =
            self.regions.values().filter(|it| it.length > 1 || it.dormant).map(Region::next_end);
        ends.min().map_or(u64::MAX, |end| end.saturating_sub(self.epoch + 1))
    }

    /// Counts `periods` as ended. That equals ending each of them only if they are
    /// [alike](Self::periods_alike) and nothing has been heard for over [`Limits::idle_periods`],
    /// since the node has then forgotten all that it could.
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

/// The length of the periods of each region that has routers. Each router asks for the time in
/// which it alone sees enough requests, so their rates add up.
fn lengths(routers: &BTreeMap<Arc<str>, Member>) -> Map<&str, u64> {
    let mut rates: Map<&str, f64> = Map::default();
    for member in routers.values().filter(|member| member.left.is_none()) {
        *rates.entry(&member.region).or_default() +=
            member.asked.map_or(0.0, |it| 1.0 / f64::from(it));
    }
    let length = |rate: f64| if rate > 0.0 { (rate.recip().round() as u64).max(1) } else { 1 };
    rates.into_iter().map(|(region, rate)| (region, length(rate))).collect()
}

impl Region {
    /// A period may be cut short, but never outlasts the ranking that was pushed at its start.
    fn next_end(&self) -> u64 {
        if self.dormant { self.ends } else { self.ends.min(self.began + self.length) }
    }

    fn list_for(&mut self, member: &Member) -> Arc<[Ranked]> {
        let reach = self.table.reach(member.list.0, member.list.1);
        self.members += 1;
        self.reach = self.reach.max(reach);
        self.list.take_if(|list| list.len() != reach);
        self.list.get_or_insert_with(|| self.table.leaders(reach).collect()).clone()
    }
}
