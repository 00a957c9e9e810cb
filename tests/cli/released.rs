//! What each release promised, and what users stored with it. Its files never change.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

use crate::deploy::metrics::documented;
use crate::support::{Outcome, Service, results, run};

#[path = "../released/0.1.0/program.rs"]
#[rustfmt::skip]
mod program_0_1_0;

/// Values that a release got wrong: the release, the field, and why.
const CORRECTED: &[(&str, &str, &str)] =
    &[("0.1.0", "/control/bytes", "the simulator guessed the sizes of control messages")];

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

/// Each value in `json`, by its JSON pointer.
fn values<'a>(json: &'a Value, path: &str) -> Vec<(String, &'a Value)> {
    let within = |key: String, value| values(value, &format!("{path}/{}", key.replace('/', "~1")));
    match json {
        Value::Object(map) => map.iter().flat_map(|(key, it)| within(key.clone(), it)).collect(),
        Value::Array(list) => {
            list.iter().enumerate().flat_map(|(at, it)| within(at.to_string(), it)).collect()
        }
        _ => vec![(path.to_owned(), json)],
    }
}

#[test]
fn a_scenario_gives_every_value_of_its_result_but_those_that_were_corrected() {
    for name in ["network", "sensors", "vehicles"] {
        for scenario in released(&format!("{name}.toml")) {
            let stored = read(&scenario.with_extension("json"));
            serde_json::from_str::<cacheplane::Results>(&stored).unwrap();
            let then = serde_json::from_str(&stored).unwrap();
            let now = results(&["sim", text(&scenario)], &[]);
            let folder = scenario.parent().unwrap();
            for (path, value) in values(&then, "") {
                let is_corrected =
                    CORRECTED.iter().any(|it| folder.ends_with(it.0) && it.1 == path);
                let now = now.pointer(&path);
                assert!(
                    now == Some(value) || (is_corrected && now.is_some()),
                    "{name}{path}: {value} is now {now:?}"
                );
            }
        }
    }
}

#[test]
fn a_program_of_each_release_compiles_and_passes_its_checks() {
    program_0_1_0::check();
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
