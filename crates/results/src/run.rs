//! What a driver knows of a run, and how results follow from it.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use cacheplane_core::Energy;
use cacheplane_core::network::Network;
use cacheplane_core::router::{Counter, Counters};
use cacheplane_scenario::{Experiment, Scenario};

use crate::{Carrying, Control, Driver, Mode, Results, RouterCounts, Tally, ratio};

/// What a driver knows at the end of a run, beyond what its consumers saw.
#[derive(Clone, Debug)]
pub struct Run {
    mode: Mode,
    strategy: String,
    seed: u64,
    scenario: serde_json::Value,
    measures: Vec<&'static str>,
    energy: Energy,
    network: Option<Arc<Network>>,
    /// From the end of the warm-up to that of the run.
    span: Duration,
    strategy_counters: BTreeMap<String, u64>,
    pub(crate) objects: u64,
    pub(crate) carrying: Option<Carrying>,
    /// The usual one of its mode, unless it is set.
    pub driver: Driver,
    /// Each router's, in the network's order.
    pub routers: Vec<RouterCounts>,
    /// Times that a consumer asked through another router than its own.
    pub failovers: u64,
    /// The distinct objects in all stores at the end.
    pub objects_cached: u64,
    /// Messages between routers and control services, both ways.
    pub control_messages: u64,
    /// Their size.
    pub control_bytes: u64,
    /// What a reader must know before trusting the figures.
    pub warnings: Vec<String>,
}

impl Run {
    /// A run of `experiment`, of which nothing more is known yet.
    pub fn of(mode: Mode, experiment: &Experiment) -> Self {
        let counters = experiment.strategy().counters().iter();
        Self {
            objects: experiment.objects(),
            network: Some(Arc::clone(experiment.network())),
            span: experiment.duration().saturating_sub(experiment.warmup()),
            strategy_counters: counters.map(|&name| (name.to_owned(), 0)).collect(),
            warnings: experiment.warnings().to_vec(),
            ..Self::new(mode, experiment.scenario())
        }
    }

    /// A run of which only the settings are known.
    pub fn new(mode: Mode, scenario: &Scenario) -> Self {
        Self {
            mode,
            driver: mode.into(),
            strategy: scenario.strategy.name.clone(),
            seed: scenario.seed,
            scenario: scenario.to_json(),
            measures: scenario.measures(),
            energy: scenario.energy,
            strategy_counters: BTreeMap::new(),
            network: None,
            span: Duration::ZERO,
            failovers: 0,
            objects: 0,
            carrying: None,
            routers: Vec::new(),
            objects_cached: 0,
            control_messages: 0,
            control_bytes: 0,
            warnings: Vec::new(),
        }
    }

    /// Says that the run went on for `span` after its warm-up, whatever its scenario has.
    pub fn lasted(&mut self, span: Duration) {
        self.span = span;
    }

    /// Says that the run has so far gone on for only `span` after its warm-up.
    pub fn cut_short(&mut self, span: Duration) {
        self.span = self.span.min(span);
    }

    /// Adds to each of the strategy's counters what `count` gives for its name.
    pub fn add_strategy_counts(&mut self, count: impl Fn(&str) -> u64) {
        for (name, sum) in &mut self.strategy_counters {
            *sum = sum.saturating_add(count(name));
        }
    }

    /// Joins this with what the consumers saw.
    pub fn results(self, tally: &Tally) -> Results {
        let sums = tally.total();
        let requests = sums.requests();
        let mut total = Counters::default();
        self.routers.iter().for_each(|router| total += &router.counters);
        let transport_j =
            |hops| self.energy.transport_j(total[Counter::DeliveredBytes], total[hops]);
        let storage_energy_j = self.energy.storage_j(total[Counter::StoredByteSeconds]);
        let transport_energy_j = transport_j(Counter::DeliveredByteHops);
        let uncached_energy_j = transport_j(Counter::UncachedByteHops);
        let energy_j = storage_energy_j + transport_energy_j;
        let discoveries = total[Counter::DiscoveryHits] + total[Counter::DiscoveryMisses];
        let mut results = Results {
            format: Results::FORMAT,
            mode: self.mode,
            driver: Some(self.driver).filter(|&driver| driver != self.mode.into()),
            strategy: self.strategy,
            seed: self.seed,
            requests,
            delivered: sums.delivered,
            failed: sums.failed,
            failures: tally.failures.clone(),
            delivery_ratio: ratio(sums.delivered, requests),
            retries: tally.retries,
            failovers: self.failovers,
            cache_hits: sums.hits,
            hit_ratio: sums.hit_ratio(),
            delivered_bytes: Some(sums.bytes),
            byte_hit_ratio: Some(sums.byte_hit_ratio()),
            total_hops: sums.hops,
            mean_hops: sums.mean_hops(),
            uncached_mean_hops: ratio(total[Counter::UncachedHops], total[Counter::Addressed]),
            mean_stretch: self.network.as_ref().and(sums.mean_stretch()),
            aggregated: sums.aggregated,
            mean_delay_s: sums.mean_delay_s(),
            p50_delay_s: tally.delay_s_at(0.5),
            p99_delay_s: tally.delay_s_at(0.99),
            evictions: total[Counter::Evictions],
            request_packets: total.request_packets(),
            origin_requests: total[Counter::OriginRequests],
            origin_bytes: None,
            data_bytes: total[Counter::DataBytes],
            max_link_bytes: None,
            max_link_utilisation: None,
            link_refusals: None,
            caches: None,
            caches_used: None,
            cache_capacity: None,
            cache_unit: None,
            replacement_rate: ratio(
                total[Counter::Evictions],
                requests * self.routers.len() as u64,
            ),
            diversity: ratio(self.objects_cached, self.objects),
            discovery_hits: total[Counter::DiscoveryHits],
            discovery_misses: total[Counter::DiscoveryMisses],
            discovery_hit_ratio: (discoveries > 0)
                .then(|| ratio(total[Counter::DiscoveryHits], discoveries)),
            interest_hit_ratio: self
                .carrying
                .is_none()
                .then(|| ratio(total[Counter::Hits], total.request_packets())),
            duplicate_requests: total[Counter::DuplicateRequests],
            duplicate_data: total[Counter::DuplicateData],
            mean_router_hit_ratio: mean_hit_ratio(self.routers.iter().map(|it| &it.counters)),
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
            overhead: self.carrying.as_ref().and_then(|it| it.overhead(sums.delivered)),
            carrying: self.carrying,
            strategy_counters: self.strategy_counters,
            measures: self.measures.into_iter().map(String::from).collect(),
            control: Control {
                messages: self.control_messages,
                bytes: self.control_bytes,
                fallbacks: total.fallbacks(),
            },
            warnings: self.warnings,
            timeline: tally.timeline(),
            routers: self.routers.iter().map(|it| (it.name.clone(), it.results())).collect(),
            access_routers: tally.access_routers(),
            origins: BTreeMap::new(),
            links: Vec::new(),
            delay_distribution: tally.delay_distribution(),
            hops_distribution: tally.hops_distribution(),
            scenario: self.scenario,
        };
        if let Some(network) = &self.network {
            results.add_links(network, &self.routers, self.span);
            results.add_stores(network, &self.routers);
        }
        results
    }
}

fn mean_hit_ratio<'a>(routers: impl Iterator<Item = &'a Counters>) -> f64 {
    let lookups =
        routers.map(|own| (own[Counter::Hits], own[Counter::Hits] + own[Counter::Misses]));
    let ratios = lookups.filter(|&(_, all)| all > 0).map(|(hits, all)| ratio(hits, all));
    let (sum, count) = ratios.fold((0.0, 0_u32), |(sum, count), it| (sum + it, count + 1));
    sum / f64::from(count.max(1))
}
