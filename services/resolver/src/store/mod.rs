//! Where the namespace is kept: rows of keys and values, on disk or in etcd.

mod disk;
mod etcd;
mod rows;

use cacheplane_core::control::resolver::{Edit, LeaseId};

pub(crate) use self::disk::Disk;
pub use self::disk::FolderFault;
pub(crate) use self::etcd::Replica;
pub use self::etcd::{Etcd, InvalidEtcd};

/// The most rows that a [`Guard`] covers. etcd allows 128 conditions in a transaction.
pub(crate) const MAX_GUARDS: usize = 100;

/// Edits that are stored together or not at all.
pub(crate) struct Commit {
    pub(crate) edits: Vec<Edit>,
    pub(crate) guard: Guard,
}

/// What must still be true of a shared store, which other replicas may have changed.
pub(crate) enum Guard {
    None,
    /// These leases have neither ended nor run out.
    Alive(Vec<LeaseId>),
    /// Nobody has written the edits' rows since memory last saw them.
    Untouched,
}

impl Commit {
    /// Whether it makes a revision.
    fn touches_records(&self) -> bool {
        self.edits.iter().any(|edit| matches!(edit, Edit::Publish(_) | Edit::Withdraw(_)))
    }
}

/// A store keeps the [`State`](crate::state::State) that it was opened with up to date.
pub(crate) trait Store: Send + 'static {
    /// Whether other replicas write to it too.
    const SHARED: bool;

    /// Makes the edits durable and then shows them in memory, with every write before them. Gives
    /// `false`, having changed nothing, if the guard fails.
    fn commit(&mut self, commit: Commit) -> impl Future<Output = Result<bool, String>> + Send;

    /// Waits for something that other replicas wrote, and shows it. It is safe to cancel.
    fn follow(&mut self) -> impl Future<Output = ()> + Send;

    /// Brings [`Store::is_up`] up to date, without writing anything.
    fn probe(&mut self) -> impl Future<Output = ()> + Send;

    /// Whether a commit is likely to work.
    fn is_up(&self) -> bool;
}
