//! E2APC's gate and its probability.

use serde_json::json;

use crate::net::{Net, describe, line, sid};

#[test]
fn a_rare_object_is_stored_only_as_far_from_the_last_copy_as_pays() {
    let holders = |storage_w_per_bit| {
        let mut description = line(&[5; 12]);
        description.energy.storage_w_per_bit = storage_w_per_bit;
        let mut net = Net::with(description, "e2apc", json!({ "theta": 1.0 }), |_| {});
        net.get(0, "/first").unwrap();
        net.wait(100_000);
        net.get(0, "/rare").unwrap();
        net.holders("/rare")
    };
    // One request in 100 s is above 0.0465/h from h = 5, and above 0.0233/h from h = 3.
    assert_eq!(holders(1e-9), [4, 9]);
    assert_eq!(holders(0.5e-9), [2, 5, 8, 11]);
}

#[test]
fn the_probability_weighs_popularity_against_centrality() {
    // Between the origin and the consumer, r1 has ego betweenness 6 and r2 has 1.
    let links = [[0, 1], [1, 2], [1, 3], [1, 4], [2, 5]];
    let settings = json!({ "lambda": 0.1, "theta": 0.6 });
    let mut net = Net::with(describe(&[0, 0, 1, 0, 0, 0], &links, &[2]), "e2apc", settings, |it| {
        it.explain = Some(sid("/new"));
    });
    (0..16).for_each(|_| drop(net.get(0, "/old")));
    assert_eq!(net.holders("/old"), [2]);
    let probability = |net: &mut Net| {
        net.get(0, "/new").unwrap();
        let mut lines = net.explanations.drain(..);
        lines.find_map(|line| line.strip_prefix("stores with probability ").map(str::to_owned))
    };
    // Two half-lives later Pmax is 4: 0.6 · 1/4 + 0.4 · 1/6.
    net.wait(20_000);
    assert_eq!(probability(&mut net).unwrap(), "0.217");
    // In an empty store: 0.6 · 1 + 0.4 · 1/6.
    net.routers[2].purge(|_| true);
    assert_eq!(probability(&mut net).unwrap(), "0.667");
}
