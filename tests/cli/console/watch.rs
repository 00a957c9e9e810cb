use serde_json::{Value, json};

use super::Running;
use crate::support::{Outcome, command, run, wait_for};

#[test]
fn get_explains_each_routers_decision_and_where_finds_the_copies() {
    let network =
        Running::start(&["strategy.name=lcd", "workload.rate=1e-2", "seed=5", "duration=24h"]);
    let first = network.ask("get /o0/00 --at r6 --explain --json").json();
    let routers = |got: &Value| {
        got["path"].as_array().unwrap().iter().map(|it| it["router"].clone()).collect::<Vec<_>>()
    };
    assert_eq!(routers(&first), ["r6", "r2", "r0"]);
    assert!(first["path"][1]["steps"].to_string().contains("does not store it"), "{first}");
    assert!(first["path"][2]["steps"].to_string().contains("stores it"), "{first}");
    assert_eq!(network.ask("where /o0/00").ok(), "r0\n");

    let direct =
        run(&["get", "/o0/00", "--explain", "--router", &network.0.address("router", "r3")]).ok();
    assert!(
        direct.ends_with(
            "r0\n  gets a request from r1\n  serves it from its store\n  sends the data to r1\n"
        ),
        "{direct}"
    );
    assert_eq!(network.ask("where /o0/00").ok(), "r0\nr1\n");
    assert_eq!(network.ask("where /o0/0").ok(), "");
    let r0 = network.status()["routers"]["r0"].take();
    assert_eq!((&r0["capacity"], &r0["hits"]), (&json!(20), &json!(1)));

    let missing = network.ask("get /o0/nothing --explain");
    missing.fails(1, "unknown_sid");
    assert!(
        missing.stdout.contains("forwards it to o0\n  refuses r1: unknown_sid"),
        "{}",
        missing.stdout
    );
    network.ask("get /o0/00 --at r9").fails(2, "no router \"r9\"");

    // A container has only the variable.
    let within = |line: &str| {
        Outcome::of(
            command(&[])
                .args(line.split(' '))
                .env("CACHEPLANE_TESTBED", network.0.address("console", "")),
        )
    };
    assert!(within("status").ok().starts_with("Strategy lcd, version 0"));
    assert!(within("status --at r1 --store").ok().contains("/o0/00"));
    assert!(
        within(&format!("status --router {}", network.0.address("router", "r2")))
            .ok()
            .starts_with("Router r2")
    );
    assert_eq!(within("resolve /o0/00").ok(), "o0\n");
    within("purge /o0/00").fails(2, "--network");
    assert_eq!(within("purge /o0/00 --network").ok(), "Purged 2 copies.\n");
}

#[test]
fn vehicles_have_no_console() {
    run(&["run", "cvr", "--page=127.0.0.1:0"]).fails(2, "no console");
    run(&["serve", "console", "--scenario=cvr"]).fails(2, "needs a fixed network");
}

#[test]
fn top_covers_every_popularity_node_and_names_one_that_is_missing() {
    let network = Running::start(&["strategy.ca.period=100ms"]);
    let regions = |outcome: Outcome| {
        let top = outcome.json();
        let ranked =
            top["regions"].as_array().unwrap().iter().filter(|it| it["entries"] != json!([]));
        ranked.map(|it| it["region"].as_str().unwrap().to_owned()).collect::<String>()
    };
    wait_for("rankings", || Some(regions(network.ask("top --json"))).filter(|it| it == "r3r4r5r6"));
    let [one, other] =
        ["popularity-0", "popularity-1"].map(|name| network.0.address("popularity", name));
    let top = |nodes: String, flags: &[&str]| {
        run(&[&["top", "--json", "--popularity", &nodes], flags].concat())
    };
    assert_eq!(regions(top(format!("{one},{other}"), &[])), "r3r4r5r6");
    assert_eq!(regions(top(format!("{one},{other}"), &["--region=r4"])), "r4");
    top(format!("{one},127.0.0.1:1"), &[]).fails(0, "the regions of 127.0.0.1:1 are missing");
}
