//! The resolver's state.

use std::sync::Arc;
use std::time::Duration;

use super::log::Log;
use super::records::{Entry, Records};
use super::{
    Batch, Change, Edit, Key, LeaseId, MAX_LOCATIONS, Publication, Record, Refused, Resolution,
    Scope,
};
use crate::{Map, Sid, Time};

/// What bounds a namespace's memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// The publications: a record counts once for each of its locations.
    pub publications: usize,
    /// The leases.
    pub leases: usize,
    /// The changes kept for watches.
    pub changes: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { publications: 20_000_000, leases: 16_384, changes: 65_536 }
    }
}

/// How long the publications of a lease that ran out are remembered.
const LAPSED_FOR: Duration = Duration::from_secs(7 * 86_400);

struct Lease {
    ttl: Duration,
    ends: Time,
}

/// Every record and lease, and the latest changes.
///
/// A driver without a disk calls [`Namespace::write`]. One with a disk gathers a [`Batch`], stores
/// it and then calls [`Namespace::apply`], so that nobody reads what could still be lost. Both
/// write [`Namespace::lapsing`], or else [`Namespace::expired`], from time to time.
///
/// A lease of no length is one that has run out. What is published under it has *lapsed*: it is in
/// no answer but that of [`Namespace::last_known`], which lets caches outlive their origin.
pub struct Namespace {
    pub(super) limits: Limits,
    pub(super) records: Records,
    leases: Map<LeaseId, Lease>,
    lapsed: Records,
    /// When each lease that has run out did so.
    run_out: Map<LeaseId, Time>,
    log: Log,
    revision: u64,
}

impl Default for Namespace {
    fn default() -> Self {
        Self::new(Limits::default())
    }
}

/// The records, at revision 1.
impl FromIterator<Record> for Namespace {
    fn from_iter<I: IntoIterator<Item = Record>>(records: I) -> Self {
        let mut namespace = Self::default();
        for record in records {
            record.publications().for_each(|it| namespace.restore(Edit::Publish(it), 1));
        }
        namespace.resume_at(1);
        namespace
    }
}

impl Namespace {
    /// An empty one, at revision 0.
    pub fn new(limits: Limits) -> Self {
        let log = Log::new(limits.changes);
        let (records, leases, lapsed, run_out) = Default::default();
        Self { limits, records, leases, lapsed, run_out, log, revision: 0 }
    }

    /// Rises with each write.
    pub fn revision(&self) -> u64 {
        self.revision
    }

    /// How many records there are.
    pub fn records(&self) -> usize {
        self.records.len()
    }

    /// How many leases there are.
    pub fn leases(&self) -> usize {
        self.leases.len()
    }

    /// The record of `sid` itself, or else of its longest prefix.
    pub fn resolve(&self, sid: &Sid) -> Resolution {
        self.resolution(sid.clone(), self.records.longest_match(sid))
    }

    /// [`Namespace::resolve`] for each. In a large namespace a lookup mostly waits for memory, and
    /// the processor overlaps those waits if nothing else comes between them.
    pub fn resolve_all(&self, sids: Vec<Sid>) -> impl Iterator<Item = Resolution> {
        let entries: Vec<_> = sids.iter().map(|sid| self.records.longest_match(sid)).collect();
        sids.into_iter().zip(entries).map(|(sid, entry)| self.resolution(sid, entry))
    }

    fn resolution(&self, sid: Sid, entry: Option<&Entry>) -> Resolution {
        let covers_all = entry.is_some_and(|entry| entry.alone);
        Resolution { sid, record: entry.map(Entry::record), covers_all, revision: self.revision }
    }

    /// The longest match among the publications that have lapsed.
    pub fn last_known(&self, sid: &Sid) -> Option<Record> {
        let mut record = self.lapsed.longest_match(sid)?.record();
        // Locations that lapsed one after another were never checked against this together.
        record.locations.truncate(MAX_LOCATIONS);
        Some(record)
    }

    /// The records at or under `prefix` whose names come after `after`, by name and then scope.
    pub fn list(&self, prefix: &str, after: &str) -> impl Iterator<Item = Record> {
        self.records.under(prefix, after).map(Entry::record)
    }

    /// Whether this publication stands.
    pub fn holds(&self, key: &Key) -> bool {
        self.records.holds(key)
    }

    /// Whether this publication has lapsed, and is still remembered.
    pub fn has_lapsed(&self, key: &Key) -> bool {
        self.lapsed.holds(key)
    }

    /// The locations of a record that are under a lease.
    pub fn leased(&self, name: &Sid, scope: Scope) -> impl Iterator<Item = (&Arc<str>, LeaseId)> {
        let locations = self.records.get(name, scope).into_iter().flat_map(Entry::locations);
        locations.filter_map(|(location, lease)| Some((location, lease?)))
    }

    /// How long each renewal of a lease lasts, unless the lease has ended.
    pub fn lease_ttl(&self, lease: LeaseId) -> Option<Duration> {
        self.leases.get(&lease).map(|lease| lease.ttl)
    }

    /// Every change after `revision` in order, or `None` if they are not all known.
    pub fn changes_after(&self, revision: u64) -> Option<impl Iterator<Item = &Change>> {
        self.log.after(revision).filter(|_| revision <= self.revision)
    }

    /// Checks `edits` and applies all or none of them. Gives the new revision.
    pub fn write(&mut self, edits: Vec<Edit>, now: Time) -> Result<u64, Refused> {
        Batch::default().admit(self, &edits)?;
        self.apply(self.revision + 1, edits, now);
        Ok(self.revision)
    }

    /// Applies edits that a [`Batch`] admitted. Revisions must not fall.
    pub fn apply(&mut self, revision: u64, edits: Vec<Edit>, now: Time) {
        self.revision = revision;
        for edit in edits {
            match edit {
                Edit::Publish(publication) => {
                    let key = publication.key.clone();
                    self.change(&key, |this| this.publish(publication, revision));
                }
                Edit::Withdraw(key) => self.change(&key, |this| {
                    this.records.remove(&key);
                    this.lapsed.remove(&key);
                }),
                Edit::Lease(id, Duration::ZERO) => {
                    self.leases.remove(&id);
                    self.run_out.entry(id).or_insert(now);
                }
                Edit::Lease(id, ttl) => {
                    self.run_out.remove(&id);
                    self.leases.insert(id, Lease { ttl, ends: now + ttl });
                }
                Edit::EndLease(id) => {
                    self.leases.remove(&id);
                    self.run_out.remove(&id);
                }
            }
        }
    }

    fn publish(&mut self, publication: Publication, revision: u64) {
        let (to, from) = match publication.lease {
            Some(lease) if self.run_out.contains_key(&lease) => {
                (&mut self.lapsed, &mut self.records)
            }
            _ => (&mut self.records, &mut self.lapsed),
        };
        from.remove(&publication.key);
        to.insert(publication, revision);
    }

    /// A router may have kept a lapsed record, so a change to one is logged while none stands.
    fn change(&mut self, Key { name, scope, .. }: &Key, edit: impl FnOnce(&mut Self)) {
        let shown = |this: &Self| match this.records.get(name, *scope) {
            Some(entry) => (Some(entry.record()), None),
            None => (None, this.lapsed.get(name, *scope).map(Entry::record)),
        };
        let before = shown(self);
        edit(self);
        let after = shown(self);
        if after != before {
            let (name, scope, revision) = (name.clone(), *scope, self.revision);
            self.log.push(Change { revision, name, scope, record: after.0 });
        }
    }

    /// The edits that make overdue leases run out and their publications lapse, that end leases
    /// which ran out long ago, and that withdraw what ended leases held. A driver may write the
    /// first few and ask again.
    pub fn lapsing(&self, now: Time) -> impl Iterator<Item = Edit> {
        let overdue = self.leases.iter().filter(move |(_, lease)| lease.ends <= now);
        let has_run_out = |id: &LeaseId| self.run_out.contains_key(id);
        let lapsing =
            self.records.leases().filter(has_run_out).flat_map(|id| self.records.leased(id));
        let orphans = [&self.records, &self.lapsed].into_iter().flat_map(move |records| {
            let has_ended = move |id: &LeaseId| !self.leases.contains_key(id) && !has_run_out(id);
            records.leases().filter(has_ended).flat_map(|id| records.leased(id))
        });
        (overdue.map(|(&id, _)| Edit::Lease(id, Duration::ZERO)))
            .chain(lapsing.map(Edit::Publish))
            .chain(orphans.map(|publication| Edit::Withdraw(publication.key)))
            .chain(self.forgotten(now).map(Edit::EndLease))
    }

    /// The leases that ran out and hold nothing, or are too old, or are the oldest of too many.
    fn forgotten(&self, now: Time) -> impl Iterator<Item = LeaseId> {
        let has_orphans = || self.lapsed.leases().any(|id| !self.run_out.contains_key(&id));
        let is_full = self.run_out.len() > self.limits.leases
            || (self.lapsed.publications() > self.limits.publications && !has_orphans());
        let oldest = is_full.then(|| self.run_out.iter().min_by_key(|&(id, since)| (since, id)));
        let oldest = oldest.flatten().map(|(&id, _)| id);
        let is_over = move |&(&id, &since): &(&LeaseId, &Time)| {
            let is_stale = since + LAPSED_FOR <= now || oldest == Some(id);
            !self.records.has_lease(id) && (is_stale || !self.lapsed.has_lease(id))
        };
        self.run_out.iter().filter(is_over).map(|(&id, _)| id)
    }

    /// The edits that end overdue leases and withdraw what ended leases held. A driver may write
    /// the first few and ask again.
    pub fn expired(&self, now: Time) -> impl Iterator<Item = Edit> {
        let overdue = self.leases.iter().filter(move |(_, lease)| lease.ends <= now);
        let is_over = move |id: &LeaseId| self.leases.get(id).is_none_or(|lease| lease.ends <= now);
        let orphans = self.records.leases().filter(is_over).flat_map(|id| self.records.leased(id));
        overdue.map(|(&id, _)| Edit::EndLease(id)).chain(orphans.map(|it| Edit::Withdraw(it.key)))
    }

    /// Gives every lease its whole time again, after a spell in which none could be renewed.
    pub fn extend_leases(&mut self, now: Time) {
        self.leases.values_mut().for_each(|lease| lease.ends = now + lease.ttl);
    }

    /// Puts back a stored edit that was made at `revision`, in any order and unwatched.
    pub fn restore(&mut self, edit: Edit, revision: u64) {
        match edit {
            Edit::Publish(publication) => self.records.insert(publication, revision),
            edit => self.apply(self.revision, vec![edit], Time::ZERO),
        }
    }

    /// Ends a restoration: watches can start from `revision`.
    pub fn resume_at(&mut self, revision: u64) {
        let lapsed: Vec<_> = self.run_out.keys().flat_map(|&id| self.records.leased(id)).collect();
        lapsed.into_iter().for_each(|publication| self.publish(publication, revision));
        self.revision = revision;
        self.log.restart(revision);
    }
}
