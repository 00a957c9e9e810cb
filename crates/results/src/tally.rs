//! What consumers saw.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use cacheplane_core::Time;
use cacheplane_core::consumer::Arrival;
use cacheplane_core::network::Network;
use cacheplane_core::packet::{Data, Failure};
use cacheplane_scenario::Experiment;
use hdrhistogram::Histogram;

use crate::request_log::{Row, Served};
use crate::sums::Sums;
use crate::{AccessResults, DelayShare, HopCount, Interval, RequestLog};

/// The most intervals in a timeline. Later requests count in the last.
const MAX_INTERVALS: u64 = 100_000;
/// The most hops that the distribution tells apart.
const MAX_HOPS: usize = 1 << 16;

/// Counts how each request ended. Requests of the warm-up are left out.
#[derive(Clone, Debug)]
pub struct Tally {
    /// Gets a row for each request that is counted.
    pub log: Option<RequestLog>,
    pub(crate) start: Time,
    pub(crate) failures: BTreeMap<Failure, u64>,
    pub(crate) retries: u64,
    step_nanos: u64,
    intervals: Vec<Sums>,
    delay_nanos: Histogram<u64>,
    by_hops: Vec<u64>,
    network: Option<Arc<Network>>,
    /// By the router that a consumer belongs to.
    by_router: Vec<Sums>,
}

impl Tally {
    /// Counts from the end of `warmup`, with a timeline in steps of `interval`.
    pub fn new(warmup: Duration, interval: Duration) -> Self {
        Self {
            log: None,
            start: Time::ZERO + warmup,
            failures: BTreeMap::new(),
            retries: 0,
            step_nanos: (Time::ZERO + interval).as_nanos().max(1),
            intervals: Vec::new(),
            delay_nanos: Histogram::new_with_max(u64::MAX / 2, 3).expect("these bounds are valid"),
            by_hops: Vec::new(),
            network: None,
            by_router: Vec::new(),
        }
    }

    /// For the consumers of `experiment`.
    pub fn of(experiment: &Experiment) -> Self {
        Self {
            network: Some(Arc::clone(experiment.network())),
            by_router: vec![Sums::default(); experiment.network().routers().len()],
            ..Self::new(experiment.warmup(), experiment.interval())
        }
    }

    /// `request` got its data, `delay` after it was first sent.
    #[inline(always)]
    pub fn delivered(&mut self, request: &Arrival, delay: Duration, data: &Data) {
        if request.warmup {
            return;
        }
        let one = Sums {
            aggregated: data.aggregated.into(),
            evictions: data.evictions.into(),
            stretch: f64::from(data.hops) / f64::from(data.uncached_hops),
            ..Sums::delivery(data.payload.size(), data.cache.is_some(), data.hops, delay)
        };
        self.add(request.time, &one);
        self.add_for_consumer(request, &one);
        if self.log.is_some() {
            self.write(request, Ok((delay, data)));
        }
    }

    /// `request` has failed for good.
    pub fn failed(&mut self, request: &Arrival, failure: Failure) {
        if !request.warmup {
            self.add_failure(request.time, failure);
            self.add_for_consumer(request, &Sums::failure());
            self.write(request, Err(failure));
        }
    }

    /// `request` is being sent again.
    pub fn retried(&mut self, request: &Arrival) {
        self.retries += u64::from(!request.warmup);
    }

    /// The hit ratio of about the last two intervals, for a progress bar.
    pub fn recent_hit_ratio(&self) -> f64 {
        Sums::of(self.intervals.iter().rev().take(2)).hit_ratio()
    }

    /// Adds the sums of at most one request, which was `due` then.
    #[inline(always)]
    pub(crate) fn add(&mut self, due: Time, one: &Sums) {
        let elapsed = due.as_nanos().saturating_sub(self.start.as_nanos());
        *grown(&mut self.intervals, (elapsed / self.step_nanos).min(MAX_INTERVALS - 1) as usize) +=
            one;
        if one.delivered > 0 {
            self.delay_nanos.saturating_record(one.delay_nanos as u64);
            *grown(&mut self.by_hops, MAX_HOPS.min(one.hops as usize)) += 1;
        }
    }

    pub(crate) fn add_failure(&mut self, due: Time, failure: Failure) {
        self.add(due, &Sums::failure());
        *self.failures.entry(failure).or_default() += 1;
    }

    #[inline(always)]
    fn add_for_consumer(&mut self, request: &Arrival, one: &Sums) {
        if let Some(network) = &self.network {
            self.by_router[network.consumer_at(request.consumer).0.index()] += one;
        }
    }

    #[cold]
    fn write(&self, request: &Arrival, outcome: Result<(Duration, &Data), Failure>) {
        let (Some(log), Some(network)) = (&self.log, &self.network) else { return };
        let names = network.description();
        let served = |(delay, data): (_, &Data)| {
            let by = match data.cache {
                Some(router) => names.routers.get(router.index()).map(|it| &*it.name),
                None => {
                    data.origin.and_then(|it| names.origins.get(it.index())).map(|it| &*it.name)
                }
            };
            Served { size: data.payload.size(), by: by.unwrap_or(""), hops: data.hops, delay }
        };
        let (consumer, sid) =
            (&names.consumers[request.consumer.index()].name, request.sid.as_str());
        log.write(Row { due: request.time, consumer, sid, outcome: outcome.map(served) });
    }

    pub(crate) fn total(&self) -> Sums {
        Sums::of(self.intervals.iter())
    }

    pub(crate) fn delay_s_at(&self, quantile: f64) -> f64 {
        self.delay_nanos.value_at_quantile(quantile) as f64 / 1e9
    }

    pub(crate) fn timeline(&self) -> Vec<Interval> {
        let start = |position: u64| (self.start.as_nanos() + position * self.step_nanos) as f64;
        let interval = |(position, sums): (u64, &Sums)| sums.interval(start(position) / 1e9);
        (0..).zip(&self.intervals).map(interval).collect()
    }

    pub(crate) fn access_routers(&self) -> BTreeMap<String, AccessResults> {
        let Some(network) = &self.network else { return BTreeMap::new() };
        let routers = network.description().consumers.iter().map(|consumer| consumer.router);
        routers
            .map(|id| (network.router(id).name.clone(), self.by_router[id.index()].access()))
            .collect()
    }

    /// The least delay, each whole percentile, the tail and the greatest delay.
    pub(crate) fn delay_distribution(&self) -> Vec<DelayShare> {
        let delays = &self.delay_nanos;
        let quantiles = (0..100).map(|it| f64::from(it) / 100.0).chain([0.999, 0.9999, 1.0]);
        let at = |quantile| delays.highest_equivalent(delays.value_at_quantile(quantile));
        let mut nanos: Vec<u64> = quantiles.filter(|_| !delays.is_empty()).map(at).collect();
        nanos.dedup();
        let point = |it| DelayShare { delay_s: it as f64 / 1e9, share: delays.quantile_below(it) };
        nanos.into_iter().map(point).collect()
    }

    pub(crate) fn hops_distribution(&self) -> Vec<HopCount> {
        let counts = (0..).zip(&self.by_hops).filter(|&(_, &requests)| requests > 0);
        counts.map(|(hops, &requests)| HopCount { hops, requests }).collect()
    }
}

#[inline(always)]
fn grown<T: Clone + Default>(table: &mut Vec<T>, position: usize) -> &mut T {
    if position >= table.len() {
        table.resize(position + 1, T::default());
    }
    &mut table[position]
}
