//! Real maps and traces, against counts that other tools made of them.

use std::path::Path;

use serde_json::Value;

use crate::support::run;

const DATA: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../shared/data");

/// Each file under `folder`, with its true counts.
fn files(folder: &str) -> Vec<(String, Value)> {
    let manifest = std::fs::read(Path::new(DATA).join("manifest.json")).unwrap();
    let manifest: Value = serde_json::from_slice(&manifest).unwrap();
    let entry = |file: &Value| {
        let path = file["path"].as_str().filter(|path| path.starts_with(folder))?;
        Some((format!("{DATA}/{path}"), file["ground_truth"].clone()))
    };
    let files: Vec<_> = manifest["files"].as_array().unwrap().iter().filter_map(entry).collect();
    assert!(!files.is_empty());
    files
}

/// The one file that needs a setting.
fn columns(path: &str) -> &'static [&'static str] {
    if path.ends_with("cloudPhysicsIO.csv.gz") { &["--set=workload.columns.sid=lbn"] } else { &[] }
}

#[track_caller]
fn inspect_all(folder: &str, kind: &str, fields: &[(&str, &str)]) {
    for (path, truth) in files(folder) {
        let found = run(&[&["inspect", &path, "--json"], columns(&path)].concat()).json();
        assert_eq!(found["kind"], kind, "{path}");
        for (ours, theirs) in fields {
            assert!(truth[theirs].is_u64(), "{path}: {theirs}");
            assert_eq!(found[ours], truth[theirs], "{path}: {ours}");
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn every_map_has_its_true_counts() {
    let fields = ["nodes", "links", "components", "largest_component", "largest_component_links"];
    inspect_all("topologies/", "topology", &fields.map(|field| (field, field)));
}

#[test]
#[ignore = "needs ../shared"]
fn every_trace_has_its_true_counts() {
    inspect_all(
        "traces/",
        "trace",
        &[("requests", "usable_requests"), ("objects", "distinct_objects")],
    );
}

#[test]
#[ignore = "needs ../shared"]
fn every_contact_trace_has_its_true_counts() {
    let fields = [("nodes", "nodes"), ("contacts", "contacts"), ("pairs", "distinct_pairs")];
    inspect_all("contacts/", "contacts", &fields);
}

#[test]
#[ignore = "needs ../shared"]
fn one_lru_cache_has_each_traces_true_hits() {
    for (path, truth) in files("traces/") {
        for size in [100, 1000] {
            let (trace, cache) =
                (format!("--set=workload.trace={path}"), format!("--set=cache.size={size}"));
            let one_router = [
                "sim",
                "--serial",
                "--json",
                "--set=topology.levels=1",
                "--set=strategy.name=lce",
                &trace,
                &cache,
            ];
            let results = run(&[&one_router, columns(&path)].concat()).json();
            assert_eq!(results["delivered"], truth["usable_requests"], "{path}");
            assert_eq!(results["cache_hits"], truth[format!("lru_hits_{size}")], "{path}, {size}");
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn every_map_carries_a_real_log_given_just_the_two_files() {
    let trace = format!("--set=workload.trace={DATA}/traces/nasa-jul95-1000.log");
    for (path, truth) in files("topologies/") {
        let map = format!("--set=topology.file={path}");
        let results = run(&["sim", "--json", "--set=strategy.name=lce", &map, &trace]).json();
        assert_eq!(results["requests"], 943, "{path}");
        assert_eq!(
            results["routers"].as_object().unwrap().len(),
            truth["largest_component"],
            "{path}"
        );
        assert!(results["cache_hits"].as_u64() > Some(0), "{path}");
    }
}
