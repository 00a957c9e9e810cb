//! How requests end without data.

use std::time::Duration;

use super::Router;
use super::pending::Entry;
use crate::Time;
use crate::packet::Failure;

/// A sweep reads every table, so sweeps are spaced out. A timeout may be this share late.
const SWEEPS_PER_TIMEOUT: u32 = 8;

impl Router {
    #[inline]
    pub(super) fn expect_timeout(&mut self) {
        if self.sweep_at == Time::NEVER {
            self.sweep_at = self.cx.now + Duration::from_nanos(self.timeout_nanos);
        }
    }

    /// Whatever began to wait at or before this time has waited too long.
    #[inline]
    pub(super) fn overdue(&self) -> Option<Time> {
        self.cx.now.as_nanos().checked_sub(self.timeout_nanos).map(Time::from_nanos)
    }

    pub(super) fn sweep(&mut self) {
        let Some(overdue) = self.overdue() else { return };
        let held: Vec<_> = self.held.extract_if(|_, held| held.since <= overdue).collect();
        for (_, held) in held {
            self.resume(held);
        }
        for entry in self.pending.remove_where(|entry| entry.frame.since <= overdue) {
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
        let timeout = Duration::from_nanos(self.timeout_nanos);
        let soonest = self.cx.now + timeout / SWEEPS_PER_TIMEOUT;
        self.sweep_at = oldest.map_or(Time::NEVER, |since| soonest.max(since + timeout));
    }

    pub(super) fn fail_pending(&mut self, token: u64, failure: Failure) {
        if let Some(entry) = self.pending.remove(token) {
            self.fail(entry, failure);
        }
    }

    pub(super) fn fail(&mut self, Entry { key, frame, joined, .. }: Entry, failure: Failure) {
        self.steps().give_up(&frame, &key, failure);
        self.cx.refuse(frame.lead.port, key, frame.lead.token, failure);
        joined.into_iter().for_each(|waiter| self.turn_away(waiter, failure));
    }
}
