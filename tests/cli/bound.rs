use crate::support::{figure, results, run};

const SMALL: [&str; 5] = [
    "ca-tree",
    "--set=topology.levels=2",
    "--set=cache.size=1",
    "--set=workload.objects=3",
    "--json",
];

fn mean_hops(command: &str, further: &[&str]) -> f64 {
    run(&[&[command], &SMALL[..], further].concat()).json()["mean_hops"].as_f64().unwrap()
}

#[test]
fn it_meets_the_best_placement_of_a_small_tree() {
    // Chances of 6, 3 and 2 in 11: the first at both leaves, the second at the root.
    let best = (6.0 + 3.0 * 2.0 + 2.0 * 3.0) / 11.0;
    let floor = mean_hops("bound", &[]);
    assert!(floor <= best + 1e-9 && floor > best - 1e-3, "{floor}");
}

#[test]
fn it_follows_regional_rankings_and_pollution() {
    let own_rankings = ["--set=workload.regions=2", "--set=workload.regional_share=1"];
    assert!(mean_hops("bound", &own_rankings) >= mean_hops("bound", &[]) - 1e-3);
    assert!((mean_hops("bound", &["--set=workload.uniform_share=1"]) - 2.0).abs() < 0.01);
}

#[test]
fn demand_that_changes_has_no_bound() {
    run(&["bound", "ca-tree", "--set=workload.drift=10s"]).fails(2, "drift");
}

#[test]
fn on_a_short_trace_it_is_what_knowing_the_future_gives() {
    let folder = tempfile::tempdir().unwrap();
    let trace = folder.path().join("trace.csv");
    std::fs::write(&trace, "time,sid\n1,/a\n2,/a\n3,/b\n4,/b\n5,/a\n6,/a\n").unwrap();
    let trace = format!("workload.trace={}", trace.display());
    // One place holds each object between its two requests in a row, and the relaxation lets it
    // spend the two idle moments on two thirds of the wait for /a.
    let floor = |size| {
        figure(&results(&["bound", "ca-tree"], &["topology.levels=1", size, &trace]), "mean_hops")
    };
    let best = (12.0 - 3.0 - 2.0 / 3.0) / 6.0;
    assert!(
        (best - 1e-2..=best + 1e-9).contains(&floor("cache.size=1")),
        "{}",
        floor("cache.size=1")
    );
    assert_eq!([floor("cache.size=0"), floor("cache.size=2")], [2.0, 8.0 / 6.0]);
}

#[test]
fn no_on_path_strategy_beats_it_on_a_trace() {
    let line = "tests/oracle/line/scenario.toml";
    let hops =
        |command, settings: &[&str]| figure(&results(&[command, line], settings), "mean_hops");
    let floor = hops("bound", &[]);
    assert!(floor > 1.0 && floor < hops("sim", &["strategy.name=lcd"]), "{floor}");
    let one_cache =
        ["cache.size=0", "cache.sizes.r5=5", "consumers.at={c0='r5',c1='r5',c2='r5',c3='r5'}"];
    let belady = hops("sim", &[&one_cache[..], &["cache.policy=belady"]].concat());
    let floor = hops("bound", &one_cache);
    assert!(floor <= belady && floor > 0.85 * belady, "{floor} against {belady}");
    assert!(run(&["bound", line]).ok().contains("even one that knows the future"));
}

#[test]
fn with_sensors_it_meets_the_best_placement_of_versions() {
    let line = [
        "topology.generator=line",
        "topology.routers=2",
        "consumers.count=1",
        "origins.count=1",
        "origins.on=root",
        "workload.sensors.per_origin=1",
        "cache.size=1",
    ];
    // After 2 s there are three versions. The newest is at 1 hop, the next at 2, and the oldest at 3.
    let next = 0.1 / (1.0 + 2_f64.powf(-0.8));
    let best = 0.9 + 2.0 * next + 3.0 * (0.1 - next);
    let floor = figure(&results(&["bound", "fptc"], &line), "mean_hops");
    assert!(floor <= best + 1e-9 && floor > best - 1e-3, "{floor}");
}
