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
        self.aggregated.increment(data.aggregated.into());
        self.delay.record(delay);
    }

    pub(super) fn failed(&self, failure: Failure) {
        self.failed.iter().filter(|it| it.0 == failure).for_each(|it| it.1.increment(1));
    }
}
