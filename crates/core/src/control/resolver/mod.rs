//! The SID resolver: which origins hold which names.

use std::sync::Arc;

use crate::Sid;

/// What a published name stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Scope {
    /// That SID alone. It wins over a prefix of the same name.
    Exact,
    /// Every SID that has it among its [`Sid::prefixes`].
    Prefix,
}

/// The SHA-256 of an object's bytes.
pub type Digest = [u8; 32];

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
