//! Deployments of scenarios with `[ndn]`.

use serde_json::json;
use tempfile::TempDir;

use super::containers::{Project, new_compose};
use super::content::deploy_with;
use super::*;
use crate::ndn::python::{consume, producer};

#[test]
fn faces_are_published_on_loopback_unless_the_scenario_says_otherwise() {
    let out = TempDir::new().unwrap();
    for (set, host) in [("ndn.prefixes=/", "127.0.0.1"), ("ndn.host=::", "[::]")] {
        let overrides = ["ndn.port=6363", "topology.levels=2", set];
        let advice = deploy_with("compose", out.path(), &overrides).ok();
        assert!(advice.contains("export NDN_CLIENT_TRANSPORT="), "{advice}");
        deploy_with("kubernetes", out.path(), &overrides).ok();
        let (services, objects) =
            (services(out.path()), documents(out.path().join("cacheplane.yaml")));
        assert!(services["load"].is_null() && services["origin-1"].is_null());
        for number in 0..3 {
            let name = format!("face-{number}");
            let port = format!("{host}:${{FACE_{number}_PORT:-{}}}:6363", 6363 + number);
            assert_eq!(services[&name]["ports"], json!([port]));
            assert_eq!(services[&name]["command"][2], format!("--name=r{number}"));
            let service = kubernetes::find(&objects, "Service", &name);
            assert_eq!(service["spec"]["ports"][1], json!({"name": "ndn", "port": 6363}));
        }
    }
}

#[test]
#[ignore = "needs Docker, Compose 2 or later, busybox, Prometheus and python-ndn"]
fn applications_use_the_faces_of_containers_and_every_panel_draws() {
    let mut project = Project::new("ndn", new_compose(), &["runtime", "prometheus"]);
    let out = project.folder().join("out");
    let sets = ["--set=ndn.port=0", "--set=topology.levels=2", "--set=strategy.name=lce"];
    deploy("compose", "quickstart", &out, &sets).ok();
    project.adopt(out.join("docker-compose.yml"));
    let all = services(&out);
    let started = entries(&all).map(|it| it.0.as_str()).filter(|it| *it != "grafana");
    project.compose(&["up", "--detach"].into_iter().chain(started).collect::<Vec<_>>()).ok();
    let faces = ["face-0", "face-1", "face-2"];
    for face in faces {
        let is_linked = |it: &str| it.starts_with("cacheplane_face_link_up") && it.ends_with(" 1");
        eventually(|| unless(project.get(face, "/metrics")?.lines().any(is_linked), face));
    }
    let [root, one, other] = faces.map(|it| format!("tcp://{}", project.address(it, "6363")));
    let _producer = producer(&root, "v2", "/site", "3600000");
    eventually(|| unless(consume(&one, &["v2", "/site/a"]) == "1", "no Data comes"));

    let (prometheus, mut blank) = (project.prometheus(), grafana::queries());
    blank.retain(|query| query.is_of("face"));
    eventually(|| {
        assert_eq!(consume(&other, &["v1", "/site/a"]), "1");
        blank.retain(|query| !prometheus.draws(query, "lce"));
        unless(blank.is_empty(), format!("these draw nothing: {blank:#?}"))
    });
}
