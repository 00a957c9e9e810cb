//! `compare`, and `--report`.

mod measures;
mod shard;
mod versus;

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;

use serde_json::{Value, json};

use crate::support::{self, Child, Outcome, Signal};

/// A folder to work in. Reports go to `out` within it.
pub struct Desk(tempfile::TempDir);

impl Desk {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::write(self.path(name), text).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    fn command(&self, line: &str) -> std::process::Command {
        let mut command = support::command(&line.split_whitespace().collect::<Vec<_>>());
        command.current_dir(&self.0);
        command
    }

    pub fn run(&self, line: &str) -> Outcome {
        Outcome::of(&mut self.command(line))
    }

    fn files(&self, folder: &str, extension: &str) -> Vec<PathBuf> {
        let entries = fs::read_dir(self.path(folder)).into_iter().flatten();
        let paths = entries.map(|entry| entry.unwrap().path());
        paths.filter(|path| path.extension() == Some(extension.as_ref())).collect()
    }

    /// The rows of a CSV file in which no cell is quoted.
    fn rows(&self, name: &str) -> Vec<BTreeMap<String, String>> {
        let text = self.read(name);
        let mut lines = text.lines().map(|line| line.split(',').map(str::to_owned));
        let header = lines.next().unwrap();
        lines.map(|cells| header.clone().zip(cells).collect()).collect()
    }
}

const SHORT: &str = "compare quickstart --set duration=2s --out out";

#[test]
fn needs_no_flag_but_the_folder() {
    let desk = Desk::new();
    let table = desk.run("compare quickstart --set duration=0.2s --out out").ok();
    let results: Value = serde_json::from_str(&desk.read("out/results.json")).unwrap();
    assert_eq!(results["seeds"], json!([1, 2, 3, 4, 5]));
    for strategy in ["none", "lce", "lcd", "hash", "ca", "apdr"] {
        assert!(table.contains(&format!(" {strategy} ")), "{table}");
        assert!(desk.path(&format!("out/charts/map-{strategy}.svg")).is_file());
    }
    assert!(table.contains(results["verdict"].as_str().unwrap()), "{table}");
}

#[test]
fn each_row_is_the_run_that_sim_gives() {
    let desk = Desk::new();
    let grid = "--strategies lce,ca --vary cache.size=5,50 --vary cache.policy=lru,fifo --seeds 2";
    let printed = desk.run(&format!("{SHORT} {grid} --json")).json();
    assert_eq!(printed, serde_json::from_str::<Value>(&desk.read("out/results.json")).unwrap());
    let rows = desk.rows("out/results.csv");
    assert_eq!(rows.len(), 16);
    for row in &rows {
        let same_seed = rows.iter().filter(|other| other["seed"] == row["seed"]);
        assert!(same_seed.map(|other| &other["requests"]).all(|n| *n == row["requests"]));
    }
    let alone = "sim quickstart --set duration=2s --set strategy.name=ca --set seed=2 \
                 --set cache.size=50 --set cache.policy=fifo --json";
    let mut alone = desk.run(alone).json();
    assert_eq!(rows[15]["mean_hops"], alone["mean_hops"].to_string());
    assert_eq!(rows[15]["control.bytes"], alone["control"]["bytes"].to_string());
    alone["varied"] = json!({ "cache.size": 50, "cache.policy": "fifo" });
    assert_eq!(printed["runs"][15], alone);
}

#[test]
fn an_interrupted_comparison_resumes_to_the_same_results() {
    let desk = Desk::new();
    let line = format!("{SHORT} --strategies lce,lcd --seeds 12 --jobs 1");
    let mut first = Child::spawn(&mut desk.command(&line));
    support::wait_until("a stored run", || !desk.files("out/runs", "json").is_empty());
    first.signal(Signal::KILL);
    first.wait();
    let kept = desk.files("out/runs", "json").len();
    let resumed = desk.run(&line);
    assert!(resumed.stderr.contains(&format!("Reusing {kept} of 24 runs")), "{}", resumed.stderr);
    let results = desk.read("out/results.csv");
    let fresh = desk.run(&format!("{line} --fresh"));
    assert!(!fresh.stderr.contains("Reusing"));
    assert_eq!(fresh.ok(), resumed.ok());
    assert_eq!(desk.read("out/results.csv"), results);
}

#[test]
fn only_runs_that_still_hold_are_reused() {
    let desk = Desk::new();
    let compare = |more: &str| {
        let line = "compare --set workload.trace=t.csv --set consumers.count=1 --strategies lce";
        let outcome = desk.run(&format!("{line} --seeds 1 --out out --json {more}"));
        (outcome.stderr.contains("Reusing"), outcome.json()["runs"][0]["cache_hits"].clone())
    };
    desk.write("t.csv", "time,sid\n1,a\n2,a\n3,a\n4,b\n");
    assert_eq!(compare(""), (false, json!(2)));
    assert_eq!(compare(""), (true, json!(2)));

    let stored = desk.files("out/runs", "json").remove(0);
    let whole = fs::read_to_string(&stored).unwrap();
    for spoiled in [&whole[..100], &whole.replacen(r#""format":1"#, r#""format":2"#, 1)] {
        fs::write(&stored, spoiled).unwrap();
        assert_eq!(compare(""), (false, json!(2)));
    }
    assert_eq!(compare("--set cache.size=0"), (false, json!(0)));
    assert_eq!(compare("--serial"), (false, json!(2)));

    // Neither its length nor its time gives this change away.
    let written = fs::metadata(desk.path("t.csv")).unwrap().modified().unwrap();
    desk.write("t.csv", "time,sid\n1,a\n2,a\n3,c\n4,b\n");
    let file = fs::File::options().append(true).open(desk.path("t.csv")).unwrap();
    file.set_modified(written).unwrap();
    assert_eq!(compare(""), (false, json!(1)));
}

#[test]
fn live_runs_agree_with_simulated_ones_and_are_never_taken_for_them() {
    let desk = Desk::new();
    let small = "quickstart --set duration=0.3s --set topology.levels=2 --serial --json";
    let compare = format!("compare {small} --strategies lce,lcd --seeds 1 --out out");
    let simulated = desk.run(&compare).json();
    let live = desk.run(&format!("{compare} --live")).json();
    for nth in 0..2 {
        assert_eq!(live["runs"][nth]["mode"], "live");
        assert_eq!(live["runs"][nth]["total_hops"], simulated["runs"][nth]["total_hops"]);
    }
    desk.run(&format!("run {small} --set strategy.name=lcd --report one")).ok();
    assert_eq!(
        desk.rows("one/results.csv")[0]["total_hops"],
        live["runs"][1]["total_hops"].to_string()
    );
    assert!(desk.read("one/report.html").contains("1 strategy × 1 seed, live"));
}

#[test]
fn a_failed_run_does_not_lose_the_others() {
    let desk = Desk::new();
    desk.write("good.txt", "a b\nb c\n");
    let vary = "--vary topology.file=gone.txt,good.txt";
    desk.run(&format!("{SHORT} --strategies lce,lcd --seeds 2 {vary}")).fails(1, "gone.txt");
    let results: Value = serde_json::from_str(&desk.read("out/results.json")).unwrap();
    let count = |key: &str| results[key].as_array().unwrap().len();
    assert_eq!((count("runs"), count("failed_runs")), (4, 4));
    assert_eq!(desk.read("out/results.csv").lines().count(), 9);
    assert!(desk.read("out/report.html").contains("Runs that failed"));
}

#[test]
fn bad_usage_is_refused_before_any_run() {
    let desk = Desk::new();
    for (flags, cause) in [
        ("--strategies lce,lcx", "\"lcx\" is not one of"),
        ("--vary cache.sise=1,2", "did you mean `size`"),
        ("--vary cache.size=1,-2", "cache.size=-2"),
        ("--vary cache.size=1,1", "1 is given twice"),
        ("--vary cache.size=1 --vary cache.size=2", "cache.size is given twice"),
        ("--vary cache.size", "expected KEY=V1,V2"),
        ("--vary seed=1,2", "--seeds"),
        ("--versus cache.size=1MB,1000KB", "1000KB is given twice"),
        ("--versus cache.size=1 --versus cache.size=2", "--versus: cache.size is given twice"),
        ("--versus cache.size=1 --vary cache.'size'=2", "both --vary and --versus"),
        ("--versus cache.policy=lru,seive", "did you mean `sieve`"),
        ("--versus strategy.prob.p=0.1,0.2 --strategies lce", "needs prob among --strategies"),
        ("--shard 3/2", "expected K/N"),
        ("--shard 1/2 --set topology.file=gone.txt", "gone.txt"),
        ("--goal origin_bytes", "within quotes"),
        ("--goal overhead<1", "--goal: this scenario has no overhead"),
        ("--seeds 0", "--seeds"),
        ("--seeds 1000 --vary cache.size=1,2,3,4,5,6,7,8", "at most 100000"),
        ("--set topology.file=gone.txt", "gone.txt"),
    ] {
        desk.run(&format!("{SHORT} {flags}")).fails(2, cause);
        assert!(!desk.path("out").exists(), "{flags}");
    }
    desk.write("out", "a file");
    desk.run(SHORT).fails(2, "cannot make the folder out");
}

#[test]
fn a_new_report_removes_the_old_charts_and_no_other_file() {
    let desk = Desk::new();
    desk.run(&format!("{SHORT} --strategies lce,lcd --seeds 1")).ok();
    fs::copy(desk.path("out/charts/map-lcd.svg"), desk.path("out/charts/mine.svg")).unwrap();
    desk.run(&format!("{SHORT} --strategies lce --seeds 1")).ok();
    assert!(!desk.path("out/charts/map-lcd.svg").exists());
    assert!(desk.path("out/charts/mine.svg").exists());
}

#[test]
fn one_run_has_a_report_in_which_router_names_stay_text() {
    let desk = Desk::new();
    desk.write("net.txt", "<script> =cmd\n=cmd b\n");
    let sim = "sim quickstart --set duration=2s --set topology.file=net.txt --report out --json";
    let results = desk.run(sim).json();
    for drawing in ["out/report.html", "out/charts/map-ca.svg"].map(|name| desk.read(name)) {
        assert!(drawing.contains(">&lt;script&gt;</text>") && !drawing.contains("<script"));
    }
    let routers = desk.rows("out/routers.csv");
    let names: Vec<_> = routers.iter().map(|row| &row["router"]).collect();
    assert_eq!(names, ["<script>", "'=cmd", "b"]);
    assert_eq!(routers[1]["misses"], results["routers"]["=cmd"]["misses"].to_string());
    assert!(desk.read("out/report.html").contains(&format!(" {sim}</pre>")));
}

#[test]
fn the_settings_in_the_page_repeat_the_run() {
    let desk = Desk::new();
    let results = desk.run("sim quickstart --set duration=2s --report out --json").json();
    let page = desk.read("out/report.html");
    let settings = page.rsplit_once("<pre>").unwrap().1.split_once("</pre>").unwrap().0;
    desk.write("again.toml", &settings.replace("&quot;", "\""));
    assert_eq!(desk.run("sim again.toml --json").json(), results);
}
