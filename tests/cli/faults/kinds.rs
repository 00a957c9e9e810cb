//! Each kind of fault does what it says, and no more, simulated and live.

use super::results::{Mode, Results, Span};

/// The short way, through r1, has 4 hops, and the long way has 5.
const RING: &str = "
    duration = '16s'
    topology = { generator = 'ring', routers = 5 }
    consumers.at.c = 'r2'
    origins.at.o = 'r0'
    workload = { objects = 1_000_000_000, alpha = 0, rate = 40, object_size = '100B' }
    strategy.name = 'none'
";

simulated_and_live! {
    routes_move_around_a_link_that_is_down_and_back,
    routes_move_around_a_crashed_router_and_back,
    a_link_stays_down_when_its_routers_restart,
    a_restart_empties_a_store_and_keeps_its_counts,
    a_paused_router_keeps_its_routes_and_answers_when_it_goes_on,
    a_paused_origin_answers_when_it_goes_on,
    consumers_retry_within_their_budget,
    a_larger_budget_outlasts_a_crashed_origin,
    a_lossy_link_loses_its_share_each_way,
    a_slow_link_adds_its_delay_each_way,
}

/// A run with one fault, from 3 s to 9 s.
fn with_fault(mode: Mode, fault: &str, overrides: &[&str]) -> Results {
    mode.run(&format!("{RING}faults = [{{ {fault}, at = '3s', for = '6s' }}]"), overrides)
}

/// The middle of the fault. Well before and well after it, all must have been as usual.
#[track_caller]
fn during(results: &Results) -> Span {
    for span in [results.between(0.0..1.0), results.between(13.0..16.0)] {
        assert!(span.failed == 0.0 && span.has_hops(4.0) && span.delay_s < 0.8, "{span:?}");
    }
    results.between(5.5..7.5)
}

impl Span {
    fn has_hops(&self, hops: f64) -> bool {
        (self.hops - hops).abs() < 1e-9
    }
}

#[track_caller]
fn assert_took_the_long_way(results: &Results) {
    let during = during(results);
    assert!(during.has_hops(5.0) && results.failures().is_empty(), "{during:?}, {}", results.0);
}

fn routes_move_around_a_link_that_is_down_and_back(mode: Mode) {
    assert_took_the_long_way(&with_fault(mode, "kind = 'down', link = ['r0', 'r1']", &[]));
}

fn routes_move_around_a_crashed_router_and_back(mode: Mode) {
    assert_took_the_long_way(&with_fault(mode, "kind = 'crash', router = 'r1'", &[]));
}

fn a_link_stays_down_when_its_routers_restart(mode: Mode) {
    let faults = "faults = [
        { kind = 'down', link = ['r0', 'r1'], at = '2s', for = '7s' },
        { kind = 'restart', router = 'r0', at = '2500ms' },
        { kind = 'restart', router = 'r1', at = '2500ms' },
    ]";
    assert_took_the_long_way(&mode.run(&format!("{RING}{faults}"), &["consumers.retries=100"]));
}

fn a_restart_empties_a_store_and_keeps_its_counts(mode: Mode) {
    let scenario = format!("{RING}faults = [{{ kind = 'restart', router = 'r2', at = '6s' }}]");
    let overrides = ["strategy.name=lce", "workload.objects=20", "consumers.retries=100"];
    let results = mode.run(&scenario, &overrides);
    assert_eq!(results.failures(), [""; 0]);
    // Each object came once from the origin, and after the restart once from r1.
    assert_eq!(["origin_requests", "routers/r1/hits"].map(|it| results.count(it)), [20.0; 2]);
    assert!(results.count("routers/r2/hits") > 0.8 * results.count("requests"), "{}", results.0);
}

/// Requests wait for the end of the pause, 2.5 s on average in its middle.
#[track_caller]
fn assert_requests_wait(mode: Mode, fault: &str) {
    let results = with_fault(mode, fault, &["router.timeout=30s"]);
    let during = during(&results);
    assert!(during.has_hops(4.0) && (1.5..4.5).contains(&during.delay_s), "{during:?}");
    assert_eq!(["failed", "retries"].map(|it| results.count(it)), [0.0; 2]);
}

fn a_paused_router_keeps_its_routes_and_answers_when_it_goes_on(mode: Mode) {
    assert_requests_wait(mode, "kind = 'pause', router = 'r1'");
}

fn a_paused_origin_answers_when_it_goes_on(mode: Mode) {
    assert_requests_wait(mode, "kind = 'pause', origin = 'o'");
}

fn consumers_retry_within_their_budget(mode: Mode) {
    let results = with_fault(mode, "kind = 'crash', origin = 'o'", &["consumers.retries=3"]);
    let during = during(&results);
    assert_eq!((during.failed, results.failures()), (during.requests, vec!["no_route"]));
    // A few, sent just before its return, got through on a retry.
    let each = results.count("retries") / results.count("failed");
    assert!((3.0..3.9).contains(&each), "{each} retries for each failure");
}

fn a_larger_budget_outlasts_a_crashed_origin(mode: Mode) {
    let results = with_fault(mode, "kind = 'crash', origin = 'o'", &["consumers.retries=100"]);
    let during = during(&results);
    assert!(results.failures().is_empty() && during.delay_s > 1.5, "{during:?}");
}

fn a_lossy_link_loses_its_share_each_way(mode: Mode) {
    let fault = "kind = 'lose', link = ['r1', 'r2'], share = 0.3";
    let results = with_fault(mode, fault, &["consumers.retries=0", "workload.rate=200"]);
    let during = during(&results);
    // 1 - 0.7² of 400 requests, give or take five standard deviations.
    assert!((0.385..0.635).contains(&(during.failed / during.requests)), "{during:?}");
    assert_eq!(results.failures(), ["timeout"]);
}

fn a_slow_link_adds_its_delay_each_way(mode: Mode) {
    let results = with_fault(mode, "kind = 'delay', link = ['r0', 'r1'], delay = '700ms'", &[]);
    let during = during(&results);
    assert!(during.has_hops(4.0) && (1.4..2.1).contains(&during.delay_s), "{during:?}");
    assert_eq!(results.failures(), [""; 0]);
}

/// These depend on no clock, so a busy machine cannot change them.
#[test]
fn faults_that_hold_from_start_to_end_give_the_same_results_live() {
    let unanswered = ["consumers.retries=1", "router.timeout=200ms"];
    for (fault, overrides, failures, hops) in [
        ("kind = 'down', link = ['r1', '*']", &[][..], &[][..], 5.0),
        ("kind = 'crash', router = 'r1'", &[], &[], 5.0),
        ("kind = 'crash', router = 'r2'", &[], &["no_route"], 0.0),
        ("kind = 'crash', service = 'resolver'", &[], &["resolver_down"], 0.0),
        ("kind = 'pause', router = 'r1'", &unanswered, &["timeout"], 0.0),
        ("kind = 'lose', share = 1", &unanswered, &["timeout"], 0.0),
        ("kind = 'delay', delay = '1h'", &unanswered, &["timeout"], 0.0),
    ] {
        for mode in [Mode::Sim, Mode::Live] {
            let overrides = [&["duration=300ms", "consumers.retries=10"], overrides].concat();
            let results = mode.run(&format!("{RING}faults = [{{ {fault} }}]"), &overrides);
            let outcome = (&results.failures()[..], results.count("mean_hops"));
            assert_eq!(outcome, (failures, hops), "{mode:?}: {fault}");
        }
    }
}
