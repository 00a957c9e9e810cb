//! `router.forwarding = "flood"`, simulated and live.

use crate::support::{figure, results, run};

const GRID: &[&str] = &[
    "topology.generator=grid",
    "topology.rows=2",
    "topology.columns=3",
    "consumers.on=any",
    "consumers.count=3",
    "workload.objects=30",
    "workload.rate=20",
    "cache.size=3",
    "strategy.name=lce",
    "warmup=0s",
    "duration=3s",
    "router.forwarding=flood",
];

/// Which branch wins is a race, so only what cannot depend on it is compared.
#[test]
fn live_every_request_ends_once_and_duplicates_are_counted() {
    let [live, sim] = [&["run", "--speed=3"][..], &["sim"]].map(|command| results(command, GRID));
    for run in [&live, &sim] {
        assert_eq!((&run["delivered"], figure(run, "retries")), (&sim["requests"], 0.0));
        for field in ["cache_hits", "duplicate_requests", "duplicate_data"] {
            assert!(figure(run, field) > 0.0, "no {field} in {}", run["mode"]);
        }
        assert!(figure(run, "origin_requests") <= figure(run, "requests"));
    }
}

#[test]
fn it_finds_more_copies_with_more_packets_and_only_then_shows_duplicates() {
    let [flooded, routed] = [GRID, &GRID[..GRID.len() - 1]].map(|it| results(&["sim"], it));
    for field in ["hit_ratio", "request_packets"] {
        assert!(figure(&flooded, field) > figure(&routed, field), "{field}");
    }
    assert_eq!(routed["duplicate_requests"], 0);
    let summary = |mode: &str| {
        run(&["sim", "--set=duration=1s", "--set", &format!("router.forwarding={mode}")]).ok()
    };
    assert!(summary("flood").contains("Duplicates") && !summary("route").contains("Duplicates"));
}
