//! The result of one run, the same live and simulated.

use std::collections::BTreeMap;

use cacheplane_core::Energy;
use cacheplane_core::packet::Failure;
use cacheplane_core::router::{Counter, Counters};
use cacheplane_scenario::Experiment;
use serde::{Deserialize, Serialize};

use crate::Carrying;
use crate::tally::{Sums, Tally, ratio};

/// Which driver ran it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    /// Real services.
    Live,
    /// Virtual time.
    Sim,
}

/// What a driver knows at the end of a run, beyond what its consumers saw.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Run {
    /// Which driver.
    pub mode: Mode,
    /// The strategy's name.
    pub strategy: String,
    /// The scenario's seed.
    pub seed: u64,
    /// Every setting in force.
    pub scenario: serde_json::Value,
    /// Each router's counters, by name.
    pub routers: Vec<(String, Counters)>,
    /// What storing and moving data costs.
    pub energy: Energy,
    /// The objects that could be requested.
    pub objects: u64,
    /// The distinct objects in all stores at the end.
    pub objects_cached: u64,
    /// Messages between routers and control services, both ways.
    pub control_messages: u64,
    /// Their size.
    pub control_bytes: u64,
    /// Only among vehicles.
    pub carrying: Option<Carrying>,
    /// What a reader must know before trusting the figures.
    pub warnings: Vec<String>,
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

impl Run {
    /// A run of `experiment`, of which nothing more is known yet.
    pub fn of(mode: Mode, experiment: &Experiment) -> Self {
        let scenario = experiment.scenario().to_json();
        Self {
            energy: experiment.scenario().energy,
            objects: experiment.objects(),
            warnings: experiment.warnings().to_vec(),
            ..Self::new(mode, experiment.strategy().name(), experiment.seed(), scenario)
        }
    }

    /// A run of which nothing more is known yet.
    pub(crate) fn new(mode: Mode, strategy: &str, seed: u64, scenario: serde_json::Value) -> Self {
        Self {
            mode,
            strategy: strategy.to_owned(),
            seed,
            scenario,
            routers: Vec::new(),
            energy: Energy::default(),
            objects: 0,
            objects_cached: 0,
            control_messages: 0,
            control_bytes: 0,
            carrying: None,
            warnings: Vec::new(),
        }
    }
}

impl Results {
    /// The version of the format that is written. Added fields do not change it.
    pub const FORMAT: u32 = 1;

    /// Joins what the driver and its consumers know.
    pub fn new(run: Run, tally: &Tally) -> Self {
        let sums = Sums::of(tally.intervals.iter());
        let requests = sums.delivered + sums.failed;
        let mut total = Counters::default();
        run.routers.iter().for_each(|(_, counters)| total += counters);
        let delay_s = |quantile| tally.delay_nanos.value_at_quantile(quantile) as f64 / 1e9;
        let transport_j =
            |hops| run.energy.transport_j(total[Counter::DeliveredBytes], total[hops]);
        let storage_energy_j = run.energy.storage_j(total[Counter::StoredByteSeconds]);
        let transport_energy_j = transport_j(Counter::DeliveredByteHops);
        let uncached_energy_j = transport_j(Counter::UncachedByteHops);
        let energy_j = storage_energy_j + transport_energy_j;
        Self {
            format: Self::FORMAT,
            mode: run.mode,
            strategy: run.strategy,
            seed: run.seed,
            requests,
            delivered: sums.delivered,
            failed: sums.failed,
            failures: tally.failures.clone(),
            delivery_ratio: ratio(sums.delivered, requests),
            retries: tally.retries,
            cache_hits: sums.hits,
            hit_ratio: ratio(sums.hits, sums.delivered),
            total_hops: sums.hops,
            mean_hops: ratio(sums.hops, sums.delivered),
            uncached_mean_hops: ratio(total[Counter::UncachedHops], total[Counter::Addressed]),
            aggregated: sums.aggregated,
            mean_delay_s: sums.mean_delay_s(),
            p50_delay_s: delay_s(0.5),
            p99_delay_s: delay_s(0.99),
            evictions: total[Counter::Evictions],
            request_packets: total.request_packets(),
            origin_requests: total[Counter::OriginRequests],
            data_bytes: total[Counter::DataBytes],
            replacement_rate: ratio(total[Counter::Evictions], requests * run.routers.len() as u64),
            diversity: ratio(run.objects_cached, run.objects),
            discovery_hits: total[Counter::DiscoveryHits],
            discovery_misses: total[Counter::DiscoveryMisses],
            mean_router_hit_ratio: mean_hit_ratio(run.routers.iter().map(|(_, own)| own)),
            forecasts_used: total[Counter::ForecastsUsed],
            energy_j,
            storage_energy_j,
            transport_energy_j,
            uncached_energy_j,
            energy_saving: if uncached_energy_j > 0.0 {
                1.0 - energy_j / uncached_energy_j
            } else {
                0.0
            },
            overhead: run.carrying.as_ref().and_then(|it| it.overhead(sums.delivered)),
            carrying: run.carrying,
            control: Control {
                messages: run.control_messages,
                bytes: run.control_bytes,
                fallbacks: total.fallbacks(),
            },
            warnings: run.warnings,
            timeline: timeline(tally),
            routers: run.routers.into_iter().map(|(name, own)| (name, (&own).into())).collect(),
            scenario: run.scenario,
        }
    }
}

impl From<&Counters> for RouterResults {
    fn from(counters: &Counters) -> Self {
        Self {
            hits: counters[Counter::Hits],
            misses: counters[Counter::Misses],
            evictions: counters[Counter::Evictions],
        }
    }
}

fn mean_hit_ratio<'a>(routers: impl Iterator<Item = &'a Counters>) -> f64 {
    let lookups =
        routers.map(|own| (own[Counter::Hits], own[Counter::Hits] + own[Counter::Misses]));
    let ratios = lookups.filter(|&(_, all)| all > 0).map(|(hits, all)| ratio(hits, all));
    let (sum, count) = ratios.fold((0.0, 0_u32), |(sum, count), it| (sum + it, count + 1));
    sum / f64::from(count.max(1))
}

fn timeline(tally: &Tally) -> Vec<Interval> {
    let interval = |(position, sums): (u64, &Sums)| Interval {
        time_s: (tally.start.as_nanos() + position * tally.step_nanos) as f64 / 1e9,
        requests: sums.delivered + sums.failed,
        failed: sums.failed,
        hit_ratio: ratio(sums.hits, sums.delivered),
        mean_hops: ratio(sums.hops, sums.delivered),
        mean_delay_s: sums.mean_delay_s(),
        evictions: sums.evictions,
    };
    (0..).zip(&tally.intervals).map(interval).collect()
}
