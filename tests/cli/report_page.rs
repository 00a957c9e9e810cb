//! `report.html` as a browser lays it out.

use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};

use crate::compare::Desk;
use crate::support::Outcome;

/// Opens the report in a frame, and writes what it finds there into its own body.
const INSPECTOR: &str = include_str!("report_page.html");

fn inspect(desk: &Desk) -> Value {
    let charts = desk.read("out/charts/.written");
    let charts = json!(charts.lines().collect::<Vec<_>>()).to_string();
    desk.write("inspector.html", &INSPECTOR.replace("CHART_FILES", &charts));
    let mut chromium = Command::new(std::env::var_os("CHROMIUM").unwrap_or("chromium".into()));
    chromium
        .args(["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"])
        .args(["--allow-file-access-from-files", "--dump-dom"])
        .arg(format!("--user-data-dir={}", desk.path("profile").display()))
        .arg(desk.path("inspector.html"));
    let dom = Outcome::of(&mut chromium).ok();
    let found = dom.split_once("<output>").and_then(|(_, rest)| rest.split_once("</output>"));
    let found = found.unwrap_or_else(|| panic!("no findings in {dom}")).0;
    let found: Value =
        serde_json::from_str(&found.replace("&lt;", "<").replace("&gt;", ">")).unwrap();
    assert_eq!(found["faults"], json!([]));
    assert_eq!(found["charts"], json!(charts.matches(".svg").count()));
    found
}

fn shared(path: &str) -> String {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared").join(path).display().to_string()
}

#[test]
#[ignore = "needs Chromium"]
fn three_strategies_on_seven_routers() {
    let desk = Desk::new();
    let grid = "--strategies lce,lcd,ca --vary cache.size=5,20,80 --vary cache.policy=lru,s3fifo";
    let results = desk.run(&format!("compare quickstart {grid} --seeds 2 --out out --json")).json();
    let found = inspect(&desk);
    assert_eq!(found["answer"], results["verdict"]);
    let sections = [
        "By each varied key",
        "Delay, hops and time at cache.size = 5, cache.policy = lru",
        "Where the load is at cache.size = 5, cache.policy = lru",
        "In full",
        "To repeat it",
    ];
    assert_eq!(found["sections"], json!(sections));
    assert_eq!(found["routers"].as_array().unwrap().len(), 7);
}

#[test]
#[ignore = "needs Chromium and ../shared"]
fn every_strategy_on_279_routers() {
    let desk = Desk::new();
    let scenario = shared("scenarios/ca-as1221.toml");
    let short = "--set duration=2s --set strategy.ca.period=0.5s --seeds 2";
    let results = desk.run(&format!("compare {scenario} {short} --out out --json")).json();
    let found = inspect(&desk);
    assert_eq!(found["rows"], json!(results["strategies"].as_array().unwrap().len()));
    let sections = ["Delay, hops and time", "Where the load is", "In full", "To repeat it"];
    assert_eq!(found["sections"], json!(sections));
    assert_eq!(found["routers"].as_array().unwrap().len(), 279);
}

#[test]
#[ignore = "needs Chromium and ../shared"]
fn geant_with_a_web_log_needs_only_the_two_files() {
    let desk = Desk::new();
    let map = shared("data/topologies/zoo/Geant2012.graphml");
    let log = shared("data/traces/nasa-jul95-1000.log");
    desk.run(&format!("compare --set topology.file={map} --set workload.trace={log} --out out"))
        .ok();
    assert_eq!(inspect(&desk)["routers"].as_array().unwrap().len(), 40);
    assert!(desk.read("out/report.html").contains("at their coordinates"));
}

#[test]
#[ignore = "needs Chromium"]
fn rivals_with_long_names_and_every_column() {
    let desk = Desk::new();
    let line = "compare --set duration=2s --set topology.link_bandwidth=300Kbps --set workload.size_spread=1 \
                --set energy.link_j_per_bit=1e-9 --strategies probcache-plus,edge --seeds 2 --out out \
                --versus cache.policy=lru,s3fifo --versus cache.size=5KB,1MB";
    for more in ["", "--goal origin_bytes<200KB"] {
        desk.run(&format!("{line} {more}")).ok();
        assert_eq!(inspect(&desk)["rows"], 8);
    }
}

#[test]
#[ignore = "needs Chromium"]
fn router_names_are_shown_and_never_run() {
    let desk = Desk::new();
    desk.write("net.txt", "<script> =cmd\n=cmd </svg><img/src=x>\n");
    desk.run("sim quickstart --set topology.file=net.txt --report out").ok();
    let mut routers = inspect(&desk)["routers"].as_array().unwrap().clone();
    routers.sort_by_key(Value::to_string);
    assert_eq!(routers, ["</svg><img/src=x>", "<script>", "=cmd"]);
}

#[test]
#[ignore = "needs Chromium, and takes two minutes"]
fn each_paper_is_reproduced_quickly() {
    for paper in crate::reproduce::PAPERS {
        let desk = Desk::new();
        let results = desk.run(&format!("reproduce {paper} --quick --out out --json")).json();
        let claims = results["claims"].as_array().unwrap();
        let checks = claims.iter().flat_map(|claim| claim["checks"].as_array().unwrap());
        assert!(claims.len() > 8 && checks.into_iter().all(|check| check["ci95"].is_number()));
        assert!(inspect(&desk)["answer"].as_str().unwrap().starts_with("Of "), "{paper}");
    }
}
