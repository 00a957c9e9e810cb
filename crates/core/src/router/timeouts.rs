//! How requests end without data.

use super::Router;
use super::pending::Entry;
use crate::Time;
use crate::packet::{Failure, Key};

/// A sweep reads every table, so sweeps are spaced out. A timeout may be this share late.
const SWEEPS_PER_TIMEOUT: u32 = 8;

impl Router {
    #[inline]
    pub(super) fn expect_timeout(&mut self) {
        if self.sweep_at == Time::NEVER {
            self.sweep_at = self.cx.now + self.timeout;
        }
    }

    /// Whatever began to wait at or before this time has waited too long.
    #[inline]
    pub(super) fn overdue(&self) -> Option<Time> {
        let waited = crate::time::nanos(self.timeout);
        self.cx.now.as_nanos().checked_sub(waited).map(Time::from_nanos)
    }

    pub(super) fn sweep(&mut self) {
        let Some(overdue) = self.overdue() else { return };
        let held: Vec<_> = self.held.extract_if(|_, held| held.since <= overdue).collect();
        for (_, held) in held {
            self.resume(held);
        }
        for entry in self.pending.remove_where(|entry| entry.since <= overdue) {
            self.fail(entry, Failure::Timeout);
        }
        for waiter in self.resolving.remove_asked_by(overdue) {
            self.turn_away(waiter, Failure::Timeout);
        }
        self.give_up_waves(None, Some(overdue));
        let held = self.held.values().map(|held| held.since);
        let flood = self.cx.flooding.as_mut().and_then(|it| it.forget_floods(overdue));
        let others = [self.pending.oldest(), self.resolving.oldest(), self.purging.oldest(), flood];
        let oldest = held.chain(others.into_iter().flatten()).min();
        let soonest = self.cx.now + self.timeout / SWEEPS_PER_TIMEOUT;
        self.sweep_at = oldest.map_or(Time::NEVER, |since| soonest.max(since + self.timeout));
    }

    pub(super) fn fail_pending(&mut self, key: &Key, token: u64, failure: Failure) {
        if let Some(entry) = self.pending.remove(key, token) {
            self.fail(entry, failure);
        }
    }

    pub(super) fn fail(&mut self, entry: Entry, failure: Failure) {
        self.give_up(&entry, failure);
        let Entry { key, lead, joined, .. } = entry;
        self.cx.refuse(lead.port, key, lead.token, failure);
        joined.into_iter().for_each(|waiter| self.turn_away(waiter, failure));
    }

    /// Undoes what was done when the request of `entry` went out.
    pub(super) fn give_up(&mut self, entry: &Entry, failure: Failure) {
        self.cx.store.release(entry.reserved);
        self.cx.set_current_packet(&entry.key, entry.lead.warmup, entry.lead.asker());
        self.strategy.failed(&mut self.cx, &entry.key, failure);
    }
}
