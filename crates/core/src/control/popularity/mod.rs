//! The popularity node: ranks each region's SIDs by a moving average of their requests.

mod node;
mod table;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

pub use self::node::{Limits, Popularity, Refused};
use super::size;
use crate::Sid;
use crate::unit::Unit;

/// The most counts in one report.
pub const MAX_REPORT: usize = 2048;

/// A list ends before it passes this many bytes, counting each entry as its SID and 32 more.
pub const MAX_RANKING_BYTES: usize = 15 << 20;

/// How a node ranks, which it tells each router that registers.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Terms {
    /// The time between rankings.
    #[serde(with = "humantime_serde")]
    pub period: Duration,
    /// γ, the weight of the newest count.
    pub gamma: f64,
}

impl Default for Terms {
    fn default() -> Self {
        Self { period: Duration::from_secs(10), gamma: 0.85 }
    }
}

impl Terms {
    pub(super) fn wire_size(self) -> u64 {
        size::duration(self.period) + size::double(self.gamma)
    }

    fn times(self, periods: u64) -> Self {
        Self { period: self.period.saturating_mul(periods as u32), ..self }
    }

    /// How long a ranking may be used: a little over one period, so that the next is in time.
    pub fn lifetime(self) -> Duration {
        self.period.saturating_add(self.period / 4)
    }
}

/// A router's first message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Registration {
    /// The router's name.
    pub router: String,
    /// Differs each time the router starts, since its reports are then numbered afresh.
    pub incarnation: u64,
    /// Routers of one region share a ranking.
    pub region: String,
    /// How much of the ranking the router wants.
    pub list_length: u64,
    /// What `list_length` counts.
    pub unit: Unit,
}

/// The requests that a router saw since its last report.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Report {
    /// Rises from 1. A report that is not newer than the last one is ignored.
    pub sequence: u64,
    /// At most [`MAX_REPORT`].
    pub counts: Vec<Count>,
}

/// The requests for one SID.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Count {
    /// What was requested.
    pub sid: Sid,
    /// How often.
    pub count: u32,
    /// Its size in bytes, if the router knows it.
    pub size: Option<u64>,
    /// The origin that the requests were addressed to. Only a planner needs it.
    pub location: Option<Arc<str>>,
}

impl Count {
    /// Requests for an object of which nothing else is known.
    pub fn new(sid: Sid, count: u32) -> Self {
        Self { sid, count, size: None, location: None }
    }
}

/// A region's most popular SIDs.
#[derive(Clone, Debug, PartialEq)]
pub struct Ranking {
    /// Rises with each period of one node.
    pub epoch: u64,
    /// How long it may be used after it arrives.
    pub lifetime: Duration,
    /// Most popular first.
    pub entries: Arc<[Ranked]>,
}

/// One place in a ranking.
#[derive(Clone, Debug, PartialEq)]
pub struct Ranked {
    /// What is ranked.
    pub sid: Sid,
    /// The moving average of its requests a period.
    pub value: f64,
    /// Its size in bytes as last reported, or else the region's mean.
    pub size: u64,
}

impl Registration {
    pub(super) fn wire_size(&self) -> u64 {
        let names = size::text(&self.router) + size::text(&self.region);
        let unit = size::flag(true);
        names + size::number(self.incarnation) + size::number(self.list_length) + unit
    }
}

impl Report {
    /// The bytes of the protobuf message that carries it.
    #[doc(hidden)]
    pub fn wire_size(&self) -> u64 {
        let count = |it: &Count| {
            let location = it.location.as_ref().map_or(0, |name| size::nested(name.len() as u64));
            let numbers = size::number(it.count) + size::optional(it.size);
            size::nested(size::sid(&it.sid) + numbers + location)
        };
        size::nested(size::number(self.sequence) + self.counts.iter().map(count).sum::<u64>())
    }
}

impl Ranking {
    pub(super) fn wire_size(&self) -> u64 {
        let entry = |it: &Ranked| {
            size::nested(size::sid(&it.sid) + size::double(it.value) + size::number(it.size))
        };
        let entries: u64 = self.entries.iter().map(entry).sum();
        size::number(self.epoch) + size::duration(self.lifetime) + entries
    }
}
