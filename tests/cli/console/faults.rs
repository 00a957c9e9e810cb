use serde_json::json;

use super::by_hand::ByHand;
use super::{Running, link, warnings};
use crate::support::{Outcome, figure, wait_until};

const RING: &[&str] = &[
    "topology.generator=ring",
    "topology.routers=4",
    r#"consumers.at={c="r1"}"#,
    r#"origins.at={o0="r0"}"#,
    "strategy.name=none",
];

#[test]
fn a_cut_link_moves_requests_until_it_is_mended() {
    let mut network = Running::start(RING);
    let path = || {
        let path = network.ask("get /o0/00 --explain --json").json()["path"].take();
        path.as_array().unwrap().iter().map(|it| it["router"].as_str().unwrap()).collect::<String>()
    };
    assert_eq!(path(), "r1r0");
    let started = network.ask("fault down --link r0,r1 --json").json();
    assert_eq!(
        (&started["fault"]["id"], &started["taken"].as_array().unwrap().len()),
        (&json!(1), &2)
    );
    wait_until("another way", || network.ask("get /o0/00").code == Some(0) && path() == "r1r2r3r0");
    network.ask("fault delay --link r2 r3 --delay 1ms").ok();
    assert_eq!(network.ask("fault --end 1").ok(), "Ended fault 1: down r0–r1\n");
    wait_until("the old way", || path() == "r1r0");
    assert_eq!(network.status()["faults"][0]["description"], "delay 1ms r2–r3");

    network.ask("fault lose --share 0.5 --link r3,r0 --for 300ms").ok();
    wait_until("its end", || link(&network.status(), "r3", "r0")["impaired"] == false);
    assert_eq!(link(&network.status(), "r3", "r2")["impaired"], true);
    network.wait_for_lookups(10);
    assert!(warnings(&network.stop()).contains("faults beyond the scenario's: down r0–r1, delay"));
}

#[test]
fn run_crashes_restarts_and_pauses_its_processes_on_demand() {
    let mut network = Running::start(RING);
    network.ask("set cache.size=7").ok();
    network.ask("fault lose --link r2,r3 --share 0.1").ok();
    network.ask("fault crash --router r2").ok();
    assert_eq!(network.status()["routers"]["r2"]["capacity"], json!(null));
    network.ask("where /o0/00").fails(0, "r2 may have one too");
    network.ask("fault --end 2").ok();
    wait_until("its link's fault", || {
        let status = network.status();
        status["routers"]["r2"]["capacity"] == 7 && link(&status, "r2", "r3")["impaired"] == true
    });

    network.wait_for_lookups(40);
    let misses = || network.status()["routers"]["r0"]["misses"].as_u64();
    let before = misses();
    network.ask("fault restart --router r0").ok();
    wait_until("fresh counts", || misses().is_some_and(|now| Some(now) < before));

    network.ask("fault pause --service css").ok();
    assert_eq!(network.status()["services"]["css"]["up"], false);
    network.ask("fault --end").ok();
    assert_eq!(network.status()["services"]["css"]["up"], true);
    let results = network.stop();
    assert!(results["routers"]["r0"]["misses"].as_u64() >= before, "its earlier counts are kept");
}

#[test]
fn a_wrong_fault_is_refused() {
    let network = ByHand::start(&[], &[]);
    for (fault, cause) in [
        ("down", "needs a `link`"),
        ("down --link r0", "needs two routers"),
        ("down --link r0,r7", "unknown router `r7`"),
        ("down --link r0,r1 --for soon", "soon"),
        ("lose --share 2", "from 0 to 1"),
        ("crash --link r0,r1", "needs one target"),
        ("crash --service dns", "dns"),
        ("--end 3", "no fault"),
    ] {
        network.ask(&format!("fault {fault}")).fails(2, cause);
    }
    assert_eq!(network.ask("status --json").json()["faults"], json!([]));
}

#[test]
fn links_are_mended_when_the_console_dies() {
    let mut network = ByHand::start(&[], &[]);
    let router = network.routers[1].as_ref().unwrap().address().to_string();
    let get = || crate::support::run(&["get", "/o0/0a", "--router", &router]);
    network.ask("fault down --link r0,r1").ok();
    get().fails(1, "no_route");
    network.console = None;
    wait_until("delivery", || get().code == Some(0));
}

#[test]
fn without_a_supervisor_a_process_halts_itself_or_the_command_is_printed() {
    let mut network = ByHand::start(&[], &["--platform=compose"]);
    let printed = |outcome: Outcome| {
        outcome.fails(1, "nothing has happened");
        outcome.stdout
    };
    let crash = "fault crash --router r1 --for 90s";
    assert_eq!(
        printed(network.ask(crash)),
        "(docker compose kill router-1 && sleep 90 && docker compose start router-1) &\n"
    );
    network.ask("fault pause --router r0 --for 3s").ok();
    wait_until("a pause", || network.ask("status --json").json()["routers"]["r0"]["up"] == false);
    wait_until("its end", || network.ask("status --json").json()["routers"]["r0"]["up"] == true);
    network.ask("fault restart --router r1").ok();
    assert_eq!(network.routers[1].as_mut().unwrap().child.wait().code(), Some(1));

    network.start_console(&["--platform=kubernetes", "--namespace=lab"]);
    assert!(
        printed(network.ask(crash))
            .contains("kubectl scale --namespace lab deployment/router-1 --replicas 0")
    );
    network.start_console(&[]);
    let kill = format!("kill -KILL {}\n", network.routers[0].as_ref().unwrap().endpoint.pid);
    wait_until("the router to subscribe", || network.ask("fault crash --router r0").stdout == kill);
}

#[test]
fn a_load_of_its_own_has_the_console_follow_the_scenarios_link_faults() {
    let faults = r#"faults=[{kind="down",link=["r0","r1"],at="1s"}]"#;
    let network = ByHand::start(
        &[faults, "duration=2s", "cache.size=0", "consumers.retries=0", "results.interval=500ms"],
        &[],
    );
    let testbed = format!("--testbed={}", network.address());
    let results = Outcome::of(&mut network.load(&[&testbed])).json();
    let counts =
        |step: usize| ["requests", "failed"].map(|it| figure(&results["timeline"][step], it));
    let ([before, failed_before], [after, failed_after]) = (counts(0), counts(3));
    assert!(
        before > failed_before && after > 0.0 && after == failed_after,
        "{}",
        results["timeline"]
    );
    assert!(!warnings(&results).contains("fault"), "{}", warnings(&results));
    assert_eq!(link(&network.ask("status --json").json(), "r0", "r1")["up"], true);

    let other = r#"--set=faults=[{kind="down",link=["r0","r1"]}]"#;
    let results = Outcome::of(&mut network.load(&[&testbed, other, "--set=duration=200ms"])).json();
    assert!(warnings(&results).contains("the console's scenario has other faults"));
}
