//! Where the load goes when a site dies: objects at several origins, and consumers that fail over.

use serde_json::Value;

use crate::measures::link;
use crate::support::{figure, results, run};

/// A ring of six routers. Two consumers are next to each other, and one is across the ring.
const SITES: &[&str] = &[
    "topology.generator=ring",
    "topology.routers=6",
    "consumers.at={ a = 'r0', b = 'r1', c = 'r3' }",
    "origins.at={ east = 'r2', west = 'r5' }",
    "strategy.name=none",
    "duration=3s",
    "warmup=2s",
];

/// Only what follows the crash is counted.
fn after_crash(command: &str, target: &str, further: &[&str]) -> Value {
    let fault = format!("faults=[{{ kind = 'crash', {target}, at = '200ms' }}]");
    results(&[command], &[SITES, &[&fault], further].concat())
}

#[test]
fn a_request_goes_to_the_nearest_replica() {
    for sizes in ["workload.size_spread=0", "workload.size_spread=1"] {
        let run = results(&["sim", "--serial"], &[SITES, &["origins.replicas=2", sizes]].concat());
        let asked = |router: &str| figure(&run["access_routers"][router], "requests");
        assert_eq!(figure(&run["origins"]["west"], "requests"), asked("r0"));
        assert_eq!(figure(&run["origins"]["east"], "requests"), asked("r1") + asked("r3"));
    }
    run(&["sim", "--set=origins.replicas=2"]).fails(2, "at most the number of origins, 1");
    run(&["bound", "--set=origins.count=2", "--set=origins.replicas=2"])
        .fails(2, "without replicas");
}

#[test]
fn when_an_origin_dies_its_replica_serves_everything() {
    assert!(figure(&after_crash("sim", "origin = 'east'", &[]), "failed") > 0.0);
    for command in ["sim", "run"] {
        let run = after_crash(command, "origin = 'east'", &["origins.replicas=2"]);
        assert_eq!([&run["failed"], &run["origins"]["east"]["bytes"]], [0, 0], "{command}");
        assert!(figure(&run["origins"]["west"], "bytes") > 0.0);
    }
}

#[test]
fn when_a_router_dies_its_consumers_use_the_nearest_other() {
    let stranded = after_crash("sim", "router = 'r0'", &[]);
    assert_eq!(stranded["failed"], stranded["access_routers"]["r0"]["requests"]);
    for command in ["sim", "run"] {
        let run = after_crash(command, "router = 'r0'", &["consumers.failover=true"]);
        let asked = |router: &str| figure(&run["access_routers"][router], "requests");
        assert_eq!(
            [figure(&run, "failed"), figure(&run, "failovers")],
            [0.0, asked("r0")],
            "{command}"
        );
        assert_eq!(figure(link(&run, "b", "r1"), "packets"), asked("r0") + asked("r1"));
        assert_eq!(figure(link(&run, "c", "r3"), "packets"), asked("r3"));
    }
}

#[test]
fn consumers_follow_each_crash_and_come_home() {
    let with = |faults| results(&["sim"], &[SITES, &["consumers.failover=true", faults]].concat());
    let both = with(
        "faults=[{ kind = 'crash', router = 'r0' }, { kind = 'crash', router = 'r1', at = '1s' }]",
    );
    assert_eq!(both["failed"], 0);
    assert_eq!(link(&both, "c", "r3")["packets"], both["requests"]);
    let back = with("faults=[{ kind = 'crash', router = 'r0', for = '1s' }]");
    assert_eq!([&back["failed"], &back["failovers"]], [0, 0]);
    let crash = "--set=faults=[{ kind = 'crash', router = 'r3' }]";
    let table = run(&["sim", "--set=duration=1s", "--set=consumers.failover=true", crash]).ok();
    assert!(table.contains("Failovers"), "{table}");
    let none_left = with("faults=[{ kind = 'crash', router = '*' }]");
    assert_eq!(none_left["failures"]["no_route"], none_left["requests"]);
}
