use cacheplane_core::router::Counter;

use crate::net::{Net, describe, line};

/// Who holds `/a` after each of several requests for it.
fn holders(net: &mut Net, requests: usize) -> Vec<Vec<usize>> {
    (0..requests).map(|_| net.get(0, "/a").map(|_| net.holders("/a")).unwrap()).collect()
}

#[test]
fn lcd_and_mcd_descend_one_cache_at_a_time() {
    let capacities = [1, 0, 1, 1];
    let copied = holders(&mut Net::new(line(&capacities), "lcd"), 3);
    assert_eq!(copied, [&[0][..], &[0, 2], &[0, 2, 3]]);
    assert_eq!(holders(&mut Net::new(line(&capacities), "mcd"), 4), [[0], [2], [3], [3]]);
}

#[test]
fn edge_looks_only_at_the_access_router() {
    let mut net = Net::new(describe(&[1, 1], &[[0, 1]], &[0, 1]), "edge");
    net.get(0, "/a").unwrap();
    assert_eq!(net.get(1, "/a").unwrap().cache, None);
    assert_eq!(net.total(Counter::Misses), 2);
}

#[test]
fn betw_takes_the_most_central_and_of_equals_the_lowest() {
    assert_eq!(holders(&mut Net::new(line(&[1; 4]), "betw"), 2), [&[2][..], &[2, 3]]);
}

#[test]
fn abc_learns_which_router_carries_the_most_pairs() {
    let mut net = Net::new(describe(&[9; 4], &[[0, 1], [1, 2], [1, 3]], &[2, 3]), "abc");
    net.get(0, "/first").unwrap();
    net.get(1, "/second").unwrap();
    assert_eq!([net.holders("/first"), net.holders("/second")], [[2], [1]]);
}

#[test]
fn random_choice_stores_at_one_cache_below_and_at_each_as_often() {
    let mut net = Net::new(line(&[9000, 0, 9000, 9000]), "random-choice");
    let (mut first, mut second) = ([0_u32; 4], [0_u32; 4]);
    for name in (0..3000).map(|name| format!("/{name}")) {
        net.get(0, &name).unwrap();
        let [drawn] = net.holders(&name)[..] else { panic!("{:?}", net.holders(&name)) };
        first[drawn] += 1;
        net.get(0, &name).unwrap();
        match (drawn, &net.holders(&name)[..]) {
            (0, &[0, below]) => second[below] += 1,
            (2, [2, 3]) | (3, [3]) => {}
            other => panic!("{other:?}"),
        }
    }
    // Four standard deviations.
    assert!([0, 2, 3].iter().all(|&at| first[at].abs_diff(1000) < 104), "{first:?}");
    assert!([2, 3].iter().all(|&at| second[at].abs_diff(first[0] / 2) < 64), "{second:?}");
}

#[test]
fn random_choice_draws_below_the_fork_for_a_request_that_joined() {
    let mut net = Net::new(describe(&[99; 4], &[[0, 1], [1, 2], [1, 3]], &[2, 3]), "random-choice");
    let mut outcomes = std::collections::BTreeSet::new();
    for name in (0..50).map(|name| format!("/{name}")) {
        (0..2).for_each(|consumer| net.send(consumer, &name));
        net.drain();
        outcomes.insert(net.holders(&name));
    }
    assert_eq!(net.total(Counter::Aggregated), 50);
    assert_eq!(Vec::from_iter(outcomes), [[0, 3], [1, 3], [2, 3]]);
}

#[test]
fn apc_replaces_a_copy_only_with_a_more_popular_object() {
    let mut net = Net::new(line(&[1]), "apc");
    for name in ["/old", "/old", "/old", "/new", "/new"] {
        net.get(0, name).unwrap();
    }
    assert_eq!(net.holders("/old"), [0]);
    // Two half-lives later the counts are 3/4, and 2/4 + 1.
    net.wait(120_000);
    net.get(0, "/new").unwrap();
    assert_eq!((net.holders("/new"), net.total(Counter::Evictions)), (vec![0], 1));
}

#[test]
fn probabilities_follow_their_formulas() {
    // From the origin down, with capacities 40, 20 and 10: S is 70, 30, 10, or 70, 70, 30 for plus.
    let cases = [
        ("prob", [0.3; 3]),
        ("probcache", [70.0 / 400.0 / 3.0, 30.0 / 200.0 * 2.0 / 3.0, 10.0 / 100.0]),
        ("probcache-plus", [70.0 / 400.0 / 27.0, 70.0 / 200.0 * 8.0 / 27.0, 30.0 / 100.0]),
    ];
    for (strategy, expected) in cases {
        let mut net = Net::new(line(&[40, 20, 10]), strategy);
        (0..5000).for_each(|name| _ = net.get(0, &format!("/{name}")));
        for (router, p) in net.routers.iter().zip::<[f64; 3]>(expected) {
            let share = router.counters()[Counter::Admissions] as f64 / 5000.0;
            let deviation = (p * (1.0 - p) / 5000.0).sqrt();
            assert!((share - p).abs() < 4.0 * deviation, "{strategy}: {share} for {p}");
        }
    }
}
