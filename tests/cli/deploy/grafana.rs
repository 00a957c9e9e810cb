//! Grafana's files, checked against each other. No Grafana is run.

use std::collections::BTreeSet;
use std::fs;

use serde_json::Value;
use tempfile::TempDir;

use super::*;

const MOUNT: &str = "/etc/grafana/";

/// One query of a panel.
#[derive(Debug)]
pub(super) struct Query {
    pub panel: String,
    pub expression: String,
    /// It asks for the present value only.
    pub is_instant: bool,
}

impl Query {
    /// As Grafana sends it for one strategy and all routers or vehicles, with 5 s between scrapes.
    pub(super) fn under(&self, strategy: &str) -> String {
        let expression = self.expression.replace("$__rate_interval", "20s");
        expression.replace("$strategy", strategy).replace("$router", ".*").replace("$vehicle", ".*")
    }

    pub(super) fn is_of(&self, role: &str) -> bool {
        self.expression.contains(&format!("cacheplane_{role}_"))
    }
}

pub(super) fn dashboards() -> Vec<Value> {
    let files = fs::read_dir(root().join("deploy/grafana/dashboards")).unwrap();
    files.map(|file| serde_json::from_str(&read(file.unwrap().path())).unwrap()).collect()
}

pub(super) fn queries() -> Vec<Query> {
    let mut queries = Vec::new();
    for panel in dashboards().iter().flat_map(panels) {
        queries.extend(items(&panel["targets"]).map(|target| Query {
            panel: text(&panel["title"]).into(),
            expression: text(&target["expr"]).into(),
            is_instant: target["instant"] == true && target["range"] == false,
        }));
    }
    queries
}

/// The first query of the panel with this title.
pub(super) fn query_of(title: &str) -> Query {
    queries().into_iter().find(|query| query.panel == title).unwrap()
}

/// The selector and the label from which a variable takes its values.
pub(super) fn source_of(variable: &Value) -> (Query, &str) {
    let arguments = text(&variable["query"]).strip_prefix("label_values(").unwrap();
    let (selector, label) = arguments.strip_suffix(')').unwrap().rsplit_once(", ").unwrap();
    let panel = text(&variable["name"]).into();
    (Query { panel, expression: selector.into(), is_instant: false }, label)
}

/// What marks the starts of processes after `from`, in milliseconds since 1970.
pub(super) fn marks_since(name: &str, from: u128) -> String {
    let all = dashboards();
    let annotation = items(&all[0]["annotations"]["list"]).find(|it| it["name"] == name).unwrap();
    text(&annotation["target"]["expr"]).replace("$__from", &from.to_string())
}

fn panels(dashboard: &Value) -> impl Iterator<Item = &Value> {
    items(&dashboard["panels"]).filter(|panel| panel["type"] != "row")
}

/// The words of `text` that follow `mark`.
fn words_after<'a>(mark: &'a str, text: &'a str) -> impl Iterator<Item = &'a str> {
    let ends = |it: char| !it.is_alphanumeric() && it != '_';
    text.split(mark).skip(1).filter_map(move |rest| rest.split(ends).next())
}

#[test]
fn provisioning_finds_the_dashboards_and_prometheus() {
    let folder = root().join("deploy/grafana");
    let mounted = |path: &str| folder.join(path.strip_prefix(MOUNT).unwrap());
    let services = &document(root().join("docker-compose.yml"))["services"];
    assert_eq!(services["grafana"]["volumes"][0], "./deploy/grafana:/etc/grafana:ro");

    let providers = document(folder.join("provisioning/dashboards/cacheplane.yml"));
    let provided = mounted(text(&providers["providers"][0]["options"]["path"]));
    assert_eq!(provided, folder.join("dashboards"));
    let settings = read(folder.join("grafana.ini"));
    let home = settings.lines().find_map(|it| it.strip_prefix("default_home_dashboard_path = "));
    assert!(mounted(home.unwrap()).is_file());

    let source =
        &document(folder.join("provisioning/datasources/prometheus.yml"))["datasources"][0];
    let (host, port) =
        text(&source["url"]).strip_prefix("http://").unwrap().split_once(':').unwrap();
    assert!(text(&services[host]["ports"][0]).ends_with(&format!(":{port}")));
    assert_eq!(services["grafana"]["environment"]["NO_PROXY"], host);
    for file in ["prometheus.yml", "kubernetes.yml"] {
        let global = &document(root().join("deploy/prometheus").join(file))["global"];
        assert_eq!(source["jsonData"]["timeInterval"], global["scrape_interval"]);
    }
    for dashboard in dashboards() {
        let lists = ["templating", "annotations"].map(|key| items(&dashboard[key]["list"]));
        for user in panels(&dashboard).chain(lists.into_iter().flatten()) {
            assert_eq!(user["datasource"]["uid"], source["uid"], "{user}");
            assert_eq!(user["datasource"]["type"], source["type"], "{user}");
        }
    }
}

#[test]
fn on_kubernetes_grafana_gets_the_same_files_at_the_same_paths() {
    let out = TempDir::new().unwrap();
    deploy("kubernetes", "quickstart", out.path(), &["--image", "x"]).ok();
    let objects = documents(out.path().join("monitoring.yaml"));
    let pod = &kubernetes::find(&objects, "Deployment", "grafana")["spec"]["template"]["spec"];
    let mounts = &pod["containers"][0]["volumeMounts"];
    let mount = items(mounts).find(|it| it["mountPath"] == MOUNT.trim_end_matches('/')).unwrap();
    let volume =
        &items(&pod["volumes"]).find(|it| it["name"] == mount["name"]).unwrap()["configMap"];
    let data = &kubernetes::find(&objects, "ConfigMap", text(&volume["name"]))["data"];
    for item in items(&volume["items"]) {
        let committed = read(root().join("deploy/grafana").join(text(&item["path"])));
        assert_eq!(text(&data[text(&item["key"])]), committed);
    }
    // The settings, and a file each for the data source and the dashboards' provider.
    assert_eq!(items(&volume["items"]).count(), 3 + dashboards().len());
    assert_eq!(
        kubernetes::find(&objects, "Service", "prometheus")["spec"]["ports"][0]["port"],
        9090
    );
}

#[test]
fn every_variable_is_defined_before_it_is_used() {
    for dashboard in dashboards() {
        let mut defined = BTreeSet::from(["__rate_interval"]);
        let mut used = defined.clone();
        for variable in items(&dashboard["templating"]["list"]) {
            assert!(words_after("$", text(&variable["query"])).all(|it| defined.contains(it)));
            defined.insert(text(&variable["name"]));
        }
        let targets = panels(&dashboard).flat_map(|panel| items(&panel["targets"]));
        used.extend(targets.flat_map(|target| words_after("$", text(&target["expr"]))));
        assert_eq!(used, defined, "{}", dashboard["title"]);
    }
}

#[test]
fn every_panel_is_described_and_has_a_place_of_its_own() {
    let dashboards = dashboards();
    let ids: BTreeSet<_> = dashboards.iter().map(|it| text(&it["uid"])).collect();
    assert_eq!(ids.len(), dashboards.len());
    for dashboard in &dashboards {
        let (mut ids, mut cells) = (BTreeSet::new(), BTreeSet::new());
        for panel in items(&dashboard["panels"]) {
            assert!(ids.insert(panel["id"].as_u64().unwrap()), "{panel}");
            let [x, y, w, h] =
                ["x", "y", "w", "h"].map(|it| panel["gridPos"][it].as_u64().unwrap());
            let mut own = (x..x + w).flat_map(|x| (y..y + h).map(move |y| (x, y)));
            assert!(x + w <= 24 && own.all(|cell| cells.insert(cell)), "{panel}");
        }
        for panel in panels(dashboard) {
            assert!(text(&panel["description"]).ends_with('.'), "{panel}");
            assert!(panel["fieldConfig"]["defaults"]["unit"].is_string(), "{panel}");
            assert!(items(&panel["targets"]).next().is_some(), "{panel}");
            for target in items(&panel["targets"]) {
                let groups = text(&target["expr"]).split(" by (").skip(1);
                let kept: Vec<_> =
                    groups.flat_map(|it| it.split(')').next().unwrap().split(", ")).collect();
                // A table has no legend.
                if target["format"] != "table" {
                    let mut shown = words_after("{{", text(&target["legendFormat"]));
                    assert!(shown.all(|it| kept.contains(&it)), "{target}");
                }
            }
        }
    }
}

/// A stat of a range shows its last value, however old, and Grafana's own window grows with the range.
#[test]
fn what_shows_the_present_asks_for_an_instant() {
    for panel in dashboards().iter().flat_map(panels).filter(|it| it["type"] != "timeseries") {
        // This one is meant to outlast the load.
        if panel["title"] == "Hit ratio of the run" {
            continue;
        }
        for query in queries().iter().filter(|query| panel["title"] == *query.panel) {
            assert!(query.is_instant && !query.expression.contains("$__"), "{query:?}");
        }
    }
}

#[test]
fn every_dashboard_marks_restarts_alike() {
    let annotations: Vec<_> = dashboards().iter().map(|it| it["annotations"].clone()).collect();
    assert_eq!(annotations[0]["list"][0]["useValueForTime"], true);
    assert!(annotations.iter().all(|it| *it == annotations[0]));
}

/// The panel finds `mainstat` by a field's name, of which a renaming changes only what is displayed.
/// A calculation makes a field of that name, and would join the two frames if they were time series.
#[test]
fn the_node_graph_gets_two_tables_with_a_main_stat() {
    let dashboards = dashboards();
    let graph = dashboards.iter().flat_map(panels).find(|it| it["type"] == "nodeGraph").unwrap();
    let frames = items(&graph["targets"]).map(|it| (text(&it["refId"]), text(&it["format"])));
    assert_eq!(Vec::from_iter(frames), [("nodes", "table"), ("edges", "table")]);
    let calculation = &graph["transformations"][0];
    assert_eq!(calculation["id"], "calculateField");
    let options = &calculation["options"];
    assert!(options["alias"] == "mainstat" && options["timeSeries"] == false, "{options}");
}

#[test]
fn grafana_downloads_no_plug_in() {
    let settings = read(root().join("deploy/grafana/grafana.ini"));
    let section = settings.split("\n[").find(|section| section.starts_with("plugins]")).unwrap();
    assert!(section.lines().any(|line| line == "preinstall_disabled = true"), "{section}");
}

#[test]
fn panels_and_alerts_use_only_documented_metrics() {
    let documented = metrics::documented();
    let expressions = queries().into_iter().map(|query| query.expression);
    for expression in expressions.chain([read(root().join("deploy/prometheus/alerts.yml"))]) {
        for name in words_after("cacheplane_", &expression) {
            let family = ["_bucket", "_sum", "_count"].iter().find_map(|it| name.strip_suffix(it));
            let family = format!("cacheplane_{}", family.unwrap_or(name));
            assert!(documented.contains_key(&family), "{family} in {expression}");
        }
    }
}
