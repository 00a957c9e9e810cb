//! A router's metrics. They are copied from the counts that its status and results use.

use std::sync::LazyLock;
use std::time::Instant;

use cacheplane_core::network::{Attachment, Port};
use cacheplane_core::router::{Config, Counter};
use cacheplane_core::store::Unit;
use cacheplane_core::{Energy, Map};
use cacheplane_runtime::Metrics;
use metrics::Gauge;

use crate::agent::Agent;

use crate::links::Link;
use crate::peers::kind_of;

/// A name, a help text, and how to read the value from a `T`.
type Reading<T, V> = (&'static str, &'static str, fn(&T) -> V);

static COUNTER_NAMES: LazyLock<Vec<String>> = LazyLock::new(|| {
    Counter::ALL.iter().map(|it| format!("cacheplane_router_{}_total", it.name())).collect()
});

const GAUGES: &[Reading<Agent, u64>] = &[
    ("cacheplane_router_store_copies", "Copies in the store.", |agent| {
        agent.router.store().copies().len() as u64
    }),
    ("cacheplane_router_pending_requests", "Requests that wait at the router.", |agent| {
        agent.router.waiting() as u64
    }),
    ("cacheplane_router_visitors", "Linked consumers that have no name.", |agent| {
        agent.links.visitors() as u64
    }),
];

const STORE_GAUGES: &[Reading<Agent, u64>] = &[
    ("cacheplane_router_store_used", "What the store holds, in its unit.", |agent| {
        agent.router.store().used()
    }),
    ("cacheplane_router_store_capacity", "What the store may hold, in its unit.", |agent| {
        agent.router.store().capacity()
    }),
];

/// The prices that turn the counters of bytes into joules.
const ENERGY_GAUGES: &[Reading<Energy, f64>] = &[
    ("cacheplane_router_storage_watts_per_bit", "The power that keeps a bit in the store.", |it| {
        it.storage_w_per_bit
    }),
    (
        "cacheplane_router_forwarding_joules_per_bit",
        "The energy that takes a bit through a router.",
        |it| it.router_j_per_bit,
    ),
    ("cacheplane_router_link_joules_per_bit", "The energy that takes a bit over a link.", |it| {
        it.link_j_per_bit
    }),
];

const LINK_COUNTERS: &[Reading<Link, u64>] = &[
    ("cacheplane_router_link_sent_packets_total", "Packets to a peer.", |link| {
        link.out.traffic.packets
    }),
    ("cacheplane_router_link_sent_bytes_total", "Bytes to a peer.", |link| link.out.traffic.bytes),
    ("cacheplane_router_link_received_packets_total", "Packets from a peer.", |link| {
        link.incoming.traffic.packets
    }),
    ("cacheplane_router_link_received_bytes_total", "Bytes from a peer.", |link| {
        link.incoming.traffic.bytes
    }),
    ("cacheplane_router_link_shed_packets_total", "Packets that a full link refused.", Link::shed),
];

pub(crate) struct Series {
    counters: Vec<metrics::Counter>,
    strategy_counters: Map<&'static str, metrics::Counter>,
    late: metrics::Counter,
    gauges: Vec<Gauge>,
    links: Vec<(Gauge, Vec<metrics::Counter>)>,
    /// Only a router with a region is sent rankings.
    ranking_age: Option<Gauge>,
    started: Instant,
    metrics: Metrics,
}

impl Series {
    pub(crate) fn new(metrics: &Metrics, config: &Config) -> Self {
        let Config { network, id, .. } = config;
        let link = |(port, attachment): (Port, &Attachment)| {
            let role = kind_of(attachment.peer).name();
            let labels = [("peer", network.peer_name(*id, port)), ("peer_role", role)];
            let up = metrics.gauge("cacheplane_router_link_up", "1 while a link is open.", &labels);
            let help = "What a link can carry each way in a second of real time; 0 for no limit.";
            metrics
                .gauge("cacheplane_router_link_bandwidth_bytes_per_second", help, &labels)
                .set(attachment.wire.bandwidth.unwrap_or(0) as f64 / 8.0 * config.speed.factor());
            (up, LINK_COUNTERS.iter().map(|it| metrics.counter(it.0, it.1, &labels)).collect())
        };
        for (name, help, read) in ENERGY_GAUGES {
            metrics.gauge(name, help, &[]).set(read(&network.description().energy));
        }
        let counters = COUNTER_NAMES.iter().zip(Counter::ALL);
        let mut series = Self {
            counters: counters.map(|(name, it)| metrics.counter(name, it.help(), &[])).collect(),
            strategy_counters: Map::default(),
            late: metrics.counter(
                "cacheplane_router_late_packets_total",
                "Packets handled over 100 ms late, because a machine is not keeping up.",
                &[],
            ),
            gauges: Vec::new(),
            links: (0..).map(Port).zip(network.ports(*id)).map(link).collect(),
            ranking_age: None,
            started: Instant::now(),
            metrics: metrics.clone(),
        };
        series.reconfigure(config);
        series
    }

    /// Makes the series that depend on the strategy or the store, and hides those that no longer apply.
    pub(crate) fn reconfigure(&mut self, config: &Config) {
        let metrics = &self.metrics;
        metrics.relabel("strategy", config.strategy.name());
        self.gauges.iter().chain(&self.ranking_age).for_each(|gauge| gauge.set(f64::NAN));
        let in_bytes = config.network.unit() == Unit::Bytes;
        let unit = [("unit", if in_bytes { "bytes" } else { "objects" })];
        let gauges = GAUGES.iter().map(|it| metrics.gauge(it.0, it.1, &[]));
        let store_gauges = STORE_GAUGES.iter().map(|it| metrics.gauge(it.0, it.1, &unit));
        self.gauges = gauges.chain(store_gauges).collect();
        self.strategy_counters.extend(config.strategy.counters().iter().map(|&name| {
            let help = "What the strategy counts itself, under a name of its own.";
            let labels = [("counter", name)];
            (name, metrics.counter("cacheplane_router_strategy_events_total", help, &labels))
        }));
        self.ranking_age = config.region.is_some().then(|| {
            let help = "Real time since the last ranking came, or else since the start.";
            metrics.gauge("cacheplane_router_ranking_age_seconds", help, &[])
        });
        self.started = Instant::now();
    }

    pub(crate) fn publish(&self, agent: &Agent) {
        let router = &agent.router;
        for (series, &counter) in self.counters.iter().zip(Counter::ALL) {
            series.absolute(
                router.counters()[counter].saturating_add(router.warmup_counters()[counter]),
            );
        }
        for (name, [count, warmup]) in router.strategy_counters() {
            self.strategy_counters[name].absolute(count.saturating_add(warmup));
        }
        self.late.absolute(agent.late_packets);
        for (series, (_, _, read)) in self.gauges.iter().zip(GAUGES.iter().chain(STORE_GAUGES)) {
            series.set(read(agent) as f64);
        }
        for ((up, counters), link) in self.links.iter().zip(agent.links.described()) {
            up.set(u8::from(link.is_up()));
            counters.iter().zip(LINK_COUNTERS).for_each(|(series, it)| series.absolute(it.2(link)));
        }
        if let Some(age) = &self.ranking_age {
            age.set(agent.ranked_at.unwrap_or(self.started).elapsed());
        }
    }
}
