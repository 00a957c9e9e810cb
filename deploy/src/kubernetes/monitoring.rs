//! Prometheus and Grafana, with their settings.

use std::collections::BTreeMap;

use serde_json::json;

use super::{ETCD_MEMBERS, entries, object, workload};
use crate::assets::{Asset, GRAFANA, GRAFANA_IMAGE, PROMETHEUS_IMAGE, PROMETHEUS_ON_KUBERNETES};
use crate::processes::{Processes, Stage};
use crate::{fingerprint, yaml};

const WORKLOADS: &str = include_str!("../../kubernetes/monitoring.yaml");

pub(super) fn objects(processes: &Processes, has_etcd: bool) -> String {
    let item =
        |(path, _): &Asset| format!("\n              - {{key: {}, path: {path}}}", key(path));
    // Both read their settings once. Prometheus follows `expected.json` by itself, so it keeps
    // its history when the scenario changes.
    let workloads = WORKLOADS
        .replace("PROMETHEUS_IMAGE", PROMETHEUS_IMAGE)
        .replace("PROMETHEUS_SETTINGS", &fingerprint(PROMETHEUS_ON_KUBERNETES))
        .replace("GRAFANA_IMAGE", GRAFANA_IMAGE)
        .replace("GRAFANA_SETTINGS", &fingerprint(GRAFANA))
        .replace(" GRAFANA_FILES", &GRAFANA.iter().map(item).collect::<String>());
    let expected = expected_pods(processes, has_etcd);
    let prometheus = [PROMETHEUS_ON_KUBERNETES, &[("expected.json", &expected)]].concat();
    // The settings are applied first, so that a pod which restarts for them gets the new ones.
    config_map("prometheus", &prometheus) + &config_map("grafana", GRAFANA) + "---\n" + &workloads
}

/// A ConfigMap's keys cannot have a slash, so its volume gives each file its path back.
fn key(path: &str) -> String {
    path.replace('/', "-")
}

fn config_map(name: &str, files: &[(&str, &str)]) -> String {
    let files = files.iter().map(|(path, text)| (key(path), yaml::file(text)));
    object("ConfigMap", name) + &entries("data", files)
}

/// For Prometheus's `file_sd_configs`: a target `PROCESS/REPLICA` for each pod that should run.
fn expected_pods(processes: &Processes, has_etcd: bool) -> String {
    let mut roles = BTreeMap::<_, Vec<_>>::new();
    for process in processes.all.iter().filter(|process| process.stage != Stage::Load) {
        let pods = (0..workload::replicas(process)).map(|it| format!("{}/{it}", process.host));
        roles.entry(process.role).or_default().extend(pods);
    }
    if has_etcd {
        roles.insert("etcd", (0..ETCD_MEMBERS.len()).map(|it| format!("etcd-{it}/0")).collect());
    }
    let group = |(role, pods)| json!({ "labels": { "role": role }, "targets": pods }).to_string();
    format!("[\n{}\n]\n", roles.into_iter().map(group).collect::<Vec<_>>().join(",\n"))
}
