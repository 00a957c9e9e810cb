//! Roles by degree, a budget for all caches, and replicas.

use cacheplane_core::network::{Host, OriginId};
use cacheplane_core::store::Unit;
use cacheplane_scenario::Blueprint;

use super::*;

/// Degrees: 2 at r0, 3 at r1 and r2, and 1 at r3 to r6.
fn tree(overrides: &[&str]) -> Result<Experiment, Error> {
    try_load("topology.levels = 3\nworkload.objects = 1000\ncache.size = 5", overrides)
}

#[track_caller]
fn capacities(overrides: &[&str]) -> Vec<u64> {
    let experiment = tree(overrides).unwrap();
    experiment.network().description().routers.iter().map(|router| router.capacity).collect()
}

fn routers(hosts: &[Host]) -> Vec<u32> {
    hosts.iter().map(|host| host.router.0).collect()
}

#[test]
fn on_takes_a_rule_on_degree_or_a_list() {
    let cases: [(&str, &[u32]); 9] = [
        ("degree=1", &[3, 4, 5, 6]),
        ("degree == 2", &[0]),
        ("degree>2", &[1, 2]),
        ("degree>=2", &[0, 1, 2]),
        ("degree<3", &[0, 3, 4, 5, 6]),
        ("degree!=min", &[0, 1, 2]),
        ("degree=max", &[1, 2]),
        ("['r6', 'root']", &[0, 6]),
        ("['degree>2', 'r1', 'r4']", &[1, 2, 4]),
    ];
    for (on, expected) in cases {
        let [consumers, origins] = ["consumers", "origins"].map(|it| format!("{it}.on={on}"));
        let experiment = tree(&[&consumers, &origins, "origins.count=all"]).unwrap();
        let network = experiment.network().description();
        assert_eq!([routers(&network.consumers), routers(&network.origins)], [expected; 2], "{on}");
    }
    assert_refused(tree(&["consumers.on=degree>3"]), "this map's degrees are `1`, `2`, `3`");
    assert_refused(tree(&["cache.on=degree>two"]), "expected a rule such as");
    assert_refused(tree(&["origins.on=[]"]), "at least one router");
    assert_refused(tree(&["origins.count=every"]), "a whole number, or \"all\"");
}

#[test]
fn a_budget_is_spent_exactly() {
    assert_eq!(capacities(&["cache.on=degree>1"]), [5, 5, 5, 0, 0, 0, 0]);
    assert_eq!(capacities(&["cache.budget=10"]), [2, 2, 2, 1, 1, 1, 1]);
    assert_eq!(
        capacities(&["cache.budget=2.4%", "cache.allocation=degree"]),
        [4, 6, 6, 2, 2, 2, 2]
    );
    // Of the 12 nodes with consumers and the origin, r0 parts 5, 5 and 1; r1 parts 2, 2 and 7.
    let by_paths = ["cache.budget=99", "cache.on=degree>1", "cache.allocation=betweenness"];
    assert_eq!(capacities(&by_paths), [35, 32, 32, 0, 0, 0, 0]);
    let with_fixed = ["cache.budget=30", "cache.sizes.\"degree=1\"=3", "cache.sizes.r6=9"];
    assert_eq!(capacities(&with_fixed), [4, 4, 4, 3, 3, 3, 9]);
    assert_eq!(capacities(&["cache.budget=7KB"]), [1000; 7]);
    assert_eq!(capacities(&["cache.budget=0.7% of bytes"]), [1000; 7]);
    assert_warned(tree(&["cache.budget=3"]).unwrap().warnings(), "4 of its 7 routers get no cache");
}

#[test]
fn a_share_of_a_trace_is_of_its_distinct_objects_or_their_bytes() {
    let trace = file("sid,size\n/a,100\n/b,300\n/a,100\n/c,600\n/d,1000\n");
    for (budget, unit, size) in [("50%", Unit::Objects, 2), ("50% of bytes", Unit::Bytes, 1000)] {
        let budget = format!("cache.budget={budget}");
        let experiment = tree(&[&set("workload.trace", &trace), &budget, "cache.on=root"]).unwrap();
        let network = experiment.network().description();
        assert_eq!((network.unit, network.routers[0].capacity), (unit, size));
    }
}

#[test]
fn a_budget_that_cannot_be_kept_is_refused() {
    assert_refused(try_load("[cache]\nsize = 1\nbudget = 9", &[]), "line 3");
    assert_refused(tree(&["cache.budget=5", "cache.sizes.r0=6"]), "alone take 6 objects");
    assert_refused(tree(&["cache.budget=9", "cache.sizes.*=1"]), "no router is left");
    assert_refused(tree(&["cache.budget=5%", "cache.sizes.r0=1KB"]), "same unit as `cache.budget`");
    for budget in ["-5%", "nan%", "5% of all", "0.05"] {
        assert_refused(tree(&[&format!("cache.budget={budget}")]), "a share of the catalogue");
    }
    assert_warned(tree(&["cache.allocation=degree"]).unwrap().warnings(), "no `budget`");
}

#[test]
fn routers_that_start_from_a_blueprint_have_the_origins_link() {
    let experiment = tree(&["consumers.link_delay=0s", "origins.link_delay=34ms"]).unwrap();
    let json = serde_json::to_string(&Blueprint::of(&experiment)).unwrap();
    let network =
        Blueprint::from_json(&json).unwrap().config(&Registry::builtin()).unwrap().network;
    let (router, port) = network.origin_at(OriginId(0));
    assert_eq!(network.ports(router)[port.index()].wire.delay.as_millis(), 34);
    assert!(network.description().access.delay.is_zero());
}

#[test]
fn each_object_is_at_as_many_origins_as_there_are_replicas() {
    let trace = file((0..50).map(|object| format!("/{object}\n")).collect::<String>());
    for workload in
        ["workload.size_spread=0", "workload.size_spread=1", &set("workload.trace", &trace)]
    {
        for (origins, replicas) in [(5, 1), (5, 2), (5, 5), (6, 4)] {
            let counts =
                [format!("origins.count={origins}"), format!("origins.replicas={replicas}")];
            let experiment = tree(&[workload, &counts[0], &counts[1]]).unwrap();
            let mut holders = std::collections::BTreeMap::<_, std::collections::BTreeSet<_>>::new();
            for origin in 0..origins {
                for record in experiment.records(OriginId(origin)) {
                    holders.entry(record.name).or_default().insert(origin);
                }
            }
            assert!(holders.len() >= 5 && holders.values().all(|it| it.len() == replicas));
        }
    }
}
