//! What a driver knows of a run, and how results follow from it.

use std::collections::BTreeMap;

use cacheplane_core::Energy;
use cacheplane_core::router::{Counter, Counters};
use cacheplane_scenario::{Experiment, Scenario};

use crate::tally::{Sums, Tally, ratio};
use crate::{Carrying, Control, Interval, Mode, Results, RouterResults};

/// What a driver knows at the end of a run, beyond what its consumers saw.
#[derive(Clone, Debug)]
pub struct Run {
    mode: Mode,
    strategy: String,
    seed: u64,
    scenario: serde_json::Value,
    measures: Vec<&'static str>,
    energy: Energy,
    strategy_counters: BTreeMap<String, u64>,
    pub(crate) objects: u64,
    pub(crate) carrying: Option<Carrying>,
    /// Each router's counters, by name.
    pub routers: Vec<(String, Counters)>,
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
            strategy_counters: counters.map(|&name| (name.to_owned(), 0)).collect(),
            warnings: experiment.warnings().to_vec(),
            ..Self::new(mode, experiment.scenario())
        }
    }

    /// A run of which only the settings are known.
    pub fn new(mode: Mode, scenario: &Scenario) -> Self {
        Self {
            mode,
            strategy: scenario.strategy.name.clone(),
            seed: scenario.seed,
            scenario: scenario.to_json(),
            measures: scenario.measures(),
            energy: scenario.energy,
            strategy_counters: BTreeMap::new(),
            objects: 0,
            carrying: None,
            routers: Vec::new(),
            objects_cached: 0,
            control_messages: 0,
            control_bytes: 0,
            warnings: Vec::new(),
        }
    }

    /// Adds to each of the strategy's counters what `count` gives for its name.
    pub fn add_strategy_counts(&mut self, count: impl Fn(&str) -> u64) {
        for (name, sum) in &mut self.strategy_counters {
            *sum = sum.saturating_add(count(name));
        }
    }

    /// Joins this with what the consumers saw.
    pub fn results(self, tally: &Tally) -> Results {
        let sums = Sums::of(tally.intervals.iter());
        let requests = sums.delivered + sums.failed;
        let mut total = Counters::default();
        self.routers.iter().for_each(|(_, counters)| total += counters);
        let delay_s = |quantile| tally.delay_nanos.value_at_quantile(quantile) as f64 / 1e9;
        let transport_j =
            |hops| self.energy.transport_j(total[Counter::DeliveredBytes], total[hops]);
        let storage_energy_j = self.energy.storage_j(total[Counter::StoredByteSeconds]);
        let transport_energy_j = transport_j(Counter::DeliveredByteHops);
        let uncached_energy_j = transport_j(Counter::UncachedByteHops);
        let energy_j = storage_energy_j + transport_energy_j;
        let discoveries = total[Counter::DiscoveryHits] + total[Counter::DiscoveryMisses];
        Results {
            format: Results::FORMAT,
            mode: self.mode,
            strategy: self.strategy,
            seed: self.seed,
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
            mean_router_hit_ratio: mean_hit_ratio(self.routers.iter().map(|(_, own)| own)),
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
            timeline: timeline(tally),
            routers: self.routers.into_iter().map(|(name, own)| (name, part(&own))).collect(),
            scenario: self.scenario,
        }
    }
}

fn part(counters: &Counters) -> RouterResults {
    RouterResults {
        hits: counters[Counter::Hits],
        misses: counters[Counter::Misses],
        evictions: counters[Counter::Evictions],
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
