//! The files that are the same in every deployment.

/// A path within a program's folder of settings, and the file.
pub(crate) type Asset = (&'static str, &'static str);

macro_rules! assets {
    ($folder:literal: $($path:literal),* $(,)?) => {
        &[$(($path, include_str!(concat!("../", $folder, "/", $path)))),*]
    };
}

pub(crate) const DOCKERFILE: &str = include_str!("../Dockerfile");

pub(crate) const PROMETHEUS_IMAGE: &str = "prom/prometheus:v3.5.0";
pub(crate) const GRAFANA_IMAGE: &str = "grafana/grafana:12.1.1";

pub(crate) const PROMETHEUS: &[Asset] = assets!("prometheus": "prometheus.yml", "alerts.yml");
pub(crate) const PROMETHEUS_ON_KUBERNETES: &[Asset] =
    assets!("prometheus": "kubernetes.yml", "alerts.yml");

pub(crate) const GRAFANA: &[Asset] = assets!("grafana":
    "grafana.ini",
    "provisioning/datasources/prometheus.yml",
    "provisioning/dashboards/cacheplane.yml",
    "dashboards/network.json",
    "dashboards/routers.json",
    "dashboards/control.json",
    "dashboards/faces.json",
    "dashboards/gateways.json",
    "dashboards/vehicles.json",
);
