//! The result of one run, the same live and simulated.

use std::collections::BTreeMap;

use cacheplane_core::packet::Failure;
use cacheplane_core::store::Unit;
use serde::{Deserialize, Serialize};

use crate::{
    AccessResults, DelayShare, HopCount, Interval, LinkResults, OriginResults, RouterResults,
};

/// Whether a run took real time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    /// Real services.
    Live,
    /// Virtual time.
    Sim,
}

/// What moved the requests of a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Driver {
    /// Real services.
    Live,
    /// The simulator of packets in flight.
    Packet,
    /// The simulator in which a request ends at the moment that it is sent.
    Instant,
}

impl Driver {
    /// As in "31 routers, simulated".
    #[doc(hidden)]
    pub fn description(self) -> &'static str {
        match self {
            Self::Live => "live",
            Self::Packet => "simulated",
            Self::Instant => "simulated with --instant",
        }
    }
}

impl From<Mode> for Driver {
    fn from(mode: Mode) -> Self {
        match mode {
            Mode::Live => Self::Live,
            Mode::Sim => Self::Packet,
        }
    }
}

/// The result of one run. Requests of the warm-up are in none of its figures but `control`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Results {
    /// The version of this format: [`Results::FORMAT`].
    pub format: u32,
    /// Live or simulated.
    pub mode: Mode,
    /// Only if it is not the usual one of that mode.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) driver: Option<Driver>,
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
    /// Times that a consumer asked through another router than its own.
    #[serde(default)]
    pub failovers: u64,
    /// Delivered requests whose data came from a cache.
    pub cache_hits: u64,
    /// Their share of `delivered`.
    pub hit_ratio: f64,
    /// Payload bytes that reached consumers.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub delivered_bytes: Option<u64>,
    /// Their share that came from a cache.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub byte_hit_ratio: Option<f64>,
    /// Links that the data crossed.
    pub total_hops: u64,
    /// The same, for each delivered request.
    pub mean_hops: f64,
    /// The mean distance to the nearest origin: `mean_hops` without any cache.
    pub uncached_mean_hops: f64,
    /// The mean of a request's hops ÷ its distance to the nearest origin. Not among vehicles.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mean_stretch: Option<f64>,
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
    /// Payload bytes that left origins. Not among vehicles, as all that is about links.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub origin_bytes: Option<u64>,
    /// Payload bytes sent by routers, over all links.
    pub data_bytes: u64,
    /// The most payload bytes that any link carried one way.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max_link_bytes: Option<u64>,
    /// The highest utilisation of any link, if some have a bandwidth.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max_link_utilisation: Option<f64>,
    /// Requests and data that a link had no room for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub link_refusals: Option<u64>,
    /// Routers that have a cache.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub caches: Option<u64>,
    /// Those that served a hit, or held a copy at the end.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub caches_used: Option<u64>,
    /// The sum of their capacities.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cache_capacity: Option<u64>,
    /// What capacities count.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cache_unit: Option<Unit>,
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
    /// What the consumers of each router saw, by that router's name.
    #[serde(default)]
    pub access_routers: BTreeMap<String, AccessResults>,
    /// Each origin's part, by name.
    #[serde(default)]
    pub origins: BTreeMap<String, OriginResults>,
    /// Each direction of each link, consumers' and origins' included.
    #[serde(default)]
    pub links: Vec<LinkResults>,
    /// Points of the cumulative distribution of delay, rising.
    #[serde(default)]
    pub delay_distribution: Vec<DelayShare>,
    /// The delivered requests by their hops, rising.
    #[serde(default)]
    pub hops_distribution: Vec<HopCount>,
    /// Every setting in force, defaults included.
    pub scenario: serde_json::Value,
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
    /// Which driver ran it.
    pub fn driver(&self) -> Driver {
        self.driver.unwrap_or(self.mode.into())
    }

    /// The version of the format that is written. Added fields do not change it.
    pub const FORMAT: u32 = 1;

    /// Whether `field` is one of its [`measures`](Self::measures).
    pub fn has_measure(&self, field: &str) -> bool {
        self.measures.iter().any(|measure| measure == field)
    }

    /// The first by [`LinkResults::by_load`] of the links that carried anything.
    pub fn busiest_link(&self) -> Option<&LinkResults> {
        self.links.iter().filter(|link| link.packets > 0).min_by(|a, b| a.by_load(b))
    }
}
