//! `--shard`.

use std::fs;
use std::process::Command;

use serde_json::json;

use super::Desk;
use crate::support::{self, Child, Outcome};

const LINE: &str = "compare quickstart --set duration=0.3s --strategies lce,lcd --seeds 2 \
                    --vary cache.size=5,50 --out out";

#[test]
fn shards_run_side_by_side_and_add_up_to_the_whole() {
    let (desk, whole) = (Desk::new(), Desk::new());
    let mut first = Child::spawn(&mut desk.command(&format!("{LINE} --shard 1/2")));
    // As on another machine, where the same program is a file with another time.
    let copied = Command::new("cp").arg(support::binary()).arg(desk.path("copy")).status();
    assert!(copied.unwrap().success());
    let mut second = Command::new(desk.path("copy"));
    second.args(LINE.split_whitespace()).args(["--shard=2/2", "--json"]).current_dir(desk.path(""));
    assert_eq!(Outcome::of(&mut second).json(), json!({ "shard": "2/2", "done": 4, "runs": 8 }));
    first.wait();
    assert_eq!(fs::read_dir(desk.path("out")).unwrap().count(), 1, "only the runs");

    let reported = desk.run(LINE);
    assert!(reported.stderr.contains("Reusing 8 of 8 runs"), "{}", reported.stderr);
    assert_eq!(reported.ok(), whole.run(LINE).ok());
    for file in ["out/results.json", "out/report.html", "out/links.csv"] {
        assert!(desk.read(file) == whole.read(file), "{file}");
    }

    // Another program's run is made again.
    let stored = whole.files("out/runs", "json").remove(0);
    let mut run: serde_json::Value = serde_json::from_slice(&fs::read(&stored).unwrap()).unwrap();
    run["program"]["stamp"][0] = json!(1);
    fs::write(&stored, run.to_string()).unwrap();
    assert!(whole.run(LINE).stderr.contains("Reusing 7 of 8 runs"));
}

#[test]
fn a_shard_that_cannot_keep_its_runs_fails() {
    let desk = Desk::new();
    fs::create_dir(desk.path("out")).unwrap();
    desk.write("out/runs", "a file");
    desk.run(&format!("{LINE} --shard 8/8")).fails(1, "cannot write");
}
