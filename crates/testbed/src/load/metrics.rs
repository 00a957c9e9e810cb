//! What consumers see, as metrics.

use std::time::Duration;

use cacheplane_core::packet::{Data, Failure};
use cacheplane_runtime::Metrics;
use metrics::{Counter, Gauge, Histogram};

pub(super) struct Series {
    pub retries: Counter,
    pub open: Gauge,
    delivered: Counter,
    failed: Vec<(Failure, Counter)>,
    hits: Counter,
    hops: Counter,
    bytes: Counter,
    hit_bytes: Counter,
    stretch: Counter,
    aggregated: Counter,
    delay: Histogram,
}

impl Series {
    pub(super) fn new(metrics: &Metrics) -> Self {
        let ended = |outcome| {
            let help = "Requests that have ended: delivered, or why not.";
            metrics.counter("cacheplane_load_requests_total", help, &[("outcome", outcome)])
        };
        let counter = |name, help| metrics.counter(name, help, &[]);
        Self {
            retries: counter("cacheplane_load_retries_total", "Times that a consumer asked again."),
            open: metrics.gauge("cacheplane_load_open_requests", "Requests yet to end.", &[]),
            delivered: ended("delivered"),
            failed: Failure::ALL.iter().map(|&failure| (failure, ended(failure.name()))).collect(),
            hits: counter("cacheplane_load_cache_hits_total", "Requests served from a cache."),
            hops: counter("cacheplane_load_hops_total", "Links that delivered data crossed."),
            bytes: counter("cacheplane_load_delivered_bytes_total", "Payload bytes delivered."),
            hit_bytes: counter(
                "cacheplane_load_cache_hit_bytes_total",
                "Payload bytes delivered from a cache.",
            ),
            stretch: counter(
                "cacheplane_load_stretch_millionths_total",
                "Each delivered request's hops over its distance to the nearest origin, in millionths.",
            ),
            aggregated: counter(
                "cacheplane_load_aggregated_total",
                "Delivered requests that joined a pending one.",
            ),
            delay: metrics.histogram(
                "cacheplane_load_delay_seconds",
                "From request to data, on the scenario's clock.",
                &[],
            ),
        }
    }

    pub(super) fn delivered(&self, delay: Duration, data: &Data) {
        self.delivered.increment(1);
        self.hits.increment(data.cache.is_some().into());
        self.hops.increment(data.hops.into());
        self.bytes.increment(data.payload.size());
        self.hit_bytes.increment(data.cache.map_or(0, |_| data.payload.size()));
        let stretch = (u64::from(data.hops) * 1_000_000).checked_div(data.uncached_hops.into());
        self.stretch.increment(stretch.unwrap_or(0));
        self.aggregated.increment(data.aggregated.into());
        self.delay.record(delay);
    }

    pub(super) fn failed(&self, failure: Failure) {
        self.failed.iter().filter(|it| it.0 == failure).for_each(|it| it.1.increment(1));
    }
}
