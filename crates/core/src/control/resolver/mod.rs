//! The SID resolver: which origins hold which names.

mod batch;
mod log;
mod namespace;
mod records;
#[cfg(test)]
mod tests;

use std::num::NonZeroU64;
use std::sync::Arc;
use std::time::Duration;

pub use self::batch::{Batch, Refused};
pub use self::namespace::{Limits, Namespace};
use super::size;
use crate::Sid;
pub use crate::digest::Digest;
pub use crate::sid::Scope;

/// The most publications or withdrawals in one request.
pub const MAX_BATCH: usize = 1000;

/// The most locations of one record.
pub const MAX_LOCATIONS: usize = 64;

/// A published name and where its content is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    /// The SID or prefix.
    pub name: Sid,
    /// Which of the two it is.
    pub scope: Scope,
    /// The names of the origins that hold it, sorted, and at least one.
    pub locations: Vec<Arc<str>>,
    /// The size in bytes of the object, or of each object under the prefix.
    pub size: Option<u64>,
    /// The digest of the object. A prefix has none.
    pub digest: Option<Digest>,
}

/// The answer to a lookup.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Resolution {
    /// What was asked.
    pub sid: Sid,
    /// The longest match, if any.
    pub record: Option<Record>,
    /// The match is a prefix with no other record at or under its name, so it answers for every
    /// SID that it covers.
    pub covers_all: bool,
    /// The revision of the namespace that gave this answer.
    pub revision: u64,
}

/// One event of a watch: a record was made, changed or removed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Change {
    /// The revision that it made. Changes of one batch may share it.
    pub revision: u64,
    /// The record's name.
    pub name: Sid,
    /// The record's scope.
    pub scope: Scope,
    /// The record as it now is, or `None` if it is gone.
    pub record: Option<Record>,
}

/// Names a lease. Publications under a lease end when it is not renewed in time.
pub type LeaseId = NonZeroU64;

/// One location of one record: the unit that is published and withdrawn.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Key {
    /// The SID or prefix.
    pub name: Sid,
    /// Which of the two it is.
    pub scope: Scope,
    /// The origin's name.
    pub location: Arc<str>,
}

/// An origin's statement that it holds a name.
///
/// A record takes its size and digest together from the latest publication that states either.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Publication {
    /// What is held, and where.
    pub key: Key,
    /// See [`Record::size`].
    pub size: Option<u64>,
    /// See [`Record::digest`].
    pub digest: Option<Digest>,
    /// Without a lease it stands until it is withdrawn.
    pub lease: Option<LeaseId>,
}

impl Resolution {
    pub(super) fn wire_size(&self) -> u64 {
        let record = self.record.as_ref().map_or(0, Record::wire_size);
        record + size::flag(self.covers_all) + size::number(self.revision)
    }
}

impl Change {
    /// With the cursor that follows it.
    pub(super) fn wire_size(&self) -> u64 {
        let (name, scope) = (size::text(self.name.as_str()), size::flag(true));
        let record = self.record.as_ref().map_or(0, Record::wire_size);
        cursor_size(self.revision)
            + size::nested(size::number(self.revision) + name + scope + record)
    }
}

/// A watch's cursor has the namespace's identifier, which takes 9 bytes, and a revision.
pub(super) fn cursor_size(revision: u64) -> u64 {
    size::nested(9 + size::number(revision))
}

impl Record {
    /// As a field of a message.
    fn wire_size(&self) -> u64 {
        let (name, scope) = (size::text(self.name.as_str()), size::flag(true));
        let locations: u64 = self.locations.iter().map(|name| size::text(name)).sum();
        let digest = self.digest.map_or(0, |digest| size::nested(digest.len() as u64));
        size::nested(name + scope + locations + size::optional(self.size) + digest)
    }

    /// The publications that make this record, without a lease.
    pub fn publications(&self) -> impl Iterator<Item = Publication> {
        self.locations.iter().map(|location| Publication {
            key: Key { name: self.name.clone(), scope: self.scope, location: location.clone() },
            size: self.size,
            digest: self.digest,
            lease: None,
        })
    }
}

/// One step of a write. A store that keeps the last edit of each key and lease can rebuild the
/// namespace.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Edit {
    /// Adds a publication, in place of any with its key.
    Publish(Publication),
    /// Removes a publication, if it is there.
    Withdraw(Key),
    /// Starts a lease, or renews it, for this long.
    Lease(LeaseId, Duration),
    /// Ends a lease. Its publications are withdrawn by [`Namespace::expired`].
    EndLease(LeaseId),
}
