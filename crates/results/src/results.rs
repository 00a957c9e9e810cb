//! The result of one run, the same live and simulated.

use std::collections::BTreeMap;

use cacheplane_core::packet::Failure;
use serde::{Deserialize, Serialize};

/// Which driver ran it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    /// Real services.
    Live,
    /// Virtual time.
    Sim,
}

/// The result of one run. Requests of the warm-up are in none of its figures but `control`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Results {
    /// The version of this format: [`Results::FORMAT`].
    pub format: u32,
    /// Which driver ran it.
    pub mode: Mode,
    /// The strategy's name.
    pub strategy: String,
    /// The scenario's seed.
    pub seed: u64,
    /// Always `delivered + failed`.
    pub requests: u64,
    /// Requests that got their data.
    pub delivered: u64,
    /// Requests that did not, even after any retries.
    pub failed: u64,
    /// Those, by cause.
    pub failures: BTreeMap<Failure, u64>,
    /// `delivered` ÷ `requests`.
    #[serde(default)]
    pub delivery_ratio: f64,
    /// Times that a consumer asked again.
    pub retries: u64,
    /// Delivered requests whose data came from a cache.
    pub cache_hits: u64,
    /// Their share of `delivered`.
    pub hit_ratio: f64,
    /// Links that the data crossed.
    pub total_hops: u64,
    /// The same, for each delivered request.
    pub mean_hops: f64,
    /// The mean distance to the nearest origin: `mean_hops` without any cache.
    pub uncached_mean_hops: f64,
    /// Delivered requests that joined a pending one.
    pub aggregated: u64,
    /// From request to data.
    pub mean_delay_s: f64,
    /// The median of that, to three digits.
    pub p50_delay_s: f64,
    /// Its 99th percentile.
    pub p99_delay_s: f64,
    /// Over all routers.
    pub evictions: u64,
    /// Over all links.
    pub request_packets: u64,
    /// Requests that reached an origin.
    pub origin_requests: u64,
    /// Payload bytes sent by routers, over all links.
    pub data_bytes: u64,
    /// Evictions ÷ requests ÷ routers.
    pub replacement_rate: f64,
    /// Distinct objects cached at the end ÷ objects.
    pub diversity: f64,
    /// Requests sent towards a router's copy that found one.
    pub discovery_hits: u64,
    /// Those that reached that router and found none.
    pub discovery_misses: u64,
    /// `discovery_hits` ÷ both of those, if any request was sent towards a copy.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub discovery_hit_ratio: Option<f64>,
    /// Request packets that a store answered ÷ `request_packets`. Not among vehicles.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub interest_hit_ratio: Option<f64>,
    /// Flooded requests that a router dropped because it had seen them.
    #[serde(default)]
    pub duplicate_requests: u64,
    /// Data for a flooded request that a router dropped because other data came first.
    #[serde(default)]
    pub duplicate_data: u64,
    /// The mean, over routers whose stores were looked in, of hits ÷ lookups.
    pub mean_router_hit_ratio: f64,
    /// Decisions on storing that were made by a forecast.
    pub forecasts_used: u64,
    /// Always `storage_energy_j + transport_energy_j`.
    pub energy_j: f64,
    /// For keeping copies in stores.
    pub storage_energy_j: f64,
    /// For bringing each delivered request its data, over all its hops.
    pub transport_energy_j: f64,
    /// What those deliveries would have taken without any cache.
    pub uncached_energy_j: f64,
    /// `1 − energy_j / uncached_energy_j`: below 0 if the caches cost more than they saved.
    pub energy_saving: f64,
    /// Among vehicles, (messages relayed − `delivered`) ÷ `delivered`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub overhead: Option<f64>,
    /// Among vehicles, what carrying the messages took.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub carrying: Option<Carrying>,
    /// What the strategy counted, over all routers, by the names that it declared.
    #[serde(default)]
    pub strategy_counters: BTreeMap<String, u64>,
    /// The fields that are worth comparing in this kind of scenario. The first is what `compare`
    /// ranks by, unless it is told otherwise.
    #[serde(default)]
    pub measures: Vec<String>,
    /// What the control plane cost.
    pub control: Control,
    /// What a reader must know before trusting the figures.
    pub warnings: Vec<String>,
    /// The run, interval by interval.
    pub timeline: Vec<Interval>,
    /// Each router's part, by name.
    pub routers: BTreeMap<String, RouterResults>,
    /// Every setting in force, defaults included.
    pub scenario: serde_json::Value,
}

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
    pub mean_hops: f64,
    /// As in [`Results`].
    pub mean_delay_s: f64,
    /// Copies evicted to store their data.
    pub evictions: u64,
}

/// One router's part.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RouterResults {
    /// Lookups that found a copy in its store.
    pub hits: u64,
    /// Lookups that found none.
    pub misses: u64,
    /// Copies that it gave up to make room.
    pub evictions: u64,
}

/// What the control plane cost.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Control {
    /// Messages between routers and control services, both ways.
    pub messages: u64,
    /// Their size.
    pub bytes: u64,
    /// Times that a router did without a service.
    pub fallbacks: u64,
}

/// What carrying the messages took, over all vehicles.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Carrying {
    /// Contacts that began before the last request ended.
    pub contacts: u64,
    /// Requests, data and backups handed whole from one vehicle to another.
    pub relayed: u64,
    /// Transfers lost because the contact ended first.
    pub cut_short: u64,
    /// Carried messages given up because a buffer was full.
    pub dropped: u64,
    /// Carried messages that reached the end of their life.
    pub expired: u64,
    /// Backups that reached a head.
    pub backups: u64,
}

impl Results {
    /// The version of the format that is written. Added fields do not change it.
    pub const FORMAT: u32 = 1;

    /// Whether `field` is one of its [`measures`](Self::measures).
    pub fn has_measure(&self, field: &str) -> bool {
        self.measures.iter().any(|measure| measure == field)
    }
}
