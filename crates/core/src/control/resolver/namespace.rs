//! The resolver's state.

use std::sync::Arc;
use std::time::Duration;

use super::log::Log;
use super::records::{Entry, Records};
use super::{Batch, Change, Edit, Key, LeaseId, Record, Refused, Resolution, Scope};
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

struct Lease {
    ttl: Duration,
    ends: Time,
}

/// Every record and lease, and the latest changes.
///
/// A driver without a disk calls [`Namespace::write`]. One with a disk gathers a [`Batch`], stores
/// it and then calls [`Namespace::apply`], so that nobody reads what could still be lost. Both
/// write [`Namespace::expired`] from time to time.
pub struct Namespace {
    pub(super) limits: Limits,
    pub(super) records: Records,
    leases: Map<LeaseId, Lease>,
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
        Self { limits, records: Records::default(), leases: Map::default(), log, revision: 0 }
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

    /// The records at or under `prefix` whose names come after `after`, by name and then scope.
    pub fn list(&self, prefix: &str, after: &str) -> impl Iterator<Item = Record> {
        self.records.under(prefix, after).map(Entry::record)
    }

    /// Whether this publication stands.
    pub fn holds(&self, key: &Key) -> bool {
        let entry = self.records.get(&key.name, key.scope);
        entry.is_some_and(|entry| entry.locations().any(|(location, _)| *location == key.location))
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
                    self.change(&key, |records| records.insert(publication, revision));
                }
                Edit::Withdraw(key) => self.change(&key, |records| records.remove(&key)),
                Edit::Lease(id, ttl) => {
                    self.leases.insert(id, Lease { ttl, ends: now + ttl });
                }
                Edit::EndLease(id) => {
                    self.leases.remove(&id);
                }
            }
        }
    }

    fn change(&mut self, Key { name, scope, .. }: &Key, edit: impl FnOnce(&mut Records)) {
        let before = self.records.get(name, *scope).map(Entry::record);
        edit(&mut self.records);
        let record = self.records.get(name, *scope).map(Entry::record);
        if record != before {
            let (name, scope, revision) = (name.clone(), *scope, self.revision);
            self.log.push(Change { revision, name, scope, record });
        }
    }

    /// The edits that end overdue leases and withdraw what ended leases held. A driver may write
    /// the first few and ask again.
    pub fn expired(&self, now: Time) -> impl Iterator<Item = Edit> {
        let overdue = self.leases.iter().filter(move |(_, lease)| lease.ends <= now);
        let is_over = move |id: &LeaseId| self.leases.get(id).is_none_or(|lease| lease.ends <= now);
        let orphans = self.records.leases().filter(is_over).flat_map(|id| self.records.leased(id));
        overdue.map(|(&id, _)| Edit::EndLease(id)).chain(orphans.map(Edit::Withdraw))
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
        self.revision = revision;
        self.log.restart(revision);
    }
}
