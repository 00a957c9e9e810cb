//! `run`: its processes, its input, and that it agrees with `sim`.

use std::net::TcpListener;

use crate::support::{Held, SHARED, Signal, figure, results, run, wait_until};

const TINY: [&str; 2] = ["--set=topology.levels=2", "--set=duration=1h"];

#[test]
fn no_process_outlives_it_whatever_ends_it() {
    for signal in [Signal::INT, Signal::TERM, Signal::KILL] {
        let mut held = Held::start(&TINY);
        // Three routers, the origin, the resolver, and a popularity node at each leaf.
        assert!(held.processes("pid").len() >= 7);
        held.child.signal(signal);
        assert!(!held.child.wait().success(), "an interrupted run has no result");
        wait_until("its processes to end", || held.processes("pid").is_empty());
    }
}

#[test]
fn bad_input_is_named_before_anything_starts() {
    run(&["run", "--set=cache.siez=1"]).fails(2, "did you mean `size`?");
    run(&["run", "--set=topology.file=absent.txt"]).fails(2, "absent.txt: no such file");
    run(&["run", "--set=consumers.at={ c0 = \"r77\" }"]).fails(2, "r77");
    run(&["run", "--endpoints=absent/endpoints.json"]).fails(2, "absent/endpoints.json");
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    run(&["serve", "css", "--listen", &address]).fails(2, &address);
}

#[test]
fn under_ca_with_caches_of_5_the_third_router_stores_rank_12() {
    let folder = tempfile::tempdir().unwrap();
    let trace = folder.path().join("trace.csv");
    // `/n` is requested 16 - n times. A small γ keeps that order while the test asks again.
    let rows = (1..=15).flat_map(|rank| vec![format!("0,/{rank}\n"); 16 - rank]);
    std::fs::write(&trace, format!("time,sid\n{}", rows.collect::<String>())).unwrap();
    let mut held = Held::start(&[
        "--set=topology.generator=line",
        "--set=topology.routers=4",
        "--set=cache.size=5",
        &format!("--set=workload.trace={}", trace.display()),
        "--set=strategy.ca.period=2s",
        "--set=strategy.ca.gamma=0.000001",
    ]);
    assert_eq!(held.results()["delivered"], 120);
    let holders = || {
        let store = |name| run(&["status", "--store", "--router", &held.address("router", name)]);
        ["r3", "r2", "r1", "r0"].map(|name| store(name).ok().contains("/12"))
    };
    let popularity = held.address("popularity", "");
    wait_until("a ranking", || {
        run(&["top", "-n15", "--popularity", &popularity]).stdout.contains("/12")
    });
    wait_until("a copy", || {
        run(&["get", "/12", "--router", &held.address("router", "r3")]).ok();
        holders().contains(&true)
    });
    assert_eq!(holders(), [false, false, true, false]);
}

#[test]
fn each_baseline_decides_the_same_live_and_simulated() {
    let baselines = [
        "none",
        "lcd",
        "mcd",
        "edge",
        "prob",
        "probcache",
        "probcache-plus",
        "betw",
        "abc",
        "hash",
    ];
    let policies = ["lru", "fifo", "lfu", "sieve", "s3fifo"];
    let others = [("random-choice", "random"), ("lce", "tinylfu"), ("lce", "gdsf")];
    for (strategy, policy) in baselines.into_iter().zip(policies.into_iter().cycle()).chain(others)
    {
        let chosen = [format!("strategy.name={strategy}"), format!("cache.policy={policy}")];
        let settings = [&chosen[0], &chosen[1], "duration=1s", "cache.size=10"];
        let [live, sim] = ["run", "sim"].map(|mode| results(&[mode, "--serial"], &settings));
        for field in ["delivered", "failed", "cache_hits", "total_hops", "routers", "control"] {
            assert_eq!(live[field], sim[field], "{strategy}: {field}");
        }
    }
}

#[test]
#[ignore = "follows the clock for 12 s"]
fn the_quickstart_fails_no_request_and_shows_what_caching_saved() {
    let table = run(&["run"]).ok();
    assert!(table.contains("none failed") && table.contains("without caching"), "{table}");
}

#[test]
#[ignore = "follows the clock for 2 minutes"]
fn a_shortened_tree_agrees_with_its_simulation() {
    for strategy in ["lce", "ca", "apdr", "planned"] {
        let settings = [&format!("strategy.name={strategy}"), "duration=60s"];
        let live = results(&["run", "ca-tree", "--speed=2"], &settings);
        let sim = results(&["sim", "ca-tree"], &settings);
        assert_eq!((&live["requests"], &live["failed"]), (&sim["requests"], &0.into()));
        let [hops, hits] =
            ["mean_hops", "hit_ratio"].map(|field| [&live, &sim].map(|it| figure(it, field)));
        println!("{strategy}: hops {hops:?}, hit ratio {hits:?}");
        assert!((hops[0] / hops[1] - 1.0).abs() < 0.02, "{strategy}: {hops:?}");
        assert!((hits[0] - hits[1]).abs() < 0.02, "{strategy}: {hits:?}");
        // Live, a few more lookups go out before the first answer, which covers them all.
        for (field, at_start) in [("messages", 100.0), ("bytes", 2000.0)] {
            let control = [&live, &sim].map(|it| figure(&it["control"], field));
            println!("{strategy}: control {field} {control:?}");
            let allowed = f64::max(at_start, control[1] * 0.05);
            assert!((control[0] - control[1]).abs() < allowed, "{strategy}: {control:?}");
        }
    }
}

#[test]
#[ignore = "needs ../shared, and follows the clock for a minute"]
fn an_isp_of_279_routers_runs_in_2_gb_as_it_is_simulated() {
    let scenario = format!("{SHARED}/scenarios/ca-as1221.toml");
    for strategy in ["ca", "apdr"] {
        let chosen = format!("--set=strategy.name={strategy}");
        let args = [&scenario, &chosen, "--set=workload.rate=20", "--set=duration=30s"];
        let mut held = Held::start(&args);
        let live = held.results();
        let resident = held.processes("rss");
        let kibibytes: u64 = resident.iter().map(|it| it.parse::<u64>().unwrap()).sum();
        assert!(kibibytes * 1024 < 2_000_000_000, "{kibibytes} KiB");
        assert_eq!(live["failed"], 0, "{strategy}");
        let sim = results(&[&["sim"], &args[..]].concat(), &[]);
        let hops = [&live, &sim].map(|it| figure(it, "mean_hops"));
        assert!((hops[0] / hops[1] - 1.0).abs() < 0.03, "{strategy}: {hops:?}");
        if strategy == "apdr" {
            assert!(figure(&live, "discovery_hits") > 1000.0);
            assert_eq!(live["discovery_misses"], 0);
        }
    }
}
