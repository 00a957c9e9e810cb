//! `sim`: that it repeats itself, explains itself, and meets other simulators' figures.

use crate::support::{SHARED, figure, results, run};

#[test]
fn a_seed_fixes_every_byte_and_another_changes_them() {
    for strategy in ["prob", "ca", "apdr", "planned"] {
        let chosen = format!("--set=strategy.name={strategy}");
        let print = |seed| run(&["sim", "--json", "--set=duration=4s", &chosen, seed]).ok();
        assert_eq!(print("--set=seed=1"), print("--set=seed=1"), "{strategy}");
    }
    let hops = |seed| results(&["sim"], &["duration=2s", seed])["total_hops"].clone();
    assert_ne!(hops("seed=1"), hops("seed=2"));
}

#[test]
fn control_delay_holds_up_apdr_and_not_lce() {
    let added = |strategy| {
        let delay = |delay| figure(&results(&["sim"], &[strategy, delay]), "p99_delay_s");
        delay("control.delay=10ms") - delay("control.delay=0s")
    };
    assert!((added("strategy.name=apdr") - 0.02).abs() < 0.001);
    assert!(added("strategy.name=lce").abs() < 0.001);
}

#[test]
fn explain_gives_each_routers_reason() {
    let folder = tempfile::tempdir().unwrap();
    let trace = folder.path().join("trace.csv");
    std::fs::write(&trace, "time,sid\n0,/a\n1,/b\n2,/a\n").unwrap();
    let trace = format!("--set=workload.trace={}", trace.display());
    let line = ["--set=topology.generator=line", "--set=topology.routers=2"];
    let sim = [&["sim", "--set=strategy.name=lcd", &trace], &line[..]].concat();

    let printed = run(&[&sim[..], &["--explain=/a"]].concat()).ok();
    let steps = printed.lines().filter_map(|line| Some(line.split_once(" s  ")?.1));
    let decisions: Vec<_> = steps.filter_map(|step| Some(step.split_once(": ")?.0)).collect();
    assert_eq!(decisions, ["r0 stores it", "r1 does not store it", "r1 stores it"], "{printed}");
    run(&[&sim[..], &["--explain=/c"]].concat()).fails(0, "nobody requested \"/c\"");
}

#[test]
#[ignore = "long"]
fn the_tree_meets_the_figures_of_icarus_and_of_an_independent_model() {
    let of = |strategy: &str| results(&["sim", "ca-tree"], &[&format!("strategy.name={strategy}")]);
    let references = [
        ("none", 6.0),
        ("edge", 5.005),
        ("lce", 4.789),
        ("prob", 4.559),
        ("probcache-plus", 4.407),
        ("mcd", 4.257),
        ("betw", 4.184),
        ("lcd", 4.154),
        ("ca", 3.946),
    ];
    for (strategy, reference) in references {
        let hops = figure(&of(strategy), "mean_hops");
        assert!((hops - reference).abs() <= 0.03, "{strategy}: {hops}");
    }
    assert!((figure(&of("hash"), "hit_ratio") - 0.568).abs() <= 0.02);
}

#[test]
#[ignore = "needs ../shared"]
fn ca_on_the_papers_isp_takes_the_models_hops() {
    let found = results(&["sim", &format!("{SHARED}/scenarios/ca-as1221.toml")], &[]);
    assert!((4.0..=4.25).contains(&figure(&found, "mean_hops")), "{}", found["mean_hops"]);
}

#[test]
#[ignore = "needs ../shared"]
fn each_policy_has_the_hits_that_libcachesim_gives() {
    let policies = [("lru", 0.0), ("fifo", 0.0), ("lfu", 0.02), ("sieve", 0.0), ("s3fifo", 0.02)];
    let references = [
        ("cloudPhysicsIO", 100, [13_657, 12_377, 12_899, 15_742, 16_540]),
        ("cloudPhysicsIO", 1000, [19_049, 18_352, 18_310, 19_897, 19_867]),
        ("web07", 100, [25_427, 23_719, 18_789, 28_039, 28_974]),
        ("web07", 1000, [38_368, 36_300, 34_229, 40_536, 41_192]),
    ];
    for (trace, size, hits) in references {
        for ((policy, tolerance), reference) in policies.into_iter().zip(hits) {
            let settings = [
                "topology.levels=1",
                "strategy.name=lce",
                &format!("workload.trace={SHARED}/data/traces/{trace}.txt.gz"),
                &format!("cache.size={size}"),
                &format!("cache.policy={policy}"),
            ];
            let hits = figure(&results(&["sim", "--serial"], &settings), "cache_hits");
            let error = (hits / f64::from(reference) - 1.0).abs();
            assert!(error <= tolerance, "{trace}, {size}, {policy}: {hits}");
        }
    }
}

#[test]
#[cfg(target_os = "linux")]
#[ignore = "long"]
fn memory_follows_the_network_and_not_the_length_of_the_run() {
    use crate::support::results_within;

    let long = results_within(64, &["sim", "ca-tree"], &["duration=6500s"]);
    assert!(figure(&long, "delivered") > 1e7);
    let large = [
        "topology.generator=scale-free",
        "topology.routers=5000",
        "origins.count=50",
        "origins.on=any",
        "workload.objects=10000000",
        "workload.rate=10",
        "duration=40s",
    ];
    assert_eq!(results_within(1900, &["sim", "ca-tree"], &large)["failed"], 0);
}
