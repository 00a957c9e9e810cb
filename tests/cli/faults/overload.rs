//! At ten times what it can serve, a router serves that much, sheds the rest, and recovers.

use super::results::{Mode, Results};

/// 50 requests a second, and 1,000 from 3 s to 9 s.
const CROWD: &str = "
    duration = '16s'
    topology = { generator = 'line', routers = 2 }
    strategy.name = 'none'
    [workload]
    objects = 1_000_000_000
    alpha = 0
    rate = 50
    object_size = '10KB'
    flash_crowd = { start = '3s', duration = '6s', objects = 100_000_000, rate = 950 }
";

simulated_and_live! {
    a_full_link_sheds,
    a_full_table_of_pending_requests_sheds,
}

/// The network can serve 100 requests a second.
#[track_caller]
fn assert_sheds_and_recovers(results: &Results) {
    assert_eq!((results.failures(), results.count("retries")), (vec!["overload"], 0.0));
    let during = results.between(5.0..9.0);
    let served = (during.requests - during.failed) / 4.0;
    assert!((60.0..130.0).contains(&served), "{served} a second");
    let (before, after) = (results.between(0.0..1.0), results.between(13.0..16.0));
    assert!(after.failed == 0.0 && after.delay_s < before.delay_s + 0.5, "{before:?}, {after:?}");
}

fn a_full_link_sheds(mode: Mode) {
    let overrides = ["topology.link_bandwidth=8Mbps", "router.timeout=10s"];
    assert_sheds_and_recovers(&mode.run(CROWD, &overrides));
}

fn a_full_table_of_pending_requests_sheds(mode: Mode) {
    let overrides = ["topology.link_delay=250ms", "router.max_pending=100"];
    let results = mode.run(CROWD, &[&overrides[..], &["workload.rate=20"]].concat());
    assert_sheds_and_recovers(&results);
}
