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
}

impl Query {
    /// As Grafana sends it for one strategy and all routers, with 5 s between scrapes.
    pub(super) fn under(&self, strategy: &str) -> String {
        let expression = self.expression.replace("$__rate_interval", "20s");
        expression.replace("$strategy", strategy).replace("$router", ".*")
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
    (Query { panel: text(&variable["name"]).into(), expression: selector.into() }, label)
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
        for user in panels(&dashboard).chain(items(&dashboard["templating"]["list"])) {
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
                assert!(
                    words_after("{{", text(&target["legendFormat"])).all(|it| kept.contains(&it)),
                    "{target}"
                );
            }
        }
    }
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
