//! The policy `belady`, which knows the requests to come.

use std::collections::VecDeque;

use crate::support::{figure, results, run};

const ONE_CACHE: [&str; 3] = ["topology.levels=1", "strategy.name=lce", "cache.policy=belady"];

/// The hits and the aggregated requests of a cache that gets a request at each step, and has the data
/// for a miss just after `fetch` more steps.
fn modelled(names: &[u64], capacity: usize, fetch: usize) -> [usize; 2] {
    let (mut held, mut pending) = (Vec::new(), VecDeque::new());
    let [mut hits, mut aggregated] = [0; 2];
    for (step, name) in names.iter().enumerate() {
        if held.contains(name) {
            hits += 1;
        } else if pending.iter().any(|(_, other)| other == name) {
            aggregated += 1;
        } else {
            pending.push_back((step + fetch, *name));
        }
        if pending.front().is_some_and(|&(due, _)| due == step) {
            let next = |name: &u64| names[step + 1..].iter().position(|it| it == name);
            held.sort_by_key(|name| next(name).unwrap_or(usize::MAX));
            held.truncate(capacity - 1);
            held.extend(pending.pop_front().map(|(_, name)| name));
        }
    }
    [hits, aggregated]
}

#[test]
fn it_is_exact_with_requests_in_flight_and_one_at_a_time() {
    let draws = std::iter::successors(Some(1_u64), |it| Some(it * 48_271 % 0x7fff_ffff));
    let names: Vec<_> = draws.map(|it| (it % 1000).pow(2) / 25_000).take(2000).collect();
    let row = |(step, name)| format!("{}.{:02},/{name}\n", step / 100, step % 100);
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("trace.csv");
    let rows: String = names.iter().enumerate().map(row).collect();
    std::fs::write(&path, format!("time,sid\n{rows}")).unwrap();
    let trace = format!("workload.trace={}", path.display());
    // A step is 10 ms, and the way to the origin and back takes 106.
    let own = [&trace, "cache.size=8", "topology.link_delay=53ms", "control.delay=0s"];
    assert!(modelled(&names, 8, 10)[1] > 100);
    for (command, fetch) in [(&["sim"][..], 10), (&["sim", "--serial"], 0)] {
        let found = results(command, &[&ONE_CACHE[..], &own].concat());
        let counts = [figure(&found["routers"]["r0"], "hits"), figure(&found, "aggregated")];
        assert_eq!(counts, modelled(&names, 8, fetch).map(|it| it as f64), "{command:?}");
    }
}

#[test]
fn no_policy_beats_it_on_generated_objects_or_versions() {
    for demand in ["workload.objects=100", "workload.sensors={freshness='500ms'}"] {
        let hits = |policy| {
            let policy = format!("cache.policy={policy}");
            let own = [demand, "duration=5s", "warmup=1s", "cache.size=5", &policy];
            figure(&results(&["sim", "--serial"], &[&ONE_CACHE[..], &own].concat()), "cache_hits")
        };
        let most = hits("belady");
        for policy in ["lru", "lfu", "s3fifo", "random", "tinylfu", "gdsf"] {
            assert!(hits(policy) < most, "{demand}: {policy}");
        }
    }
}

#[test]
fn it_is_refused_where_it_cannot_know_the_requests() {
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().to_str().unwrap();
    let one = "--set=topology.levels=1";
    let cases: [(&[&str], &str); 10] = [
        (&["sim"], "runs on one cache, but"),
        (&["sim", "--set=cache.size=0", "--set=cache.sizes={r0=5}"], "every consumer at the cache"),
        (
            &["sim", one, "--set=faults=[{kind='restart',router='r0',at='1s'}]"],
            "cannot run with faults",
        ),
        (&["sim", "cvr"], "cannot run among vehicles"),
        (&["serve", "vehicle", "--scenario=cvr", "--name=v0"], "cannot run among vehicles"),
        (&["serve", "router", "--name=r0", one], "cannot run live"),
        (&["run", one], "cannot run live"),
        (&["run", "--serial", one], "cannot run live"),
        (&["compare", "--live", "--strategies=lce", "--out", out, one], "cannot run live"),
        (&["deploy", "compose", "--out", out, one], "cannot run live"),
    ];
    for (command, cause) in cases {
        let outcome = run(&[command, &["--set=cache.policy=belady"]].concat());
        outcome.fails(2, "cache.policy");
        outcome.fails(2, cause);
    }
}
