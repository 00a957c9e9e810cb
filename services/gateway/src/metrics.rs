use cacheplane_runtime::Metrics;
use metrics::{Counter, Gauge, Histogram};

pub(crate) struct Series {
    pub hit: Counter,
    pub stale: Counter,
    pub miss: Counter,
    pub pass: Counter,
    pub error: Counter,
    pub delay: Histogram,
    pub bytes: Counter,
    pub broken: Counter,
    pub purged: Counter,
    pub unconfirmed: Counter,
    pub connections: Gauge,
}

impl Series {
    pub(crate) fn new(metrics: &Metrics) -> Self {
        let outcomes = ["hit", "stale", "miss", "pass", "error"];
        let [hit, stale, miss, pass, error] = outcomes.map(|outcome| {
            let help = "HTTP requests, by where their response came from.";
            metrics.counter("cacheplane_gateway_requests_total", help, &[("outcome", outcome)])
        });
        let [purged, unconfirmed] = ["confirmed", "unconfirmed"].map(|outcome| {
            let help = "Purges that a gateway started, by whether every router confirmed them.";
            metrics.counter("cacheplane_gateway_purges_total", help, &[("outcome", outcome)])
        });
        Self {
            hit,
            stale,
            miss,
            pass,
            error,
            purged,
            unconfirmed,
            delay: metrics.histogram(
                "cacheplane_gateway_response_seconds",
                "From an HTTP request to the head of its response.",
                &[],
            ),
            bytes: metrics.counter("cacheplane_gateway_sent_bytes_total", "Body bytes sent.", &[]),
            broken: metrics.counter(
                "cacheplane_gateway_broken_responses_total",
                "Responses that were cut off because the rest of the body could not be had.",
                &[],
            ),
            connections: metrics.gauge(
                "cacheplane_gateway_connections",
                "Open HTTP connections.",
                &[],
            ),
        }
    }
}
