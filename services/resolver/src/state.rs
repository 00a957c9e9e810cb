//! The namespace in memory, shared by the writer and every reader.

use std::sync::{RwLock, RwLockReadGuard};
use std::time::Instant;

use cacheplane_core::Time;
use cacheplane_core::control::resolver::{Edit, Limits, Namespace};
use tokio::sync::watch;

/// A namespace, and the number that tells it from every other.
pub(crate) struct Current {
    pub(crate) id: u64,
    pub(crate) namespace: Namespace,
}

pub(crate) struct State {
    current: RwLock<Current>,
    limits: Limits,
    started: Instant,
    /// Wakes the watches when the revision moves.
    moved: watch::Sender<()>,
}

impl State {
    pub(crate) fn new(limits: Limits) -> Self {
        let current = RwLock::new(Current { id: 0, namespace: Namespace::new(limits) });
        Self { current, limits, started: Instant::now(), moved: watch::Sender::new(()) }
    }

    pub(crate) fn read(&self) -> RwLockReadGuard<'_, Current> {
        self.current.read().unwrap()
    }

    pub(crate) fn now(&self) -> Time {
        Time::ZERO + self.started.elapsed()
    }

    pub(crate) fn subscribe(&self) -> watch::Receiver<()> {
        self.moved.subscribe()
    }

    /// An empty namespace, for a store to fill and [`State::install`].
    pub(crate) fn blank(&self) -> Namespace {
        Namespace::new(self.limits)
    }

    pub(crate) fn install(&self, id: u64, mut namespace: Namespace, revision: u64) {
        namespace.resume_at(revision);
        namespace.extend_leases(self.now());
        *self.current.write().unwrap() = Current { id, namespace };
        self.moved.send_replace(());
    }

    /// Shows edits that are stored. Those that touch only leases have no revision of their own.
    pub(crate) fn apply(&self, revision: Option<u64>, edits: Vec<Edit>) {
        let namespace = &mut self.current.write().unwrap().namespace;
        namespace.apply(revision.unwrap_or(namespace.revision()), edits, self.now());
        if revision.is_some() {
            self.moved.send_replace(());
        }
    }

    pub(crate) fn extend_leases(&self) {
        self.current.write().unwrap().namespace.extend_leases(self.now());
    }
}
