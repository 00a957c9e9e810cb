//! What every role shows on `/metrics`.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{Seek, Write};
use std::path::Path;
use std::process::{Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

use super::*;
use crate::support::{Child, Signal, commands_of, http_get, wait_until};

/// By name, each metric's type and labels.
type Families = BTreeMap<String, (String, BTreeSet<String>)>;

/// The labels that all series of a role have. The reference gives them once.
const COMMON_LABELS: [&str; 4] = ["router", "strategy", "origin", "vehicle"];

/// A `run --hold`, which is stopped in good order when this is dropped.
pub(super) struct Held {
    run: Child,
    pub targets: Value,
}

impl Held {
    pub(super) fn start(scenario: &str, overrides: &[&str], scrape_file: &Path) -> Self {
        let mut run = command(&["run", scenario, "--hold", "--json", "--scrape-file"]);
        run.arg(scrape_file).args(overrides.iter().flat_map(|it| ["--set", it]));
        let run = Child::spawn(run.stderr(Stdio::null()));
        wait_until("the scrape file", || scrape_file.exists());
        Self { run, targets: document(scrape_file) }
    }

    /// Each target's role and metrics.
    fn scrapes(&self) -> Vec<(String, String)> {
        let scrape = |target: &Value| {
            let address = text(&target["targets"][0]).parse().unwrap();
            (text(&target["labels"]["role"]).to_owned(), http_get(address, "/metrics"))
        };
        items(&self.targets).map(scrape).collect()
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        self.run.signal(Signal::TERM);
        self.run.wait();
    }
}

/// From small networks that between them have every role.
fn scrapes() -> Vec<(String, String)> {
    let folder = TempDir::new().unwrap();
    let site = format!("content.directory={}", root().join("deploy/scenario/site").display());
    let small = |strategy| vec!["topology.levels=2", "workload.rate=1", strategy];
    let networks = [
        ("quickstart", small("strategy.name=planned")),
        ("quickstart", small("strategy.name=apdr")),
        ("quickstart", [small("content.gateways=apart"), vec![&site]].concat()),
        ("quickstart", small("ndn.port=0")),
        ("cvr", vec!["vehicles.city.cars=2", "vehicles.city.buses=0"]),
    ];
    let scrape = |(number, (scenario, overrides)): (usize, &(&str, Vec<&str>))| {
        Held::start(scenario, overrides, &folder.path().join(number.to_string())).scrapes()
    };
    let scrapes: Vec<_> = networks.iter().enumerate().flat_map(scrape).collect();
    let roles = BTreeSet::from_iter(commands_of(&["serve"]));
    assert_eq!(
        roles,
        scrapes.iter().map(|(role, _)| role.clone()).collect(),
        "a role is not scraped"
    );
    scrapes
}

pub(crate) fn documented() -> Families {
    let reference = read(root().join("docs/metrics.md"));
    let row = |line: &str| {
        let cells: Vec<_> = line.split('|').map(|cell| cell.trim().replace('`', "")).collect();
        assert!(cells[4].len() > 5, "{} is not explained", cells[1]);
        let labels = cells[3].split(", ").filter(|it| !it.is_empty()).map(String::from);
        (cells[1].clone(), (cells[2].clone(), labels.collect()))
    };
    reference.lines().filter(|line| line.starts_with("| `cacheplane_")).map(row).collect()
}

fn families(scrape: &str) -> Families {
    let (mut families, mut current) = (Families::new(), "");
    for line in scrape.lines() {
        if let Some((name, kind)) = line.strip_prefix("# TYPE ").and_then(|it| it.split_once(' ')) {
            families.insert(name.into(), (kind.into(), BTreeSet::new()));
            current = name;
        } else if let Some((_, labels)) = line.split_once('{').filter(|_| !line.starts_with('#')) {
            let labels = labels.split(',').filter_map(|label| Some(label.split_once('=')?.0));
            let own = labels.filter(|it| *it != "le" && !COMMON_LABELS.contains(it));
            families.get_mut(current).unwrap().1.extend(own.map(String::from));
        }
    }
    families
}

#[test]
fn the_reference_lists_every_metric_with_its_type_and_labels() {
    let shown: Families = scrapes().iter().flat_map(|(_, scrape)| families(scrape)).collect();
    let documented = documented();
    let lacking: Vec<_> = shown.iter().filter(|it| documented.get(it.0) != Some(it.1)).collect();
    assert!(lacking.is_empty(), "docs/metrics.md lacks, or is wrong about, {lacking:#?}");
    let gone: Vec<_> = documented.keys().filter(|name| !shown.contains_key(*name)).collect();
    assert!(gone.is_empty(), "docs/metrics.md lists what no role shows: {gone:?}");
}

#[test]
fn a_routers_name_is_its_label() {
    let folder = TempDir::new().unwrap();
    let scenario = awkward_scenario(folder.path());
    let scrapes = Held::start(scenario.to_str().unwrap(), &[], &folder.path().join("t")).scrapes();
    for name in AWKWARD {
        let escaped = name.replace('\\', r"\\").replace('"', r#"\""#);
        for label in [format!(r#"router="{escaped}""#), format!(r#"peer="{escaped}""#)] {
            assert!(scrapes.iter().any(|(_, scrape)| scrape.contains(&label)), "{label}");
        }
    }
}

#[test]
#[ignore = "needs promtool"]
fn promtool_accepts_the_metrics_of_every_role() {
    for (role, scrape) in scrapes() {
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(scrape.as_bytes()).and_then(|()| file.rewind()).unwrap();
        let checked = Outcome::of(Command::new("promtool").args(["check", "metrics"]).stdin(file));
        assert_eq!(checked.code, Some(0), "{role}: {}", checked.stderr);
    }
}
