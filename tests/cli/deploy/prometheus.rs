//! A real Prometheus: its settings, its alerts, and what it answers.

use std::collections::BTreeSet;
use std::fs;
use std::net::SocketAddr;
use std::process::Command;
use std::time::SystemTime;

use serde_json::Value;
use tempfile::TempDir;

use super::grafana::{self, Query};
use super::metrics::Held;
use super::*;
use crate::support::{Child, Signal, http_get, reserve_port, wait_for};

/// Has the way to get a path from it.
pub(super) struct Prometheus<'a>(Box<dyn Fn(&str) -> String + 'a>);

impl<'a> Prometheus<'a> {
    pub(super) fn at(address: SocketAddr) -> Self {
        Self::through(move |path| http_get(address, path))
    }

    pub(super) fn through(get: impl Fn(&str) -> String + 'a) -> Self {
        Self(Box::new(get))
    }

    /// Starts `program` in `folder`, with copies of the committed `settings` and alerts.
    fn start(program: PathBuf, settings: &str, folder: &Path) -> (Self, Child) {
        for file in [settings, "alerts.yml"] {
            fs::copy(root().join("deploy/prometheus").join(file), folder.join(file)).unwrap();
        }
        let (_reserved, address) = reserve_port();
        let mut server = Command::new(program);
        server.arg(format!("--config.file={settings}")).arg("--storage.tsdb.path=data");
        server.arg(format!("--web.listen-address={address}")).current_dir(folder);
        // Without this it finds no cluster, even if the test runs in one.
        server.env_remove("KUBERNETES_SERVICE_HOST");
        let server = Child::spawn(server.stderr(fs::File::create(folder.join("log")).unwrap()));
        eventually(|| {
            let log = read(folder.join("log"));
            assert!(!log.contains("Error loading config"), "{log}");
            unless(log.contains("Server is ready"), log)
        });
        (Self::at(address), server)
    }

    fn ask(&self, path: &str, key: &str, value: &str) -> Value {
        let value: String = value.bytes().map(|byte| format!("%{byte:02x}")).collect();
        let answer = self.0(&format!("/api/v1/{path}{key}={value}"));
        serde_json::from_str::<Value>(&answer).unwrap()["data"].take()
    }

    /// The labels and the present value of each series of an expression.
    pub(super) fn series(&self, expression: &str) -> Vec<Value> {
        items(&self.ask("query?", "query", expression)["result"]).cloned().collect()
    }

    /// The present value of an expression that has one series.
    pub(super) fn value(&self, expression: &str) -> Result<f64, String> {
        match &self.series(expression)[..] {
            [series] => Ok(text(&series["value"][1]).parse().unwrap()),
            other => Err(format!("{expression} is {other:?}")),
        }
    }

    pub(super) fn wait_for_targets(&self, count: usize) {
        eventually(|| unless(self.value("sum(up)")? == count as f64, "a target is down"));
        assert_eq!(self.value("count(up)"), Ok(count as f64));
    }

    /// The values of `label` among the series that match `selector`.
    pub(super) fn values_of(&self, label: &str, selector: &str) -> BTreeSet<String> {
        let values = self.ask(&format!("label/{label}/values?"), "match[]", selector);
        items(&values).map(|value| text(value).to_owned()).collect()
    }

    /// Whether a panel that shows the last 15 minutes would draw anything for `query`.
    pub(super) fn draws(&self, query: &Query, strategy: &str) -> bool {
        let is_drawn = |point: &Value| text(&point[1]).parse().is_ok_and(f64::is_finite);
        if query.is_instant {
            return self.series(&query.under(strategy)).iter().any(|it| is_drawn(&it["value"]));
        }
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs();
        let path = format!("query_range?start={}&end={now}&step=5&", now - 900);
        let answer = self.ask(&path, "query", &query.under(strategy));
        items(&answer["result"]).flat_map(|series| items(&series["values"])).any(is_drawn)
    }

    /// Waits for the node graph to have so many `nodes` and `edges`, and checks what Grafana needs.
    pub(super) fn wait_for_topology(&self, nodes: usize, edges: usize) {
        let queries = grafana::queries().into_iter().filter(|query| query.panel == "Topology");
        let queries: Vec<_> = queries.map(|query| query.expression).collect();
        eventually(|| {
            // Edges first, so that a scrape between the two can only add nodes.
            let [links, ends] = [&queries[1], &queries[0]].map(|query| self.series(query));
            let ids: BTreeSet<_> = ends.iter().map(|node| text(&node["metric"]["id"])).collect();
            assert_eq!(ids.len(), ends.len(), "{ends:?}");
            // It takes the frame that has a `source` for the edges.
            assert!(ends.iter().all(|node| node["metric"]["source"].is_null()), "{ends:?}");
            for edge in links.iter().map(|edge| &edge["metric"]) {
                let is_node = |end| ids.contains(text(&edge[end]));
                assert!(edge["id"].is_string() && is_node("source") && is_node("target"), "{edge}");
            }
            let is_busy = |it: &Value| text(&it["value"][1]).parse().is_ok_and(|it: f64| it > 0.0);
            let is_whole = (ends.len(), links.len()) == (nodes, edges);
            let has_stats = ends.iter().any(is_busy) && links.iter().any(is_busy);
            unless(is_whole && has_stats, format!("the graph has {ends:?} and {links:?}"))
        })
    }
}

fn promtool(args: &[&str]) {
    let mut promtool = Command::new("promtool");
    let outcome = Outcome::of(promtool.current_dir(root().join("deploy/prometheus")).args(args));
    assert_eq!(outcome.code, Some(0), "{}{}", outcome.stdout, outcome.stderr);
}

const ALERT_TESTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cli/deploy/alerts.yml");

#[test]
#[ignore = "needs promtool"]
fn promtool_accepts_the_settings_and_passes_the_alerts_tests() {
    promtool(&["check", "config", "prometheus.yml"]);
    promtool(&["test", "rules", ALERT_TESTS]);
}

/// Debian builds Prometheus without its discovery for Kubernetes.
#[test]
#[ignore = "needs conda-forge's Prometheus"]
fn prometheus_starts_with_the_settings_for_kubernetes() {
    let folder = TempDir::new().unwrap();
    Prometheus::start(from_conda("prometheus"), "kubernetes.yml", folder.path());
}

#[test]
fn every_alert_is_documented_and_tested_both_firing_and_quiet() {
    let (tests, manual) = (document(ALERT_TESTS), read(root().join("docs/deploying.md")));
    let checks = || items(&tests["tests"]).flat_map(|test| items(&test["alert_rule_test"]));
    let alerts = document(root().join("deploy/prometheus/alerts.yml"));
    let rules = items(&alerts["groups"]).flat_map(|group| items(&group["rules"]));
    for rule in rules.filter(|rule| rule["record"].is_null()) {
        let own = checks().filter(|check| check["alertname"] == rule["alert"]);
        let fires: BTreeSet<_> = own.map(|check| check["exp_alerts"].is_array()).collect();
        assert_eq!(fires.len(), 2, "{}", rule["alert"]);
        assert!(manual.contains(text(&rule["alert"])), "{}", rule["alert"]);
    }
}

#[test]
#[ignore = "needs Prometheus"]
fn a_users_own_prometheus_follows_a_run_and_shows_its_planner_and_topology() {
    let folder = TempDir::new().unwrap();
    let overrides =
        ["strategy.name=planned", "strategy.planned.period=1s", "duration=1h", "workload.rate=20"];
    let run = Held::start("quickstart", &overrides, &folder.path().join("targets.json"));
    let (prometheus, _server) =
        Prometheus::start("prometheus".into(), "prometheus.yml", folder.path());
    prometheus.wait_for_targets(items(&run.targets).count());
    for panel in ["Hit ratio", "Plans", "Time spent planning", "Connected to the planner"] {
        let query = grafana::query_of(panel).under("planned");
        eventually(|| unless(prometheus.value(&query)? > 0.0, format!("{panel} stays at 0")));
    }
    // A tree of seven routers, four consumers and an origin.
    prometheus.wait_for_topology(12, 11);
}

#[test]
#[ignore = "needs Prometheus"]
fn every_panel_of_vehicles_draws() {
    let folder = TempDir::new().unwrap();
    let overrides = [
        "vehicles.city.cars=3",
        "vehicles.city.buses=0",
        r#"vehicles.demand.interval=["1s", "2s"]"#,
    ];
    let _run = Held::start("cvr", &overrides, &folder.path().join("targets.json"));
    let (prometheus, _server) =
        Prometheus::start("prometheus".into(), "prometheus.yml", folder.path());
    let mut blank = grafana::queries();
    blank.retain(|query| query.is_of("vehicle"));
    eventually(|| {
        blank.retain(|query| !prometheus.draws(query, "cvr"));
        unless(blank.is_empty(), format!("these draw nothing: {blank:#?}"))
    });
    assert_eq!(prometheus.value(&grafana::query_of("Vehicles now").under("cvr")), Ok(3.0));
    let dashboards = grafana::dashboards();
    let own = dashboards.iter().find(|it| it["uid"] == "cacheplane-vehicles").unwrap();
    let (selector, label) = grafana::source_of(&own["templating"]["list"][0]);
    assert_eq!(prometheus.values_of(label, &selector.expression).len(), 3);
}

#[test]
fn run_with_hold_says_where_its_scrape_file_is_and_removes_it() {
    let folder = TempDir::new().unwrap();
    let advice = folder.path().join("advice");
    let mut run = command(&["run", "--hold", "--set", "duration=1s", "--set", "topology.levels=1"]);
    let mut run = Child::spawn(run.stderr(fs::File::create(&advice).unwrap()));
    let file = wait_for("the advice", || {
        let advice = read(&advice);
        Some(PathBuf::from(advice.split_once("file_sd_configs: ")?.1.split_once('\n')?.0))
    });
    let (targets, mut roles) = (document(&file), BTreeSet::new());
    for target in items(&targets) {
        let scrape = http_get(text(&target["targets"][0]).parse().unwrap(), "/metrics");
        let role = text(&target["labels"]["role"]);
        assert!(scrape.contains(&format!("# TYPE cacheplane_{role}_")), "{role}: {scrape}");
        roles.insert(role);
    }
    let all = ["console", "css", "load", "origin", "planner", "popularity", "resolver", "router"];
    assert_eq!(roles, all.into());
    run.signal(Signal::TERM);
    assert!(run.wait().success() && !file.exists());
}
