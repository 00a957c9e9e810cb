//! `scenarios` and `inspect`, and how every command takes a scenario.

use std::path::Path;

use crate::support::{Outcome, command, run};

fn run_in(folder: &Path, args: &[&str]) -> Outcome {
    Outcome::of(command(args).current_dir(folder))
}

#[test]
fn each_built_in_scenario_prints_a_file_that_means_the_same() {
    let folder = tempfile::tempdir().unwrap();
    let list = run(&["scenarios", "--json"]).json();
    let names: Vec<_> =
        list.as_array().unwrap().iter().map(|it| it["name"].as_str().unwrap()).collect();
    assert!(["quickstart", "ca-tree", "ca-isp", "apdr"].iter().all(|name| names.contains(name)));
    for name in names {
        std::fs::write(folder.path().join("mine.toml"), run(&["scenarios", name]).ok()).unwrap();
        let built_in = run(&["scenarios", name, "--full"]);
        assert_eq!(built_in.stderr, "", "{name}");
        assert_eq!(run_in(folder.path(), &["scenarios", "mine.toml"]).ok(), built_in.ok());
    }
}

#[test]
fn bad_input_exits_with_2_and_names_the_cause() {
    run(&["sim", "ca-tre"]).fails(2, "Did you mean `ca-tree`?");
    run(&["sim", "--set", "cache.siez=1"]).fails(2, "did you mean `size`?");
    run(&["inspect", "absent.csv"]).fails(2, "absent.csv: no such file");
    run(&["inspect", "src"]).fails(2, "a folder");
    run(&["inspect", "README.md", "--format", "grpahml"]).fails(2, "did you mean `graphml`?");
}

#[test]
fn a_map_and_a_long_trace_need_no_other_setting() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("ring.txt"), "a b\nb c\nc a\n").unwrap();
    std::fs::write(folder.path().join("t.csv"), "time,client,url\n0,x,/a\n90,x,/a\n9000,x,/a\n")
        .unwrap();
    let files = ["--set=topology.file=ring.txt", "--set=workload.trace=t.csv"];
    let outcome = run_in(
        folder.path(),
        &[&["sim", "--json", "--set=strategy.name=lce"], &files[..]].concat(),
    );
    assert!(outcome.stderr.contains("warning: everything fits"), "{}", outcome.stderr);
    let results = outcome.json();
    assert_eq!([&results["delivered"], &results["cache_hits"]], [3, 2]);
}

#[test]
fn inspect_counts_a_table_with_its_columns_mapped() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("t.csv"), "time,op,lbn\n0,r,7\n1,r,8\n300,w,7\n").unwrap();
    run_in(folder.path(), &["inspect", "t.csv"]).fails(2, "workload.columns.sid=");
    let found =
        run_in(folder.path(), &["inspect", "t.csv", "--column", "sid=lbn", "--json"]).json();
    assert_eq!([&found["kind"], &found["format"]], ["trace", "csv"]);
    assert_eq!([&found["requests"], &found["objects"]], [3, 2]);
    let table = run_in(folder.path(), &["inspect", "t.csv", "--column", "sid=3"]).ok();
    assert!(
        table.contains("best possible hit ratio  0.3333\nduration                 5 min\n"),
        "{table}"
    );
}

#[test]
#[cfg(target_os = "linux")]
#[ignore = "long"]
fn ten_million_lines_replay_in_less_memory_than_they_fill() {
    use std::io::{BufWriter, Write};

    let trace = tempfile::NamedTempFile::new().unwrap();
    let mut writer = BufWriter::new(&trace);
    writeln!(writer, "time,sid").unwrap();
    for row in 0..10_000_000u64 {
        writeln!(writer, "{row},/object/{}", row * row % 50_021).unwrap();
    }
    writer.flush().unwrap();
    // The file has 210 MB, and the process may allocate 64 MiB.
    let trace = format!("workload.trace={}", trace.path().display());
    let settings = ["topology.levels=1", "strategy.name=lce", &trace];
    assert_eq!(crate::support::results_within(64, &["sim"], &settings)["delivered"], 10_000_000);
}
