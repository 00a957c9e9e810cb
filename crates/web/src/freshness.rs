//! What a stored response is good for at its age (RFC 9111, 4.2 and 5.2.1; RFC 5861).

use std::time::Duration;

use cacheplane_proto::v1::HttpHead;
use http::StatusCode;

use crate::Directives;

/// A reason to serve a stale response.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Excuse {
    /// It is being renewed.
    Revalidating,
    /// The client has sent `max-stale`.
    Accepted,
    /// The upstream has answered with an [error](is_error).
    Error,
    /// The upstream has given no response.
    Disconnected,
}

/// How old a response is at one moment.
#[derive(Clone, Copy, Debug)]
pub struct Freshness<'a> {
    head: &'a HttpHead,
    /// In whole seconds.
    pub age: u64,
}

impl<'a> Freshness<'a> {
    /// That of `head`, `now` after 1970.
    pub fn of(head: &'a HttpHead, now: Duration) -> Self {
        Self { head, age: now.saturating_sub(Duration::from_millis(head.born_millis)).as_secs() }
    }

    /// The seconds for which it stays fresh. With 0 or fewer it is stale.
    pub fn ttl(self) -> i64 {
        (self.head.lifetime as i64).saturating_sub_unsigned(self.age)
    }

    /// Whether the request's `max-age` and `min-fresh` are met.
    pub fn is_recent_enough(self, wishes: &Directives) -> bool {
        wishes.max_age.is_none_or(|most| self.age <= most)
            && wishes.min_fresh.is_none_or(|least| self.ttl() >= least as i64)
    }

    /// Whether it may answer a request with `wishes`, given `excuse`.
    pub fn allows(self, excuse: Excuse, wishes: &Directives) -> bool {
        let Some(staleness) = self.age.checked_sub(self.head.lifetime) else {
            return self.is_recent_enough(wishes);
        };
        let Some(grace) = self.head.grace else { return false };
        let (granted, accepted) = match excuse {
            Excuse::Revalidating => (grace.while_revalidating, None),
            Excuse::Accepted => (0, wishes.max_stale),
            Excuse::Error => (grace.if_error, wishes.stale_if_error),
            Excuse::Disconnected => (grace.if_disconnected, wishes.stale_if_error),
        };
        // A client that limits the age wants nothing stale, unless it says so.
        let granted = if wishes.max_age.is_some() { 0 } else { granted };
        let limit = accepted.unwrap_or(granted).min(wishes.max_stale.unwrap_or(u64::MAX));
        staleness < limit && self.is_recent_enough(wishes)
    }
}

/// Whether `stale-if-error` applies to `status`.
pub fn is_error(status: StatusCode) -> bool {
    matches!(status.as_u16(), 500 | 502 | 503 | 504)
}
