//! The checks that a write must pass.

use super::{Edit, Key, LeaseId, MAX_LOCATIONS, Namespace, Scope};
use crate::{Map, Set, Sid};

/// Why a write was refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Refused {
    /// The lease has ended, or never was.
    #[error("lease {0} has ended or never was")]
    UnknownLease(LeaseId),
    /// This record would have over [`MAX_LOCATIONS`].
    #[error("{0:?} would have more than {MAX_LOCATIONS} locations")]
    TooManyLocations(Sid),
    /// See [`Limits::publications`](super::Limits::publications).
    #[error("this resolver holds at most {0} publications")]
    TooManyPublications(usize),
    /// See [`Limits::leases`](super::Limits::leases).
    #[error("this resolver holds at most {0} leases")]
    TooManyLeases(usize),
}

/// What the writes that will be stored together add to a namespace, so that each is checked with
/// those before it. Room that a withdrawal frees can be used from the next batch on.
#[derive(Default)]
pub struct Batch {
    added: Set<Key>,
    locations: Map<(Sid, Scope), usize>,
    started: Set<LeaseId>,
    ended: Set<LeaseId>,
}

impl Batch {
    /// Checks one write. After a refusal the batch must admit no more.
    pub fn admit(&mut self, namespace: &Namespace, edits: &[Edit]) -> Result<(), Refused> {
        for edit in edits {
            match edit {
                Edit::Publish(publication) => {
                    publication.lease.map_or(Ok(()), |lease| self.require(namespace, lease))?;
                    self.add(namespace, &publication.key)?;
                }
                Edit::Withdraw(_) => {}
                Edit::Lease(lease, _) => self.start(namespace, *lease)?,
                Edit::EndLease(lease) => {
                    self.ended.insert(*lease);
                }
            }
        }
        Ok(())
    }

    fn require(&self, namespace: &Namespace, lease: LeaseId) -> Result<(), Refused> {
        let known = namespace.lease_ttl(lease).is_some() || self.started.contains(&lease);
        (known && !self.ended.contains(&lease)).then_some(()).ok_or(Refused::UnknownLease(lease))
    }

    fn start(&mut self, namespace: &Namespace, lease: LeaseId) -> Result<(), Refused> {
        if namespace.lease_ttl(lease).is_none() {
            self.started.insert(lease);
            if namespace.leases() + self.started.len() > namespace.limits.leases {
                return Err(Refused::TooManyLeases(namespace.limits.leases));
            }
        }
        self.require(namespace, lease)
    }

    fn add(&mut self, namespace: &Namespace, key: &Key) -> Result<(), Refused> {
        if namespace.holds(key) || !self.added.insert(key.clone()) {
            return Ok(());
        }
        let added = self.locations.entry((key.name.clone(), key.scope)).or_default();
        *added += 1;
        let entry = namespace.records.get(&key.name, key.scope);
        if entry.map_or(0, |entry| entry.locations().count()) + *added > MAX_LOCATIONS {
            return Err(Refused::TooManyLocations(key.name.clone()));
        }
        if namespace.records.publications() + self.added.len() > namespace.limits.publications {
            return Err(Refused::TooManyPublications(namespace.limits.publications));
        }
        Ok(())
    }
}
