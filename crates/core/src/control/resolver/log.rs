//! The latest changes, from which watches are served.

use std::collections::VecDeque;

use super::Change;

pub(super) struct Log {
    changes: VecDeque<Change>,
    capacity: usize,
    /// Every change after this revision is here.
    start: u64,
}

impl Log {
    pub(super) fn new(capacity: usize) -> Self {
        Self { changes: VecDeque::new(), capacity, start: 0 }
    }

    pub(super) fn push(&mut self, change: Change) {
        self.changes.push_back(change);
        if self.changes.len() > self.capacity
            && let Some(oldest) = self.changes.pop_front()
        {
            self.start = oldest.revision;
        }
    }

    /// Forgets everything up to `revision`.
    pub(super) fn restart(&mut self, revision: u64) {
        self.changes.clear();
        self.start = revision;
    }

    pub(super) fn after(&self, revision: u64) -> Option<impl Iterator<Item = &Change>> {
        let first = self.changes.partition_point(|change| change.revision <= revision);
        (revision >= self.start).then(|| self.changes.range(first..))
    }
}
