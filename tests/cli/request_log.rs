//! `--request-log`.

use std::collections::BTreeMap;
use std::fs;

use serde_json::Value;

use crate::measures::BUSY;
use crate::support::{figure, results, run};

const HEADER: &str = "time_s,consumer,sid,size,outcome,served_by,hops,delay_s";

/// The results, and the log's lines after its header.
fn logged(command: &[&str], settings: &[&str]) -> (Value, Vec<String>) {
    let file = tempfile::NamedTempFile::new().unwrap();
    let flag = ["--request-log", file.path().to_str().unwrap()];
    let results = results(&[command, &flag].concat(), settings);
    let text = fs::read_to_string(&file).unwrap();
    assert_eq!(text.lines().next(), Some(HEADER));
    (results, text.lines().skip(1).map(String::from).collect())
}

/// Gives the cells of the delivered requests.
#[track_caller]
fn check_sums<'a>(results: &Value, lines: &'a [String]) -> Vec<Vec<&'a str>> {
    assert_eq!(results["requests"], lines.len());
    let rows = lines.iter().map(|line| line.split(',').collect::<Vec<_>>());
    let (delivered, failed): (Vec<_>, Vec<_>) = rows.partition(|row| row[4] == "delivered");
    let mut failures = BTreeMap::<_, u64>::new();
    failed.iter().for_each(|row| *failures.entry(row[4]).or_default() += 1);
    assert_eq!(results["failures"], serde_json::json!(failures));
    let sum = |column: usize| -> u64 {
        delivered.iter().map(|row| row[column].replace('.', "").parse::<u64>().unwrap()).sum()
    };
    assert_eq!([&results["delivered_bytes"], &results["total_hops"]], [sum(3), sum(6)]);
    assert_eq!(results["mean_delay_s"], sum(7) as f64 / 1e9 / delivered.len() as f64);
    delivered
}

#[test]
fn the_rows_add_up_to_the_results_simulated_and_live() {
    let lossy =
        ["faults=[{ kind = 'lose', share = 0.05 }]", "router.timeout=100ms", "consumers.retries=1"];
    for (command, further) in [(&["sim"][..], &lossy[..]), (&["run", "--speed=2"], &[])] {
        let (results, lines) = logged(command, &[BUSY, further].concat());
        assert_eq!(figure(&results, "failed") > 0.0, !further.is_empty());
        let delivered = check_sums(&results, &lines);
        let served = |table: &'static str| {
            delivered.iter().filter(|row| results[table].get(row[5]).is_some()).collect::<Vec<_>>()
        };
        assert_eq!(results["cache_hits"], served("routers").len());
        assert_eq!(results["delivered"], served("routers").len() + served("origins").len());
        assert!(served("origins").iter().all(|row| row[2].starts_with(&format!("/{}/", row[5]))));
        let hit_bytes: f64 =
            served("routers").iter().map(|row| row[3].parse::<f64>().unwrap()).sum();
        assert_eq!(results["byte_hit_ratio"], hit_bytes / figure(&results, "delivered_bytes"));
    }
}

#[test]
fn vehicles_write_the_same_log_simulated_and_live() {
    let settings = [
        "duration=300s",
        "warmup=50s",
        "vehicles.communities=1",
        "vehicles.city={ cars = 4, buses = 1, width = 500, height = 500 }",
        "vehicles.demand={ interval = '5s', request_size = '1KB', data_size = '9KB', types = 2 }",
    ];
    let (results, lines) = logged(&["sim", "cvr"], &settings);
    let delivered = check_sums(&results, &lines);
    assert!(delivered.iter().any(|row| row[1] != row[5]));
    assert!(delivered.iter().all(|row| results["routers"].get(row[5]).is_some()));
    assert_eq!(logged(&["run", "cvr", "--serial"], &settings).1, lines);
}

#[test]
fn names_stay_text() {
    let folder = tempfile::tempdir().unwrap();
    let trace = folder.path().join("trace.csv");
    fs::write(&trace, "time,sid\n0,\"=SUM(1,2)\"\n").unwrap();
    let trace = format!("workload.trace={}", trace.display());
    let settings = [&trace, "consumers.at={ '@c' = 'r0' }", "origins.at={ '+o' = 'r0' }"];
    let (_, lines) = logged(&["sim"], &settings);
    assert_eq!(lines, ["0.000000000,'@c,\"'=SUM(1,2)\",1000,delivered,'+o,2,0.004000000"]);
}

#[test]
fn a_file_that_cannot_or_must_not_be_written_is_an_error() {
    let folder = tempfile::tempdir().unwrap();
    let [trace, link] = ["trace.csv", "link.csv"].map(|name| folder.path().join(name));
    fs::write(&trace, "time,sid\n0,/a\n").unwrap();
    fs::hard_link(&trace, &link).unwrap();
    let set = format!("--set=workload.trace={}", trace.display());
    run(&["sim", &set, "--request-log", link.to_str().unwrap()]).fails(2, "the run reads it");
    assert_eq!(fs::read_to_string(&trace).unwrap(), "time,sid\n0,/a\n");
    run(&["run", "--request-log=absent/log.csv"]).fails(2, "absent/log.csv");
    if cfg!(target_os = "linux") {
        let full = run(&["sim", &set, "--request-log=/dev/full", "--json"]);
        assert!(full.code == Some(1) && full.stderr.contains("cannot write all of /dev/full"));
        assert!(full.stdout.contains("hit_ratio"), "the results are not lost");
    }
}
