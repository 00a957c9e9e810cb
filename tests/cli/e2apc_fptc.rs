//! The built-in scenarios `e2apc` and `fptc`, simulated and live.

use serde_json::Value;

use crate::support::{figure, results, run};

const SMALL_E2APC: &[&str] = &[
    "topology.domains=[1,2]",
    "topology.domain_size=2",
    "origins.count=1",
    "cache.size=10KB",
    "workload.object_size=1KB",
    "workload.objects=100",
    "workload.rate=2",
    "duration=60s",
];
const SMALL_FPTC: &[&str] =
    &["topology.routers=5", "consumers.count=3", "origins.count=2", "duration=15s"];

/// Runs it live and simulated, one request at a time, and returns the live results.
fn assert_agrees_exactly(scenario: &str, settings: &[&str]) -> Value {
    let [live, sim] = ["run", "sim"].map(|mode| results(&[mode, scenario, "--serial"], settings));
    let counts = ["delivered", "failed", "cache_hits", "total_hops", "routers", "forecasts_used"];
    for field in counts.into_iter().chain(["transport_energy_j", "uncached_energy_j"]) {
        assert_eq!(live[field], sim[field], "{field}");
    }
    assert!(figure(&live, "cache_hits") > 20.0 && figure(&live, "evictions") > 20.0);
    assert!(figure(&live, "storage_energy_j") > 0.0);
    live
}

#[test]
fn fptc_decides_the_same_live_and_simulated() {
    assert!(figure(&assert_agrees_exactly("fptc", SMALL_FPTC), "forecasts_used") > 0.0);
}

#[test]
fn decay_alone_selects_the_rule_by_position() {
    let with = |set| results(&["sim", "fptc"], &[SMALL_FPTC, &[set]].concat());
    let [by_decay, by_name, by_age] =
        ["strategy.fptc.decay=0.8", "strategy.fptc.prob=position", "seed=1"].map(with);
    assert_eq!(by_decay, by_name);
    assert_eq!(by_age["scenario"]["strategy"]["fptc"]["prob"], "age");
    assert!(figure(&by_age, "mean_hops") < figure(&by_name, "mean_hops"));
}

#[test]
fn live_stores_answer_requests_that_were_not_rounded_down() {
    let unrounded = ["strategy.name=lce", "workload.sensors.round_down=false"];
    assert_agrees_exactly("fptc", &[SMALL_FPTC, &unrounded].concat());
}

#[test]
fn e2apc_decides_the_same_live_and_simulated_where_time_plays_no_part() {
    let timeless = ["strategy.e2apc.lambda=0", "energy.storage_w_per_bit=1e-15"];
    assert_agrees_exactly("e2apc", &[SMALL_E2APC, &timeless].concat());
}

#[test]
#[ignore = "follows the clock for 15 s"]
fn e2apc_agrees_with_its_simulation_on_the_clock() {
    let live = results(&["run", "e2apc", "--speed", "4"], SMALL_E2APC);
    let sim = results(&["sim", "e2apc"], SMALL_E2APC);
    assert_eq!(live["requests"], sim["requests"]);
    // Once one draw differs the two are independent samples, and a slow machine stores for longer.
    for (field, tolerance) in [("hit_ratio", 0.2), ("mean_hops", 0.15), ("storage_energy_j", 0.5)] {
        let [live, sim] = [&live, &sim].map(|results| figure(results, field));
        assert!((live / sim - 1.0).abs() < tolerance, "{field}: {live} live, {sim} simulated");
    }
}

#[test]
fn the_summary_shows_energy_and_forecasts() {
    let summary = run(&["sim", "fptc", "--set", "duration=8s"]).ok();
    assert!(summary.contains("Forecasts used") && summary.contains("J, transport "), "{summary}");
}

#[test]
fn what_makes_no_sense_is_said() {
    let unversioned = results(&["sim", "quickstart"], &["strategy.name=fptc", "duration=1s"]);
    assert!(unversioned["warnings"].to_string().contains("made for data with versions"));
    let two_rules = ["--set=strategy.fptc.prob=age", "--set=strategy.fptc.decay=0.5"];
    run(&[&["sim", "fptc"], &two_rules[..]].concat()).fails(2, "unless `prob` is \"position\"");
    run(&["sim", "e2apc", "--set", "energy.link_j_per_bit=-1"]).fails(2, "from 0 to 1");
    run(&["sim", "fptc", "--set", "strategy.fptc.queue=0"]).fails(2, "from 1 to 100000");
}
