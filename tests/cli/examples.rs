//! A user's own strategy and eviction policy, under `sim`, `run` and `compare`.

use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::support::{Held, Outcome, http_get};

/// For its own test.
#[path = "../../examples/second_request.rs"]
#[allow(dead_code, reason = "it has a `main`")]
mod second_request;

const SECOND_REQUEST: &str = "--set=strategy.name=second-request";

/// `cargo test` builds the examples beside the program, unless it is given one target.
fn example(name: &str) -> Command {
    Command::new(Path::new(env!("CARGO_BIN_EXE_cacheplane")).with_file_name("examples").join(name))
}

fn json(name: &str, args: &[&str]) -> Value {
    Outcome::of(example(name).args(args).args(["--serial", "--json", "--set=duration=2s"])).json()
}

#[test]
fn a_strategy_takes_its_settings() {
    let hits = |reach| {
        let reach = format!("--set=strategy.second-request.reach={reach}");
        let routers = &json("second_request", &["sim", SECOND_REQUEST, &reach])["routers"];
        ["r3", "r1", "r0"].map(|name| routers[name]["hits"].as_u64().unwrap())
    };
    let near = hits(1);
    assert!(near[0] > 0 && near[1..] == [0, 0], "{near:?}");
    assert!(hits(3)[2] > 0);
}

#[test]
fn a_strategy_decides_and_counts_the_same_live_and_simulated() {
    let settings = [SECOND_REQUEST, "--set=strategy.second-request.reach=3", "--set=warmup=1s"];
    let sim = json("second_request", &[&["sim"], &settings[..]].concat());
    let live = [&settings[..], &["--serial", "--set=duration=2s"]].concat();
    let mut held = Held::of(example("second_request"), &live);
    let live = held.results();
    for field in ["routers", "strategy_counters"] {
        assert_eq!(live[field], sim[field], "{field}");
    }

    // Metrics have the warm-up too.
    let whole = json("second_request", &["sim", SECOND_REQUEST]);
    let [counted, all] = [sim, whole].map(|it| it["strategy_counters"]["first_requests"].as_u64());
    assert!(Some(0) < counted && counted < all, "{counted:?} of {all:?}");
    let routers = held.endpoints.iter().filter(|it| it.role == "router");
    let scrapes: String = routers.map(|it| http_get(it.metrics.unwrap(), "/metrics")).collect();
    let series = scrapes.lines().filter(|line| {
        line.starts_with("cacheplane_router_strategy_events_total{")
            && line.contains(r#"counter="first_requests""#)
    });
    let sum = series.map(|line| line.rsplit(' ').next().unwrap().parse::<u64>().unwrap()).sum();
    assert_eq!(Some(sum), all);
}

#[test]
fn a_comparison_shows_a_strategys_counter() {
    let out = tempfile::tempdir().unwrap();
    let args = ["compare", "--strategies=lce,second-request", "--seeds=1", "--serial"];
    let mut compare = example("second_request");
    let table =
        Outcome::of(compare.args(args).args(["--set=duration=0.5s", "--out"]).arg(out.path())).ok();
    let results = std::fs::read_to_string(out.path().join("results.json")).unwrap();
    let runs = &serde_json::from_str::<Value>(&results).unwrap()["runs"];
    let count = &runs[1]["strategy_counters"]["first_requests"];
    assert!(
        table.contains(&format!("Counters of second-request: first_requests {count}.")),
        "{table}"
    );
    let csv = std::fs::read_to_string(out.path().join("results.csv")).unwrap();
    assert!(csv.contains("strategy_counters.first_requests"));
}

#[test]
fn a_policy_takes_its_settings_live_simulated_and_compared() {
    let routers = |mode, policy, chances| {
        let policy = format!("--set=cache.policy={policy}");
        let chances = format!("--set=cache.clock.chances={chances}");
        json("clock", &[mode, "--set=strategy.name=lce", &policy, &chances])["routers"].take()
    };
    // A hand that spares nothing takes the copies in the order that they came.
    let (fifo, clock) = (routers("sim", "fifo", 0), routers("sim", "clock", 3));
    assert_eq!(routers("sim", "clock", 0), fifo);
    assert!(clock != fifo && clock != routers("sim", "clock", 1));
    assert_eq!(routers("run", "clock", 3), clock);

    let out = tempfile::tempdir().unwrap();
    let out = format!("--out={}", out.path().display());
    let varied = ["--vary=cache.policy=fifo,clock", "--set=cache.clock.chances=3", &out];
    let compared =
        json("clock", &[&["compare", "--strategies=lce", "--seeds=1"], &varied[..]].concat());
    assert_eq!([0, 1].map(|run| &compared["runs"][run]["routers"]), [&fifo, &clock]);

    let misspelt = Outcome::of(example("clock").args(["sim", "--set=cache.clock.chance=1"]));
    misspelt.fails(2, "did you mean `chances`?");
}
