use std::collections::BTreeSet;

use cacheplane_core::network::{Host, Network, RouterId};

use crate::{assert_refused, load, try_load};

fn names(network: &Network, hosts: &[Host]) -> Vec<String> {
    hosts.iter().map(|host| network.router(host.router).name.clone()).collect()
}

fn is_connected(network: &Network) -> bool {
    network.routers().all(|router| network.route(router, RouterId(0)).is_some())
}

#[test]
fn each_generator_has_its_documented_size() {
    for (generator, routers, links, leaves) in [
        ("line", 5, 4..=4, 1..=1),
        ("tree", 31, 30..=30, 16..=16),
        ("ring", 10, 10..=10, 10..=10),
        ("grid", 25, 40..=40, 16..=16),
        ("scale-free", 100, 197..=197, 35..=65),
        ("transit-stub", 210, 210..=279, 120..=120),
        ("backbone-metro", 100, 193..=193, 96..=96),
        ("isp", 279, 730..=730, 169..=169),
    ] {
        let experiment = load(&[&format!("topology.generator={generator}")]);
        let network = experiment.network().description();
        assert_eq!(network.routers.len(), routers, "{generator}");
        assert!(links.contains(&network.links.len()), "{generator}: {}", network.links.len());
        assert!(
            leaves.contains(&network.consumers.len()),
            "{generator}: {}",
            network.consumers.len()
        );
        assert!(is_connected(experiment.network()), "{generator}");
    }
}

#[test]
fn the_smallest_networks_are_connected_too() {
    for [a, b, c] in (0..27).map(|digits| [digits / 9 + 1, digits / 3 % 3 + 1, digits % 3 + 1]) {
        for (shape, routers) in [
            (format!("'ring', routers = {a}"), a),
            (format!("'grid', rows = {a}, columns = {b}"), a * b),
            (format!("'scale-free', routers = {}, attach = {c}", a + b), a + b),
            (format!("'transit-stub', domains = [{a}, {b}], domain_size = {c}"), (a + b) * c),
            (
                format!("'backbone-metro', backbone = {a}, metro = {}, areas = {c}", b + c),
                a + b + c,
            ),
            (format!("'isp', backbone = {a}, gateways = {b}, access = {c}"), a + b + c),
        ] {
            let experiment =
                load(&[&format!("topology={{ generator = {shape} }}"), "workload.objects=1"]);
            assert_eq!(experiment.network().routers().len(), routers, "{shape}");
            assert!(is_connected(experiment.network()), "{shape}");
        }
    }
    let sparse = ["topology.generator=isp", "topology.links=5"];
    assert_refused(try_load("", &sparse), "`links` must be from 278 to");
}

#[test]
fn a_router_gets_a_second_host_only_when_all_have_one() {
    let experiment =
        load(&["topology.levels=3", "consumers.count=7", "origins.count=4", "origins.on=any"]);
    let network = experiment.network();
    let consumers = names(network, &network.description().consumers);
    let on = |leaf| consumers.iter().filter(|name| *name == leaf).count();
    assert!(["r3", "r4", "r5", "r6"].map(on).iter().all(|count| (1..=2).contains(count)));
    let origins = names(network, &network.description().origins);
    assert_eq!(origins[..3], ["r0", "r1", "r2"]);
    assert!(consumers.contains(&origins[3]));
}

#[test]
fn placement_follows_the_seed_and_not_the_strategy() {
    let placed = |set| load(&["consumers.count=4", set]).network().description().clone();
    assert_eq!(placed("strategy.name=lce"), placed("strategy.name=apdr"));
    assert_ne!(placed("seed=1"), placed("seed=2"));
}

#[test]
fn the_most_specific_cache_size_wins() {
    let experiment = load(&["cache.sizes={ '*' = 1, 'r1*' = 2, r10 = 0 }"]);
    let capacity = |router| experiment.network().router(RouterId(router)).capacity;
    assert_eq!([0, 1, 10, 11].map(capacity), [1, 2, 0, 2]);
}

#[test]
fn access_routers_register_with_their_nearest_sensor() {
    let regions = |sensors| load(&["topology.levels=3", sensors]).regions().to_vec();
    let named =
        |sensors| regions(sensors).into_iter().map(Option::unwrap_or_default).collect::<Vec<_>>();
    assert_eq!(named("strategy.ca.sensors=access"), ["", "", "", "r3", "r4", "r5", "r6"]);
    assert_eq!(named("strategy.ca.sensors=one"), ["", "", "", "r0", "r0", "r0", "r0"]);
    assert_eq!(regions("strategy.name=lce"), [const { None }; 7]);
    let isp = load(&["topology.generator=isp", "strategy.ca.sensors=gw-*"]);
    let network = isp.network();
    let mut sensors = BTreeSet::new();
    for (router, region) in network.routers().zip(isp.regions()) {
        let Some(sensor) = region else { continue };
        assert!(network.port_to(router, network.router_named(sensor).unwrap()).is_some());
        sensors.insert(sensor);
    }
    assert!(sensors.len() > 30 && sensors.iter().all(|name| name.starts_with("gw-")));
}
