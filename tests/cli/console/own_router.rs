//! `control.routers`.

use std::process::Command;

use serde_json::json;

use super::{Running, link, warnings};
use crate::support::{Child, Service, figure, results, run, wait_until};

#[test]
fn a_router_that_the_user_runs_takes_its_place_and_needs_no_address_of_ours() {
    let lce = "--set=strategy.name=lce";
    // It calls its neighbour r0 at an address where nothing listens.
    let own = Service::start(&[
        "router",
        "--name=r1",
        lce,
        "--peers=127.0.0.1:1",
        "--resolver=127.0.0.1:1",
    ]);
    let setting = format!("control.routers.r1={}", own.address());
    let mut network = Running::start(&["strategy.name=lce", &setting]);
    assert!(network.0.endpoints.iter().all(|it| it.name != "r1"));
    let path = network.ask("get /o0/rr --at r3 --explain --json").json()["path"].take();
    assert_eq!(path[1]["router"], "r1");

    network.ask("fault crash --router r1").fails(2, "is your own");
    network.ask("fault delay --link r0,r1 --delay 1ms").ok();
    assert_eq!(link(&network.status(), "r1", "r0")["impaired"], true);
    network.ask("set cache.size=9").fails(0, "r1 is your own, and keeps its settings");
    wait_until("hits", || network.status()["routers"]["r1"]["hits"].as_u64() > Some(0));
    let results = network.stop();
    assert!(figure(&results, "failed") == 0.0 && figure(&results["routers"]["r1"], "hits") > 0.0);
}

#[test]
fn a_wrong_router_of_the_users_is_refused() {
    run(&["sim", "--set=control.routers.r1=127.0.0.1:1"])
        .fails(2, "a simulation cannot use an outside router");
    run(&["run", "--set=control.routers.r9=127.0.0.1:1"]).fails(2, "unknown router `r9`");
    run(&["run", "--set=control.routers.r1=nowhere"]).fails(2, "must be an address");
    let crash = r#"--set=faults=[{kind="crash",router="r*"}]"#;
    run(&["run", "--set=control.routers.r1=127.0.0.1:1", crash])
        .fails(2, "control.routers.r1 is set");
}

#[test]
#[ignore = "needs examples/python/requirements.txt"]
fn the_router_in_python_serves_among_ours_as_the_simulator_says() {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/python/router.py");
    let start = || Child::spawn(Command::new("python3").args([script, "--listen", "127.0.0.1:0"]));
    // One has the origin, and the other a consumer, so it needs the resolver.
    let mut own = [start(), start()];
    let [r0, r3] = own.each_mut().map(|router| router.read_line().trim().to_owned());
    let routers = format!("control.routers={{r0={r0:?},r3={r3:?}}}");
    let settings = ["strategy.name=lce", "duration=3s", "warmup=0s"];
    let live = results(&["run", "--serial"], &[&settings[..], &[&routers]].concat());
    let simulated = results(&["sim", "--serial"], &settings);
    for field in ["requests", "delivered", "cache_hits", "total_hops"] {
        assert_eq!(live[field], simulated[field], "{field}: {}", warnings(&live));
    }
    assert_eq!(live["routers"]["r3"]["hits"], simulated["routers"]["r3"]["hits"]);
    assert_ne!(live["routers"]["r0"]["hits"], json!(0));
}
