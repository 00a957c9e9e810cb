use std::sync::Weak;
use std::time::Duration;

use cacheplane_core::packet::Data;
use cacheplane_ndn::NackReason;
use cacheplane_runtime::{Metrics, lock};
use metrics::{Counter, Gauge, Histogram};

use crate::Face;

pub(crate) struct Series {
    hit: Counter,
    miss: Counter,
    no_route: Counter,
    congestion: Counter,
    duplicate: Counter,
    pub expired: Counter,
    hops: Counter,
    bytes: Counter,
    delay: Histogram,
    pub forwarded: Counter,
    pub obeyed: Counter,
    pub refused: Counter,
    pub malformed: Counter,
    pub unsolicited: Counter,
    pub hop_limit: Counter,
    pub too_long: Counter,
    pub connections: Gauge,
    pub link_up: Gauge,
}

impl Series {
    pub(crate) fn new(metrics: &Metrics) -> Self {
        let outcomes = ["hit", "miss", "no_route", "congestion", "duplicate", "expired"];
        let [hit, miss, no_route, congestion, duplicate, expired] = outcomes.map(|outcome| {
            let help = "Consumers' Interests, by how they ended.";
            metrics.counter("cacheplane_face_interests_total", help, &[("outcome", outcome)])
        });
        let [obeyed, refused] = ["done", "refused"].map(|outcome| {
            let help = "Commands to register or unregister a prefix.";
            metrics.counter("cacheplane_face_commands_total", help, &[("outcome", outcome)])
        });
        let causes = ["malformed", "unsolicited", "hop_limit", "too_long"];
        let [malformed, unsolicited, hop_limit, too_long] = causes.map(|cause| {
            let help = "Packets from or to applications that were dropped.";
            metrics.counter("cacheplane_face_dropped_packets_total", help, &[("cause", cause)])
        });
        let counter = |name, help| metrics.counter(name, help, &[]);
        let gauge = |name, help| metrics.gauge(name, help, &[]);
        let delay = "From an Interest to its Data.";
        Self {
            hit,
            miss,
            no_route,
            congestion,
            duplicate,
            expired,
            obeyed,
            refused,
            malformed,
            unsolicited,
            hop_limit,
            too_long,
            hops: counter("cacheplane_face_hops_total", "Links that delivered Data has crossed."),
            bytes: counter("cacheplane_face_delivered_bytes_total", "Bytes of delivered Data."),
            delay: metrics.histogram("cacheplane_face_delay_seconds", delay, &[]),
            forwarded: counter(
                "cacheplane_face_producer_interests_total",
                "Interests sent to producers.",
            ),
            connections: gauge("cacheplane_face_connections", "Applications that are connected."),
            link_up: gauge("cacheplane_face_link_up", "1 while its link as an origin is open."),
        }
    }

    pub(crate) fn nacked(&self, reason: NackReason) -> &Counter {
        match reason {
            NackReason::Congestion => &self.congestion,
            NackReason::Duplicate => &self.duplicate,
            NackReason::NoRoute => &self.no_route,
        }
    }

    pub(crate) fn count_delivery(&self, data: &Data, delay: Duration) {
        if data.cache.is_some() { &self.hit } else { &self.miss }.increment(1);
        self.hops.increment(data.hops.into());
        self.bytes.increment(data.payload.size());
        self.delay.record(delay);
    }
}

/// Adds the gauges that are read from `face` at each scrape.
pub(crate) fn show_prefixes(metrics: &Metrics, face: Weak<Face>) {
    let [published, waiting] = ["published", "waiting"].map(|state| {
        let help = "Registered prefixes, by whether the resolver has them.";
        metrics.gauge("cacheplane_face_prefixes", help, &[("state", state)])
    });
    metrics.on_scrape(move || {
        let Some(face) = face.upgrade() else { return };
        let unpublished = face.registrar.unpublished();
        published.set(lock(&face.routes).len().saturating_sub(unpublished) as f64);
        waiting.set(unpublished as f64);
    });
}
