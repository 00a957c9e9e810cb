//! What each release promised, and what users stored with it. Its files never change.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

use crate::deploy::metrics::documented;
use crate::support::{Outcome, Service, results, run};

/// Each release's `name`.
fn released(name: &str) -> Vec<PathBuf> {
    let releases = fs::read_dir("tests/released").unwrap();
    let paths: Vec<_> = releases.map(|release| release.unwrap().path().join(name)).collect();
    assert!(!paths.is_empty());
    paths
}

fn read(path: &Path) -> String {
    fs::read_to_string(path).unwrap()
}

fn text(path: &Path) -> &str {
    path.to_str().unwrap()
}

/// The lines of what `resolver` exports, but for the first, which has the format.
fn holdings(resolver: &Service) -> Vec<String> {
    let folder = TempDir::new().unwrap();
    let file = folder.path().join("export.jsonl");
    run(&["export", text(&file), "--resolver", resolver.address().as_str()]).ok();
    publications(&file)
}

fn publications(export: &Path) -> Vec<String> {
    read(export).lines().skip(1).map(String::from).collect()
}

#[test]
fn a_data_folder_opens_whole() {
    for archive in released("resolver.tar.gz") {
        let folder = TempDir::new().unwrap();
        Outcome::of(Command::new("tar").args(["-xzf", text(&archive), "-C", text(folder.path())]))
            .ok();
        let resolver = Service::start(&["resolver", "--data-dir", text(folder.path())]);
        assert_eq!(holdings(&resolver), publications(&archive.with_file_name("export.jsonl")));
    }
}

#[test]
fn an_export_is_imported_whole() {
    for export in released("export.jsonl") {
        let folder = TempDir::new().unwrap();
        let resolver = Service::start(&["resolver", "--data-dir", text(folder.path())]);
        run(&["import", text(&export), "--resolver", resolver.address().as_str()]).ok();
        assert_eq!(holdings(&resolver), publications(&export));
    }
}

#[test]
fn a_plan_is_loaded_whole() {
    for plan in released("plan.toml") {
        let folder = TempDir::new().unwrap();
        let again = folder.path().join("plan.toml");
        let settings = ["strategy.name=planned", &format!("strategy.planned.plan={}", text(&plan))];
        results(&["sim", "--set=duration=2s", "--export-plan", text(&again)], &settings);
        let placement = |path| read(path).split_once("[routers]").unwrap().1.to_owned();
        assert_eq!(placement(&again), placement(&plan));
    }
}

/// The path of each value in `json`, with the first of a list standing for all.
fn fields(json: &Value, path: &str) -> BTreeSet<String> {
    match json {
        Value::Object(map) => {
            map.iter().flat_map(|(k, v)| fields(v, &format!("{path}/{k}"))).collect()
        }
        Value::Array(list) => list.iter().take(1).flat_map(|it| fields(it, path)).collect(),
        _ => BTreeSet::from([path.to_owned()]),
    }
}

#[test]
fn a_scenario_runs_and_gives_every_field_of_its_result() {
    for name in ["network", "sensors", "vehicles"] {
        for scenario in released(&format!("{name}.toml")) {
            let stored = read(&scenario.with_extension("json"));
            serde_json::from_str::<cacheplane_report::Results>(&stored).unwrap();
            let then = fields(&serde_json::from_str(&stored).unwrap(), "");
            let now = fields(&results(&["sim", text(&scenario)], &[]), "");
            assert_eq!(then.difference(&now).next(), None, "{name}");
        }
    }
}

/// Another test holds the reference to what the services show.
#[test]
fn every_metric_keeps_its_name_type_and_labels() {
    let now = documented();
    for list in released("metrics.txt") {
        for line in read(&list).lines() {
            let words: Vec<_> = line.split(' ').collect();
            let (kind, labels) = now.get(words[0]).unwrap_or_else(|| panic!("{line} is gone"));
            assert!(kind == words[1] && words[2..].iter().all(|&it| labels.contains(it)), "{line}");
        }
    }
}

#[test]
fn every_command_keeps_its_flags_and_variables() {
    for list in released("commands.txt") {
        for line in read(&list).lines() {
            let (command, names) = line.split_once(':').unwrap();
            let help = run(&command.split(' ').chain(["--help"]).collect::<Vec<_>>()).ok();
            let now: BTreeSet<_> = help.split([' ', '\n', ',', '=']).collect();
            assert_eq!(
                names.split_whitespace().find(|name| !now.contains(name)),
                None,
                "{command}"
            );
        }
    }
}
