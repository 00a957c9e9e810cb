//! A vehicle's metrics. They are copied, at each scrape, from the counts that results use.

use std::sync::LazyLock;

use cacheplane_core::store::Store;
use cacheplane_core::vehicle::{Counter, Vehicle};
use cacheplane_runtime::Metrics;

use crate::Shared;

static COUNTER_NAMES: LazyLock<Vec<String>> = LazyLock::new(|| {
    Counter::ALL.iter().map(|it| format!("cacheplane_vehicle_{}_total", it.name())).collect()
});

/// A name, a help text, and how to read the value.
type Reading = (&'static str, &'static str, fn(&Vehicle) -> u64);

const GAUGES: &[Reading] = &[
    ("cacheplane_vehicle_links", "Contacts that are open.", |it| it.links() as u64),
    ("cacheplane_vehicle_friends", "Vehicles that it counts as friends.", |it| it.friends().into()),
    (
        "cacheplane_vehicle_carried_bytes",
        "Bytes of the messages it carries.",
        Vehicle::carried_bytes,
    ),
    ("cacheplane_vehicle_store_used", "What the store holds, in the unit of its capacity.", |it| {
        it.stores().iter().map(Store::used).sum()
    }),
    ("cacheplane_vehicle_store_capacity", "What the store may hold: objects, or bytes.", |it| {
        it.stores().iter().map(Store::capacity).sum()
    }),
];

pub(crate) fn publish(metrics: &Metrics, vehicle: Shared) {
    let named = COUNTER_NAMES.iter().zip(Counter::ALL);
    let counters: Vec<_> = named.map(|(name, it)| metrics.counter(name, it.help(), &[])).collect();
    let gauges: Vec<_> = GAUGES.iter().map(|it| (metrics.gauge(it.0, it.1, &[]), it.2)).collect();
    metrics.on_scrape(move || {
        let vehicle = vehicle.lock();
        for (series, &counter) in counters.iter().zip(Counter::ALL) {
            series.absolute(vehicle.counters()[counter]);
        }
        gauges.iter().for_each(|(series, read)| series.set(read(&vehicle) as f64));
    });
}
