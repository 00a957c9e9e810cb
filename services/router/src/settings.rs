//! The settings that bear on a router's results, for comparing one process's with another's.

use std::collections::BTreeMap;
use std::time::Duration;

use cacheplane_core::router::Config;
use cacheplane_core::store::Unit;
use serde_json::Value;

/// By their keys in a scenario. `queue` is the longest wait for a link.
pub fn settings(config: &Config, queue: Duration) -> BTreeMap<String, String> {
    let Config { network, id, strategy, policy, .. } = config;
    let unit = if network.unit() == Unit::Bytes { "B" } else { "" };
    let wires = network.ports(*id).iter().map(|port| port.wire);
    let delays = wires.clone().map(|wire| format!("{:?}", wire.delay));
    let bandwidths =
        wires.map(|wire| wire.bandwidth.map_or("none".into(), |it| format!("{it}bps")));
    let plain = [
        ("strategy.name", strategy.name().to_owned()),
        ("cache.policy", policy.name().to_owned()),
        ("cache.size", format!("{}{unit}", network.router(*id).capacity)),
        ("router.timeout", format!("{:?}", config.timeout)),
        ("router.max_pending", config.max_pending.to_string()),
        ("router.queue", format!("{queue:?}")),
        ("router.forwarding", format!("{:?}", config.forwarding).to_lowercase()),
        ("topology.link_delay", by_link(delays.collect())),
        ("topology.link_bandwidth", by_link(bandwidths.collect())),
    ];
    let plain = plain.into_iter().map(|(key, value)| (key.to_owned(), value));
    let strategy = table(format!("strategy.{}", strategy.name()), strategy.settings());
    plain
        .chain(strategy)
        .chain(table(format!("cache.{}", policy.name()), policy.settings()))
        .collect()
}

fn by_link(values: Vec<String>) -> String {
    let are_alike = values.iter().all(|value| *value == values[0]);
    values[..if are_alike { values.len().min(1) } else { values.len() }].join(", ")
}

fn table(name: String, settings: &Value) -> impl Iterator<Item = (String, String)> {
    let entries = settings.as_object().into_iter().flatten().filter(|(_, value)| !value.is_null());
    entries.map(move |(key, value)| {
        // Each machine may keep an input in a folder of its own.
        let text = value.as_str().and_then(|text| text.rsplit('/').next());
        (format!("{name}.{key}"), text.map_or_else(|| value.to_string(), String::from))
    })
}
