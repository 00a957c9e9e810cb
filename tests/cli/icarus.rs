//! The usual Icarus experiment, and the yardstick `nrr`.

use crate::support::{SHARED, figure, results, run};

#[test]
#[ignore = "needs ../shared"]
fn on_geant_each_hit_ratio_is_within_a_hundredth_of_icarus() {
    let file = format!("{SHARED}/scenarios/icarus-geant.toml");
    let map = format!("topology.file={SHARED}/data/topologies/zoo/Geant2012.graphml");
    // From Icarus 0.8.1, with one seed.
    let cases = [
        ("strategy.name=lce", 0.174),
        ("strategy.name=lcd", 0.244),
        ("strategy.name=random-choice", 0.221),
        ("strategy.name=hash", 0.353),
        ("strategy.name=nrr", 0.249),
        ("cache.allocation=degree", 0.186),
    ];
    for (setting, theirs) in cases {
        let ours = results(&["sim", &file], &[setting]);
        assert!(
            (figure(&ours, "hit_ratio") - theirs).abs() < 0.01,
            "{setting}: {}",
            ours["hit_ratio"]
        );
        assert_eq!(
            results(&["sim", "icarus"], &[setting, &map]),
            ours,
            "the built-in recipe differs"
        );
    }
}

#[test]
fn the_built_in_scenario_keeps_its_budget_and_length_on_another_map() {
    let short = ["workload.requests=500", "workload.warmup_requests=100"];
    for map in [&[][..], &["topology.generator=scale-free", "topology.attach=1"]] {
        let run = results(&["sim", "icarus"], &[&short, map].concat());
        assert_eq!([&run["delivered"], &run["cache_capacity"]], [500, 1500]);
        assert_eq!(run["warnings"], serde_json::json!([]));
    }
}

#[test]
fn nrr_goes_to_a_copy_off_the_path_only_if_it_is_nearer_than_the_origin() {
    let folder = tempfile::tempdir().unwrap();
    let trace = folder.path().join("trace.csv");
    std::fs::write(&trace, "time,sid,consumer\n0,/a,left\n1,/a,right\n").unwrap();
    let trace = format!("workload.trace={}", trace.display());
    // For `right` the copy at r1 is 2 ms away, and the origin 1 ms and its own link.
    let hits = |further: &[&str]| {
        let tree =
            ["topology.levels=2", "cache.on=leaves", "consumers.at={ left = 'r1', right = 'r2' }"];
        let run = results(&["sim"], &[&tree, &["strategy.name=nrr", &trace][..], further].concat());
        assert_eq!(run["delivered"], 2);
        figure(&run["routers"]["r1"], "hits")
    };
    assert_eq!(hits(&["origins.link_delay=2ms"]), 1.0);
    assert_eq!(hits(&["origins.link_delay=0.5ms"]), 0.0);
    assert_eq!(hits(&["origins.link_delay=2ms", "strategy.name=lce"]), 0.0);
    let cut = "faults=[{ kind = 'down', link = ['r0', 'r1'], at = '500ms' }]";
    assert_eq!(hits(&["origins.link_delay=2ms", cut]), 0.0);
}

#[test]
fn nrr_is_refused_live() {
    let folder = tempfile::tempdir().unwrap();
    let deploy = ["deploy", "compose", "--image=x", "--out", folder.path().to_str().unwrap()];
    for command in [&["run"][..], &["serve", "router", "--name=r0"], &["serve", "load"], &deploy] {
        run(&[command, &["--set=strategy.name=nrr"]].concat()).fails(2, "cannot run live");
    }
}
