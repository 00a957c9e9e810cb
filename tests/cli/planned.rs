//! `planned`, its planner and its files.

use std::path::Path;

use crate::support::{Held, SHARED, figure, results, run, wait_until};

const PLANNED: &str = "strategy.name=planned";

fn hops(command: &[&str], settings: &[&str]) -> f64 {
    figure(&results(command, settings), "mean_hops")
}

fn plan_setting(path: &Path) -> String {
    format!("strategy.planned.plan={}", path.display())
}

#[test]
fn it_nears_the_bound_and_its_exported_plan_does_as_well() {
    let folder = tempfile::tempdir().unwrap();
    let plan = folder.path().join("plan.toml");
    let settled = [PLANNED, "duration=60s", "warmup=20s"];
    let own = hops(&["sim", "--export-plan", plan.to_str().unwrap()], &settled);
    let floor = hops(&["bound", "quickstart"], &[]);
    assert!((own / floor - 1.0).abs() < 0.03, "{own} against {floor}");
    let loaded = hops(&["sim"], &[&settled[..], &[&plan_setting(&plan)]].concat());
    assert!((loaded / own - 1.0).abs() < 0.02, "{loaded} against {own}");
}

#[test]
fn routers_hold_a_users_placement_and_nothing_else() {
    let folder = tempfile::tempdir().unwrap();
    let (plan, trace) = (folder.path().join("plan.toml"), folder.path().join("trace.csv"));
    std::fs::write(&plan, "\u{feff}format = 1\r\n[routers]\r\nr1 = [\"/a\"]\r\n").unwrap();
    std::fs::write(&trace, "time,sid\n1,/a\n2,/b\n3,/a\n4,/b\n5,/a\n").unwrap();
    let trace = format!("workload.trace={}", trace.display());
    let line = ["topology.generator=line", "topology.routers=3"];
    let found = results(&["sim"], &[&line[..], &[PLANNED, &trace, &plan_setting(&plan)]].concat());
    assert_eq!([&found["cache_hits"], &found["routers"]["r1"]["hits"]], [2, 2]);
    assert_eq!(found["total_hops"], 3 * 4 + 2 * 2);
}

#[test]
fn a_bad_plan_file_is_refused_with_its_line() {
    let folder = tempfile::tempdir().unwrap();
    let plan = folder.path().join("plan.toml");
    let faults = [
        ("format = 2", "plan.toml, line 1: it has format 2"),
        ("format = 1\n[routers]\nr77 = []", "plan.toml, line 3: unknown router"),
        ("format = 1\n[routers]\nr1 = [\"/a\",\n\"/a\"]", "plan.toml, line 4: "),
        ("format = 1\n[routers]\nr1 = [\"/a\", \"/b\", \"/c\"]", "room for 2 objects, not 3"),
    ];
    for (text, cause) in faults {
        std::fs::write(&plan, text).unwrap();
        let settings = ["--set", PLANNED, "--set=cache.size=2", "--set", &plan_setting(&plan)];
        run(&[&["sim"], &settings[..]].concat()).fails(2, cause);
    }
    run(&["sim", "--export-plan", plan.to_str().unwrap()]).fails(2, "strategy.name=planned");
}

#[test]
fn live_routers_come_to_hold_what_the_planner_says() {
    let held = Held::start(&["--set", PLANNED, "--set=topology.levels=2", "--set=duration=1h"]);
    wait_until("r1 to hold its most valuable copy", || {
        let plan = run(&["plan", "--planner", &held.address("planner", "")]).ok();
        let line = plan.lines().find(|line| line.starts_with("r1 = "));
        let store = run(&["status", "--store", "--router", &held.address("router", "r1")]).ok();
        line.and_then(|line| line.split('"').nth(1)).is_some_and(|sid| store.contains(sid))
    });
}

#[test]
fn without_the_planner_routers_keep_its_last_plan_or_do_without() {
    let hops_if_it_crashes_at = |time| {
        let fault =
            format!("faults=[{{ at = \"{time}\", kind = \"crash\", service = \"planner\" }}]");
        let found = results(&["sim"], &[PLANNED, "duration=40s", "warmup=20s", &fault]);
        assert_eq!(found["failed"], 0);
        figure(&found, "mean_hops")
    };
    let [never_planned, planned_once, planning] = ["0s", "20s", "39s"].map(hops_if_it_crashes_at);
    assert!((planned_once / planning - 1.0).abs() < 0.02, "{planned_once} against {planning}");
    let lcd = hops(&["sim"], &["strategy.name=lcd", "duration=40s", "warmup=20s"]);
    assert!(planning < never_planned && never_planned < lcd, "{never_planned} against {lcd}");
}

/// Requests from r3 go by r1 to the origin at r0. The way by r2 is slower.
fn diamond(folder: &Path, bandwidth: &str) -> String {
    let map = format!(
        "from,to,delay,bandwidth\nr0,r1,1ms,1Gbps\nr1,r3,1ms,1Gbps\nr0,r2,2ms,1Gbps\nr2,r3,2ms,{bandwidth}\n"
    );
    let scenario = "duration = '30s'\nwarmup = '15s'\ntopology.file = 'map.csv'\nconsumers.at = { c0 = 'r3' }\n\
        origins.at = { o0 = 'r0' }\ncache = { size = 0, sizes = { r2 = 20 } }\n\
        workload = { objects = 100, rate = 200 }\nstrategy.name = 'planned'";
    std::fs::write(folder.join("map.csv"), map).unwrap();
    std::fs::write(folder.join("diamond.toml"), scenario).unwrap();
    folder.join("diamond.toml").display().to_string()
}

#[test]
fn plans_follow_a_link_that_fails() {
    let folder = tempfile::tempdir().unwrap();
    let sim = ["sim", &diamond(folder.path(), "1Gbps")];
    let path = "strategy.planned.reach=path";
    let down = "faults=[{ at = '10s', kind = 'down', link = ['r1', 'r3'] }]";
    let planned_at_r2 = |settings: &[&str]| {
        let plan = folder.path().join("plan.toml");
        results(&[&sim[..], &["--export-plan", plan.to_str().unwrap()]].concat(), settings);
        std::fs::read_to_string(plan).unwrap().matches("/o0/").count()
    };
    assert_eq!(planned_at_r2(&[path]), 0);
    assert!(planned_at_r2(&[path, down]) > 10);
}

#[test]
fn plans_send_no_more_over_a_slow_link_than_it_carries() {
    let folder = tempfile::tempdir().unwrap();
    let fast = results(&["sim", &diamond(folder.path(), "1Gbps")], &[]);
    // Those hits take over 1 Mbps.
    assert!(figure(&fast, "cache_hits") > 15.0 * 125.0);
    let slow = results(&["sim", &diamond(folder.path(), "500Kbps")], &[]);
    assert_eq!(slow["failed"], 0);
    assert!(figure(&slow, "p99_delay_s") < 0.2, "{}", slow["p99_delay_s"]);
}

#[test]
fn it_spares_the_origin_more_when_that_is_its_cost() {
    let settings = [PLANNED, "duration=40s", "cache.size=20KB", "workload.size_spread=1"];
    let origin_bytes =
        |further| figure(&results(&["sim"], &[&settings[..], &[further]].concat()), "origin_bytes");
    let own = origin_bytes("strategy.planned.cost=origin-bytes");
    assert!(own < 0.9 * origin_bytes("strategy.planned.cost=hops"));
    assert!(own < origin_bytes("strategy.name=hash"));
}

#[test]
#[ignore = "long"]
fn on_the_tree_it_is_within_one_percent_of_the_bound() {
    let (own, floor) = (hops(&["sim", "ca-tree"], &[PLANNED]), hops(&["bound", "ca-tree"], &[]));
    assert!(own < 1.01 * floor, "{own} against {floor}");
}

#[test]
#[ignore = "needs ../shared"]
fn on_a_real_isp_it_takes_few_hops_and_little_control_traffic() {
    let found = results(&["sim", &format!("{SHARED}/scenarios/ca-as1221.toml")], &[PLANNED]);
    assert!(figure(&found, "mean_hops") <= 3.5, "{}", found["mean_hops"]);
    assert!(figure(&found["control"], "bytes") < 0.02 * 1000.0 * figure(&found, "total_hops"));
}

#[test]
#[ignore = "needs ../shared"]
fn on_real_traces_it_beats_the_best_rival_with_little_control_traffic() {
    let sim = ["sim", &format!("{SHARED}/scenarios/web07-tree.toml")];
    for trace in ["web07.txt.gz", "cloudPhysicsIO.txt.gz"] {
        let trace = format!("workload.trace={SHARED}/data/traces/{trace}");
        let found = results(&sim, &[PLANNED, &trace]);
        let rival = hops(&sim, &["strategy.name=lce", "cache.policy=s3fifo", &trace]);
        assert!(figure(&found, "mean_hops") < rival, "{} against {rival}", found["mean_hops"]);
        assert!(figure(&found["control"], "bytes") < 0.03 * figure(&found, "data_bytes"));
    }
}
