//! The control plane improves caching, and its failure does not stop delivery.

use super::results::{Mode, Results, Span};

/// Most requests from 5 s on are for ten objects that nobody wanted before.
const TREE: &str = "
    duration = '20s'
    topology = { generator = 'tree', fanout = 2, levels = 2 }
    consumers.retries = 0
    cache.size = 10
    strategy = { ca.period = '2s', planned.period = '2s' }
    [workload]
    objects = 1_000_000
    alpha = 0
    rate = 10
    flash_crowd = { start = '5s', duration = '15s', objects = 10, rate = 190 }
";

simulated_and_live! {
    ca_delivers_without_its_services_and_recovers_within_two_periods,
    ca_does_the_same_when_they_are_paused,
    apdr_caches_without_its_services_and_goes_back_to_them,
    planned_delivers_without_its_services_and_recovers_within_two_periods,
    without_the_resolver_known_sids_succeed_and_others_fail_at_once,
}

/// A run in which every service stops from 3 s to 9 s.
fn without_services(mode: Mode, kind: &str, overrides: &[&str]) -> Results {
    let fault =
        |it| format!("[[faults]]\nkind = '{kind}'\nservice = '{it}'\nat = '3s'\nfor = '6s'\n");
    let faults = ["resolver", "popularity", "css", "planner"].map(fault).concat();
    mode.run(&format!("{TREE}{faults}"), overrides)
}

/// The second that begins two periods after their return.
fn two_periods_later(results: &Results) -> Span {
    let start = 13.0 + results.lateness();
    results.between(start..start + 1.0)
}

#[track_caller]
fn assert_ca_recovers(results: &Results) {
    assert_eq!(results.failures(), [""; 0]);
    let (during, after) = (results.between(6.5..8.5), two_periods_later(results));
    assert!(during.hit_ratio == 0.0 && after.hit_ratio > 0.85, "{during:?}, {after:?}");
    assert!(results.count("control/fallbacks") >= during.requests);
}

fn ca_delivers_without_its_services_and_recovers_within_two_periods(mode: Mode) {
    assert_ca_recovers(&without_services(mode, "crash", &["strategy.name=ca"]));
}

fn ca_does_the_same_when_they_are_paused(mode: Mode) {
    assert_ca_recovers(&without_services(mode, "pause", &["strategy.name=ca"]));
}

fn apdr_caches_without_its_services_and_goes_back_to_them(mode: Mode) {
    let overrides = ["strategy.name=apdr", "cache.size=5000", "workload.rate=100"];
    let results = without_services(mode, "crash", &overrides);
    assert_eq!(results.failures(), [""; 0]);
    let during = results.between(5.5..8.5);
    assert!(during.hit_ratio > 0.5, "{during:?}");
    // Each miss needs a summary, and there are 200 a second.
    let seconds_alone = results.count("control/fallbacks") / 200.0;
    assert!((4.0..10.0 + results.lateness()).contains(&seconds_alone), "{seconds_alone}");
}

fn planned_delivers_without_its_services_and_recovers_within_two_periods(mode: Mode) {
    // Recency alone fills a leaf and the root with much the same half of these.
    let overrides = ["strategy.name=planned", "workload.flash_crowd.objects=20"];
    let results = without_services(mode, "crash", &overrides);
    assert_eq!(results.failures(), [""; 0]);
    let (during, after) = (results.between(6.5..8.5), two_periods_later(&results));
    assert!(
        during.hit_ratio > 0.5 && after.hit_ratio > during.hit_ratio + 0.05,
        "{during:?}, {after:?}"
    );
}

fn without_the_resolver_known_sids_succeed_and_others_fail_at_once(mode: Mode) {
    // With sizes of their own, SIDs are published and looked up one by one.
    let scenario = "
        duration = '20s'
        topology = { generator = 'line', routers = 2 }
        strategy.name = 'none'
        faults = [{ kind = 'crash', service = 'resolver', at = '3s', for = '6s' }]
        [workload]
        objects = 5000
        alpha = 10
        size_spread = 0.1
        flash_crowd = { start = '5s', duration = '15s', objects = 10, rate = 100 }
    ";
    let results = mode.run(scenario, &[]);
    let (known, mixed) = (results.between(3.0..5.0), results.between(5.0..8.0));
    assert!(known.failed == 0.0 && (0.4..0.6).contains(&(mixed.failed / mixed.requests)));
    assert_eq!((results.failures(), results.count("retries")), (vec!["resolver_down"], 0.0));
    assert_eq!(results.count("control/fallbacks"), results.count("failed"));
    assert_eq!(two_periods_later(&results).failed, 0.0);
}
