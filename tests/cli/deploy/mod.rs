//! `deploy`, the committed testbed, and what Prometheus and Grafana make of them.

mod cluster;
mod compose;
mod containers;
mod content;
mod files;
mod grafana;
mod kubernetes;
mod manual;
pub(crate) mod metrics;
mod ndn;
mod on_cluster;
mod prometheus;

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde::Deserialize;
use serde_json::Value;

use crate::support::{Outcome, command};

/// Names that mean something to YAML, Compose, Kubernetes, a shell or Prometheus.
const AWKWARD: [&str; 4] =
    ["no", "-a: b, [c] #d *e &f", "$(POD) ${HOME} $$ $", r#"é "q" 'r' \" \\ \n {s}"#];

const IMAGE: &[&str] = &["--image", "team/cacheplane:1"];

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// A program that `.ci/setup` takes from conda-forge.
fn from_conda(program: &str) -> PathBuf {
    root().join("target/conda/bin").join(program)
}

#[track_caller]
fn read(path: impl AsRef<Path>) -> String {
    let path = path.as_ref();
    fs::read_to_string(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

/// The documents of a YAML or JSON file, with their merge keys applied.
#[track_caller]
fn documents(path: impl AsRef<Path>) -> Vec<Value> {
    let parse = |document| {
        let mut value = serde_norway::Value::deserialize(document).unwrap();
        // A pass takes one level of merging, and a compose file has two.
        (0..2).for_each(|_| value.apply_merge().unwrap());
        serde_json::to_value(value).unwrap()
    };
    let text = read(path);
    serde_norway::Deserializer::from_str(&text).map(parse).filter(|it| !it.is_null()).collect()
}

#[track_caller]
fn document(path: impl AsRef<Path>) -> Value {
    documents(path).remove(0)
}

fn files_in(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files_in(&path) } else { vec![path] }).collect()
}

fn services(folder: &Path) -> Value {
    document(folder.join("docker-compose.yml"))["services"].take()
}

/// The items of a list that may be absent.
fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

/// The entries of a map that may be absent.
fn entries(map: &Value) -> impl Iterator<Item = (&String, &Value)> {
    map.as_object().into_iter().flatten()
}

#[track_caller]
fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_else(|| panic!("{value} is not text"))
}

fn deploy(platform: &str, scenario: impl AsRef<Path>, out: &Path, flags: &[&str]) -> Outcome {
    let mut deploy = command(&["deploy", platform]);
    Outcome::of(deploy.arg(scenario.as_ref()).arg("--out").arg(out).args(flags))
}

/// A short scenario under `planned`, on a line of routers with [`AWKWARD`] names.
fn awkward_scenario(folder: &Path) -> PathBuf {
    let names = AWKWARD.map(quick_xml::escape::escape);
    let nodes = names.iter().map(|name| format!(r#"<node id="{name}"/>"#));
    let edges =
        names.windows(2).map(|it| format!(r#"<edge source="{}" target="{}"/>"#, it[0], it[1]));
    let graph: String = nodes.chain(edges).collect();
    let map = format!(r#"<graphml><graph edgedefault="undirected">{graph}</graph></graphml>"#);
    fs::write(folder.join("my $map.graphml"), map).unwrap();
    let scenario = r#"
        duration = "10s"
        topology.file = "my $map.graphml"
        consumers = { count = 2, on = "any" }
        cache.size = 10
        workload = { objects = 200, rate = 30 }
        strategy = { name = "planned", planned.period = "1s" }
    "#;
    fs::write(folder.join("mine.toml"), scenario).unwrap();
    folder.join("mine.toml")
}

/// Makes the map of [`awkward_scenario`] too large for a ConfigMap.
fn enlarge_awkward_map(folder: &Path) {
    let map = folder.join("my $map.graphml");
    fs::write(&map, read(&map) + &" ".repeat(128 << 10)).unwrap();
}

/// The names in a resolver's export.
fn names(export: &str) -> BTreeSet<String> {
    let lines = export.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    lines.filter_map(|line| Some(line["name"].as_str()?.to_owned())).collect()
}

/// Asks `probe` until it succeeds. Containers are slow on a busy machine, so this is very patient.
#[track_caller]
fn eventually<T>(mut probe: impl FnMut() -> Result<T, String>) -> T {
    let start = Instant::now();
    loop {
        match probe() {
            Ok(found) => return found,
            Err(lack) => assert!(start.elapsed() < Duration::from_secs(300), "gave up: {lack}"),
        }
        std::thread::sleep(Duration::from_millis(500));
    }
}

fn unless(holds: bool, lack: impl ToString) -> Result<(), String> {
    if holds { Ok(()) } else { Err(lack.to_string()) }
}
