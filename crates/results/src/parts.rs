//! The parts of a result: its intervals, routers, origins, links and distributions.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

#[cfg(doc)]
use crate::Results;

/// The requests that were due in one interval.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Interval {
    /// When it starts.
    pub time_s: f64,
    /// How many there were.
    pub requests: u64,
    /// How many failed.
    pub failed: u64,
    /// As in [`Results`].
    pub hit_ratio: f64,
    /// As in [`Results`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub byte_hit_ratio: Option<f64>,
    /// As in [`Results`].
    pub mean_hops: f64,
    /// As in [`Results`].
    pub mean_delay_s: f64,
    /// Copies evicted to store their data.
    pub evictions: u64,
}

/// One router's part.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RouterResults {
    /// Lookups that found a copy in its store.
    pub hits: u64,
    /// Lookups that found none.
    pub misses: u64,
    /// Copies that it gave up to make room.
    pub evictions: u64,
    /// Further fields, which a vehicle does not have.
    #[serde(flatten)]
    pub usage: Option<RouterUsage>,
}

/// The bytes that passed a router, and how full its store is.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RouterUsage {
    /// Payload bytes that it sent, to routers and consumers.
    pub data_bytes: u64,
    /// Those that came from its own store.
    pub hit_bytes: u64,
    /// `hit_bytes` ÷ `data_bytes`.
    pub byte_hit_ratio: f64,
    /// Payload bytes on its links to consumers.
    pub delivered_bytes: u64,
    /// Payload bytes on its links from origins.
    pub origin_bytes: u64,
    /// What its store may hold, in objects or bytes.
    pub capacity: u64,
    /// What it held at the end, in the same unit.
    pub stored: u64,
    /// `stored` ÷ `capacity`.
    pub fill: f64,
}

/// What the consumers of one router saw, also while they used another. Each field is as in
/// [`Results`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct AccessResults {
    /// Their requests.
    pub requests: u64,
    /// Those that got no data.
    pub failed: u64,
    /// The payload of the others.
    pub delivered_bytes: u64,
    /// Of the delivered requests.
    pub hit_ratio: f64,
    /// Of the delivered bytes.
    pub byte_hit_ratio: f64,
    /// Of the delivered requests.
    pub mean_hops: f64,
    /// Of the delivered requests.
    pub mean_delay_s: f64,
    /// Of the delivered requests.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mean_stretch: Option<f64>,
}

/// One origin's part.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct OriginResults {
    /// Requests on its link.
    pub requests: u64,
    /// Payload bytes that left it.
    pub bytes: u64,
}

/// One direction of a link. It counts requests and data, and no other packet.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LinkResults {
    /// The sender's name.
    pub from: String,
    /// The receiver's name.
    pub to: String,
    /// `router`, `consumer` or `origin`.
    pub from_role: String,
    /// The same, of the receiver.
    pub to_role: String,
    /// The payload that it carried.
    pub data_bytes: u64,
    /// The same with names and headers, which is what counts against its bandwidth.
    pub bytes: u64,
    /// The packets that it carried.
    pub packets: u64,
    /// Those that it had no room for.
    pub refused: u64,
    /// `bytes` as a share of what it could carry from the warm-up's end to the run's, at most 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub utilisation: Option<f64>,
}

impl LinkResults {
    /// Orders the busier link first: by utilisation, then by refusals, which tell full links apart,
    /// then by payload.
    pub fn by_load(&self, other: &Self) -> Ordering {
        let share = |link: &Self| link.utilisation.unwrap_or(-1.0);
        let counts = |link: &Self| (link.refused, link.data_bytes);
        share(other).total_cmp(&share(self)).then(counts(other).cmp(&counts(self)))
    }
}

/// A point of the cumulative distribution of delay.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DelayShare {
    /// To three digits.
    pub delay_s: f64,
    /// The share of delivered requests that took at most that.
    pub share: f64,
}

/// How many requests took some number of hops.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct HopCount {
    /// Links that the data crossed.
    pub hops: u32,
    /// The delivered requests.
    pub requests: u64,
}
