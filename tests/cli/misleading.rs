//! Figures that could be misread, and runs that could seem to hang.

use serde_json::Value;

use crate::compare::Desk;
use crate::support::{figure, results, run};

const ORIGIN_DIES: &str = "faults=[{kind='crash',origin='o0',at='2s'}]";

fn line_of<'a>(table: &'a str, label: &str) -> &'a str {
    table.lines().find(|line| line.trim_start().starts_with(label)).expect(table)
}

#[test]
fn a_failed_request_spares_and_saves_nothing() {
    let sets = ["sim", "quickstart", "--set=strategy.name=none", "--set", ORIGIN_DIES];
    let table = run(&sets).ok();
    // Those are the requests that joined another.
    assert!(line_of(&table, "Origin requests").ends_with(" 1.1% spared"), "{table}");
    assert!(line_of(&table, "Mean hops").ends_with(" 0.0% saved"), "{table}");
    assert!(line_of(&table, "Delivery ratio").contains(" 1"), "{table}");
    assert!(figure(&results(&sets, &[]), "energy_saving") <= 0.0);

    let table =
        run(&["sim", "--set=faults=[{kind='crash',origin='o0'}]", "--set=duration=1s"]).ok();
    for label in ["Hit ratio", "Mean hops", "Mean delay"] {
        assert!(line_of(&table, label).ends_with(" -"), "{table}");
    }
}

#[test]
fn a_strategy_does_not_rank_first_by_failing_its_far_requests() {
    let desk = Desk::new();
    let compare = format!("compare quickstart --set {ORIGIN_DIES} --set duration=6s --out out");
    let table = desk.run(&format!("{compare} --strategies edge,hash --seeds 2")).ok();
    assert!(table.contains("hash delivers the most requests. edge fails more"), "{table}");
    assert!(line_of(&table, "1 ").contains("hash") && line_of(&table, "2 ").contains("fails more"));
    let hops = |name| {
        let sets = [ORIGIN_DIES, "duration=6s", &format!("strategy.name={name}")];
        figure(&results(&["sim"], &sets), "mean_hops")
    };
    assert!(hops("edge") < hops("hash"), "the case must tempt the ranking");
}

#[test]
fn a_comparison_ranks_by_what_it_was_asked_or_fails() {
    let desk = Desk::new();
    let compare = |rest| {
        desk.run(&format!("compare quickstart --set duration=1s --seeds 1 --out out {rest}"))
    };
    compare("--rank-by overhead").fails(2, "this scenario has no overhead");
    assert!(!desk.path("out").exists());
    let table = compare("--strategies lce,lcd --rank-by delivery_ratio").ok();
    assert!(table.contains("tie for the highest delivery ratio, 100.00%"), "{table}");
    compare("--strategies none --set faults=[{kind='crash',origin='o0'}]")
        .fails(1, "no run has a figure");
    for strategies in ["--strategies lce,cvr", "--strategies cvr,lce"] {
        std::fs::remove_dir_all(desk.path("out")).unwrap();
        compare(strategies).fails(1, "`cvr` runs only among vehicles");
        assert!(desk.read("out/report.html").contains("The bound is"));
    }
}

#[test]
fn every_strategy_gets_hits_below_routers_without_a_store() {
    let no_planner = "faults=[{kind='crash',service='planner'}]";
    for strategy in cacheplane::Registry::builtin().names().filter(|&name| name != "none") {
        for sizes in ["{r0=0}", "{r1=0,r2=0}", "{r0=0,r1=0,r2=0}", "{r3=0,r4=0,r5=0,r6=0}"] {
            let sets = [format!("strategy.name={strategy}"), format!("cache.sizes={sizes}")];
            let run = results(&["sim"], &[&sets[0], &sets[1], "duration=3s", no_planner]);
            let warned = run["warnings"].to_string().contains("none of those has a cache");
            assert_eq!(figure(&run, "hit_ratio") > 0.05, !warned, "{sets:?}: {}", run["hit_ratio"]);
            assert_eq!(run["failed"], 0, "{sets:?}");
        }
    }
}

#[test]
fn a_plan_for_other_objects_is_warned_of() {
    let desk = Desk::new();
    let planned = "sim --set strategy.name=planned --set duration=2s";
    let warnings = |plan: &str| {
        let run = desk.run(&format!("{planned} --set strategy.planned.plan={plan} --json"));
        run.json()["warnings"].to_string()
    };
    desk.run(&format!("{planned} --export-plan own.toml")).ok();
    assert_eq!(warnings("own.toml"), "[]");
    desk.write("other.toml", "format = 1\n[routers]\nr0 = ['/a', '/b']\n");
    assert!(warnings("other.toml").contains("nobody requests 2 of the plan's 2 objects"));
    desk.write("empty.toml", "format = 1\n");
    assert!(warnings("empty.toml").contains("the plan holds no object of the first"));
}

#[test]
fn a_map_without_delays_is_not_warned_of_once_link_delay_is_set() {
    let desk = Desk::new();
    desk.write("map.txt", "a b 5ms\nb c\n");
    let sim = "sim --set topology.file=map.txt --set duration=2s";
    assert!(desk.run(sim).stderr.contains("the default is 1ms"));
    assert_eq!(desk.run(&format!("{sim} --set topology.link_delay=2ms")).stderr, "");
}

/// Each of these would take hours if idle time were simulated.
#[test]
fn cost_follows_the_events_and_not_the_clock() {
    let desk = Desk::new();
    let requests =
        |line: &str| -> Value { desk.run(&format!("sim {line} --json")).json()["requests"].take() };
    assert_eq!(requests("--set router.timeout=1ns"), requests(""));
    desk.write("stray.csv", "time,sid\n0,/a\n1790000000,/a\n1790000001,/b\n1790000002,/a\n");
    for strategy in cacheplane::Registry::builtin().names() {
        let line = format!("--set workload.trace=stray.csv --set strategy.name={strategy}");
        assert_eq!(requests(&line), 4, "{strategy}");
    }
    // Here `ca` has asked for a period of its own before the gap.
    desk.write("late.csv", "time,sid\n0,/a\n9,/a\n1790000000,/a\n");
    assert_eq!(requests("--set workload.trace=late.csv --set consumers.count=1"), 3);
}

#[test]
fn a_long_gap_between_contacts_costs_nothing() {
    let desk = Desk::new();
    desk.write("gap.txt", "0 CONN a b up\n5 CONN a b down\n1790000000 CONN a b up\n");
    let sim = "sim cvr --set vehicles.contacts=gap.txt --set vehicles.demand.interval=1000d --json";
    assert_eq!(desk.run(sim).json()["requests"], 2 * 21);
}

#[test]
fn an_explanation_names_the_link_that_is_down() {
    let desk = Desk::new();
    desk.write("one.csv", "time,sid\n0,/a\n1,/b\n");
    let down = "faults=[{kind='down',link=['r0','*']}]";
    let steps =
        desk.run(&format!("sim --set workload.trace=one.csv --set {down} --explain /b")).ok();
    assert!(steps.contains("has heard that the link"), "{steps}");
    assert!(steps.contains("r0–r1") || steps.contains("r0–r2"), "{steps}");
}

#[test]
#[ignore = "follows a real clock, and so wants the machine to itself"]
fn the_log_names_a_link_that_is_down_and_says_when_it_is_back() {
    let down = "--set=faults=[{kind='down',link=['r0','r1'],at='1s',for='2s'}]";
    let log = run(&["run", "--set=duration=6s", down]).stderr;
    let lost = log.find("r3 refuses requests with no_route: the link r0–r1 is down").expect(&log);
    assert!(log[lost..].contains("r3 hears that every link is up again"), "{log}");
}
