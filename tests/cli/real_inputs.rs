//! Real maps and traces, against counts that other tools made of them.

use std::path::Path;

use serde_json::Value;

use crate::support::{figure, results, run};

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
                "--set=workload.order=file",
                &trace,
                &cache,
            ];
            let results = run(&[&one_router, columns(&path)].concat()).json();
            assert_eq!(results["delivered"], truth["usable_requests"], "{path}");
            assert_eq!(results["cache_hits"], truth[format!("lru_hits_{size}")], "{path}, {size}");
        }
    }
}

/// Fails unless one cache's hits are within `tolerance` of `reference`, as a share of it.
#[track_caller]
fn check_hits(trace: &str, size: &str, policy: &str, reference: u32, tolerance: f64) {
    let settings = [
        "topology.levels=1",
        "strategy.name=lce",
        &format!("workload.trace={DATA}/traces/{trace}"),
        &format!("cache.size={size}"),
        &format!("cache.policy={policy}"),
    ];
    let hits = figure(&results(&["sim", "--serial"], &settings), "cache_hits");
    let error = (hits / f64::from(reference) - 1.0).abs();
    assert!(error <= tolerance, "{trace}, {size}, {policy}: {hits} for {reference}");
}

/// The figures are from libcachesim 0.3.5 on PyPI. docs/strategies.md has the method, and the reason
/// for each difference.
#[test]
#[ignore = "needs ../shared"]
fn belady_gdsf_random_and_tinylfu_have_about_the_hits_that_libcachesim_gives() {
    let policies = [("belady", 0.0), ("gdsf", 0.011), ("random", 0.02), ("tinylfu", 0.09)];
    let references = [
        ("cloudPhysicsIO.txt.gz", "100", [19_862, 14_832, 12_508, 15_073]),
        ("cloudPhysicsIO.txt.gz", "1000", [26_847, 19_693, 18_190, 18_961]),
        ("cloudPhysicsIO.txt.gz", "5000", [42_561, 22_583, 23_721, 25_763]),
        ("web07.txt.gz", "100", [36_972, 29_331, 22_654, 24_433]),
        ("web07.txt.gz", "1000", [48_398, 40_407, 35_785, 38_445]),
        ("web07.txt.gz", "5000", [55_495, 48_577, 45_779, 46_690]),
        ("cloudPhysicsIO.oracleGeneral.bin.gz", "10MB", [21_319, 20_131, 17_679, 19_497]),
        ("cloudPhysicsIO.oracleGeneral.bin.gz", "100MB", [31_391, 23_598, 20_503, 21_981]),
        ("webcachesim-test.tr", "100B", [6122, 5202, 3425, 4812]),
        ("webcachesim-test.tr", "1000B", [9279, 9100, 8202, 8900]),
    ];
    for (trace, size, hits) in references {
        for ((policy, tolerance), reference) in policies.into_iter().zip(hits) {
            check_hits(trace, size, policy, reference, tolerance);
        }
    }
}

/// libCacheSim's variant is too far from ours to catch a small mistake. These figures are from a
/// separate model of the same rules, with an exact count for each object in place of the sketch.
#[test]
#[ignore = "needs ../shared"]
fn tinylfu_has_about_the_hits_that_exact_counts_give() {
    let references = [
        ("cloudPhysicsIO.txt.gz", [14_920, 20_129, 23_120]),
        ("web07.txt.gz", [24_995, 40_127, 47_959]),
    ];
    for (trace, hits) in references {
        for (size, reference) in ["100", "1000", "5000"].into_iter().zip(hits) {
            check_hits(trace, size, "tinylfu", reference, 0.021);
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

/// The sums are of the tenth field of each GET with status 200, 206 or 304.
#[test]
#[ignore = "needs ../shared"]
fn a_replay_delivers_the_bytes_that_were_logged() {
    for (log, logged) in
        [("elastic-nginx.log.gz", 33_928_345_755_u64), ("elastic-apache.log.gz", 2_746_940_015)]
    {
        let trace = format!("workload.trace={DATA}/traces/{log}");
        let [cached, uncached] = ["strategy.name=lce", "strategy.name=none"]
            .map(|it| results(&["sim", "--serial"], &[&trace, it]));
        assert_eq!([&cached["delivered_bytes"], &uncached["origin_bytes"]], [logged; 2], "{log}");
    }
}
