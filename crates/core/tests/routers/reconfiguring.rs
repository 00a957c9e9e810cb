use std::sync::Arc;

use cacheplane_core::network::{Description, Network, RouterId};
use cacheplane_core::router::{Config, Counter};
use cacheplane_core::store::Unit;
use cacheplane_core::strategy::Registry;
use serde_json::json;

use crate::net::{Net, describe, line};

fn reconfigure(net: &mut Net, router: u32, description: Description, strategy: &str, policy: &str) {
    let registry = Registry::builtin();
    let strategy = registry.configure(strategy, &json!({})).unwrap().unwrap();
    let network = Arc::new(Network::new(description).unwrap());
    let mut config = Config::new(network, RouterId(router), strategy);
    config.policy = registry.configure_policy(policy, &json!({})).unwrap().unwrap();
    config.region = Some("region".into());
    net.routers[router as usize].reconfigure(&config, net.now);
}

fn held(net: &Net) -> String {
    let mut names: Vec<_> = net.routers[0].store().copies().map(|it| it.key.sid.as_str()).collect();
    names.sort_unstable();
    names.concat()
}

fn after(names: &[&str]) -> Net {
    let mut net = Net::new(line(&[4]), "lce");
    names.iter().for_each(|name| drop(net.get(0, name).unwrap()));
    net
}

#[test]
fn a_smaller_store_keeps_what_the_policy_valued_most_and_in_that_order() {
    let mut net = after(&["/a", "/b", "/c", "/d", "/a"]);
    reconfigure(&mut net, 0, line(&[2]), "lce", "lru");
    assert_eq!((held(&net), net.total(Counter::Evictions)), ("/a/d".into(), 2));
    net.get(0, "/e").unwrap();
    assert_eq!(held(&net), "/a/e");
}

#[test]
fn copies_are_weighed_again_in_another_unit() {
    let mut net = after(&["/a", "/b", "/c"]);
    reconfigure(&mut net, 0, Description { unit: Unit::Bytes, ..line(&[12]) }, "lce", "lru");
    assert_eq!((held(&net), net.routers[0].store().used()), ("/b/c".into(), 10));
}

#[test]
fn every_policy_hands_on_every_copy() {
    let mut net = after(&["/a", "/b", "/a", "/c", "/d"]);
    for policy in Registry::builtin().policy_names().filter(|&it| it != "belady").chain(["lru"]) {
        reconfigure(&mut net, 0, line(&[4]), "lce", policy);
        assert_eq!(held(&net), "/a/b/c/d", "{policy}");
        assert!(net.get(0, "/b").unwrap().cache.is_some());
    }
}

#[test]
fn a_strategy_that_evicts_by_itself_can_evict_what_it_inherited() {
    let mut net = after(&["/a", "/b", "/c", "/d"]);
    reconfigure(&mut net, 0, line(&[4]), "apc", "lru");
    net.wait(1000);
    (0..3).for_each(|_| drop(net.get(0, "/new")));
    assert_eq!(net.holders("/new"), [0]);
}

#[test]
fn no_request_fails_while_routers_go_from_any_strategy_to_any_other() {
    let tree = |size| describe(&[size; 4], &[[0, 1], [1, 2], [1, 3]], &[2, 3]);
    let registry = Registry::builtin();
    for (from, to) in registry.names().flat_map(|a| registry.names().map(move |b| (a, b))) {
        for order in [[0, 1, 2, 3], [3, 2, 1, 0]] {
            let mut net = Net::new(tree(3), from);
            for step in 0..40 {
                (0..2).for_each(|consumer| {
                    net.send(consumer, &format!("/{}", step * (consumer + 2) % 11))
                });
                net.step();
                if step % 8 == 7 && step < 32 {
                    reconfigure(&mut net, order[step as usize / 8], tree(2), to, "lru");
                }
            }
            net.drain();
            let delivered = net.endings.iter().flatten().count();
            assert_eq!((delivered, net.endings.len()), (80, 80), "{from} to {to}");
            assert!(net.routers.iter().all(|it| it.waiting() == 0 && it.store().used() <= 2));
        }
    }
}
