//! What `deploy` writes, read without running it.

use std::collections::BTreeSet;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use serde_json::Value;
use tempfile::TempDir;

use super::*;
use crate::support::run;

#[test]
fn the_committed_testbed_is_what_deploy_writes() {
    let clone = TempDir::new().unwrap();
    let (clone, scenario) = (clone.path(), root().join("deploy/scenario/scenario.toml"));
    fs::create_dir(clone.join("deploy")).unwrap();
    fs::copy(root().join("deploy/Dockerfile"), clone.join("deploy/Dockerfile")).unwrap();
    deploy("compose", scenario, clone, &["--forever", "--source", clone.to_str().unwrap()]).ok();
    for written in files_in(clone) {
        let within = written.strip_prefix(clone).unwrap();
        assert!(
            read(&written) == read(root().join(within)),
            "{within:?} has drifted: run `cacheplane deploy compose deploy/scenario/scenario.toml \
             --out . --source . --forever`"
        );
    }
    for committed in files_in(&root().join("deploy/grafana")) {
        let within = committed.strip_prefix(root()).unwrap();
        assert!(clone.join(within).exists(), "deployments leave out {within:?}");
    }
}

#[test]
fn the_testbed_is_pinned_checked_and_published_on_loopback_only() {
    for (name, service) in entries(&services(root())) {
        let tag = text(&service["image"]).rsplit_once(':').unwrap().1;
        assert!(tag == "local" || tag.split('.').count() == 3, "{name} runs {tag}");
        assert!(items(&service["ports"]).all(|port| text(port).starts_with("127.0.0.1:")));
        assert!(service["healthcheck"]["test"].is_array(), "{name} has no health check");
        let check: Vec<_> = items(&service["healthcheck"]["test"]).map(text).collect();
        assert!(check[1] != "wget" || check[2..4] == ["-Y", "off"], "{name} would ask a proxy");
        assert!(service["restart"].is_string(), "{name} has no restart policy");
    }
}

/// Compose 1.29 gets images in an order that only `depends_on` fixes, and pulls what it lacks.
#[test]
fn one_service_builds_the_image_before_any_other_needs_it() {
    fn comes_after(services: &Value, name: &str, first: &str) -> bool {
        let needs = &services[name]["depends_on"];
        let mut needs = items(needs).map(text).chain(entries(needs).map(|it| &**it.0));
        name == first || needs.any(|name| comes_after(services, name, first))
    }
    let source = ["--source", root().to_str().unwrap()];
    let outside =
        ["resolver", "popularity", "css", "planner"].map(|it| format!("control.{it}=x:1"));
    let outside = outside.iter().flat_map(|key| ["--set", key]).collect();
    for (scenario, flags) in [("quickstart", vec![]), ("quickstart", outside), ("cvr", vec![])] {
        let out = TempDir::new().unwrap();
        deploy("compose", scenario, out.path(), &[&source[..], &flags].concat()).ok();
        let services = services(out.path());
        let building: Vec<_> = entries(&services).filter(|it| it.1["build"].is_object()).collect();
        let [(first, builder)] = building[..] else { panic!("{building:?}") };
        assert_eq!(builder["depends_on"], serde_json::json!([]));
        for (name, _) in entries(&services).filter(|it| it.1["image"] == builder["image"]) {
            assert!(comes_after(&services, name, first), "{name} of {scenario} {flags:?}");
        }
    }
}

#[test]
fn routers_names_stay_text() {
    let folder = TempDir::new().unwrap();
    let scenario = awkward_scenario(folder.path());
    let [compose, cluster] = ["compose", "kubernetes"].map(|platform| {
        deploy(platform, &scenario, &folder.path().join(platform), IMAGE).ok();
        folder.path().join(platform)
    });
    let pod = |it: &Value| it["spec"]["template"]["spec"]["containers"][0]["args"].clone();
    for commands in [
        entries(&services(&compose)).map(|it| it.1["command"].clone()).collect::<Vec<_>>(),
        documents(cluster.join("cacheplane.yaml")).iter().map(pod).collect(),
    ] {
        let routers = commands.iter().filter(|command| command[1] == "router");
        let names: Vec<_> = routers.map(|command| text(&command[2])).collect();
        // Both platforms read `$$` as `$`, and expand nothing else here.
        assert_eq!(names, AWKWARD.map(|name| format!("--name={}", name.replace('$', "$$"))));
    }
}

#[test]
fn a_deployment_carries_its_inputs_and_overrides_with_it() {
    let (inputs, out) = (TempDir::new().unwrap(), TempDir::new().unwrap());
    let scenario = awkward_scenario(inputs.path());
    fs::write(inputs.path().join("requests.csv.1"), "time,sid\n0,/a\n1,/b\n").unwrap();
    fs::write(inputs.path().join("requests.csv"), "time,sid\n2,/a\n3,/a\n").unwrap();
    let trace = format!("workload.trace={}", inputs.path().join("requests.csv*").display());
    let flags = ["--set", &trace, "--set", "strategy.name=lce"];
    let simulate = |scenario: &Path, flags: &[&str]| {
        let mut results =
            run(&[&["sim", scenario.to_str().unwrap(), "--json"], flags].concat()).json();
        // These have the paths.
        results["scenario"].take();
        for warning in results["warnings"].as_array_mut().unwrap() {
            *warning = text(warning).rsplit(": ").next().into();
        }
        results
    };
    let expected = simulate(&scenario, &flags);
    deploy("compose", &scenario, out.path(), &[IMAGE, &flags].concat()).ok();
    drop(inputs);
    assert_eq!(simulate(&out.path().join("deploy/scenario/scenario.toml"), &[]), expected);
    assert_eq!(expected["requests"], 4);
    for file in files_in(out.path()) {
        assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o644, "{file:?}");
    }
}

#[test]
fn processes_get_a_temporary_folder_only_for_a_trace_that_is_sorted_on_disk() {
    let (inputs, name) = (TempDir::new().unwrap(), "x".repeat(1000));
    for (rows, is_needed) in [(10, false), (40_000, true)] {
        let (out, trace) = (TempDir::new().unwrap(), inputs.path().join("newest-first.csv"));
        let rows: String = (0..rows).rev().map(|time| format!("{time},{name}\n")).collect();
        fs::write(&trace, format!("time,sid\n{rows}")).unwrap();
        let trace = format!("--set=workload.trace={}", trace.display());
        deploy("compose", "quickstart", out.path(), &[IMAGE, &[&trace]].concat()).ok();
        let compose = fs::read_to_string(out.path().join("docker-compose.yml")).unwrap();
        for host in ["load", "console", "origin-0", "router-0"] {
            assert_eq!(compose.contains(&format!("\"{host}:/tmp\"")), is_needed, "{host}");
        }
    }
}

#[test]
fn prometheus_is_told_of_every_process() {
    let out = TempDir::new().unwrap();
    deploy("compose", "quickstart", out.path(), &[IMAGE, &["--set", "origins.count=2"]].concat())
        .ok();
    let services = services(out.path());
    let ours = entries(&services).filter(|it| it.1["command"][0] == "serve");
    let ours: BTreeSet<_> = ours.map(|(name, _)| format!("{name}:9400")).collect();
    let targets = document(out.path().join("deploy/prometheus/targets.json"));
    assert_eq!(ours, items(&targets).map(|it| text(&it["targets"][0]).to_owned()).collect());
    assert!(ours.contains("origin-1:9400") && ours.contains("planner:9400"), "{ours:?}");
}

#[test]
fn a_deployment_replaces_only_a_deployment() {
    for (platform, main) in [("compose", "docker-compose.yml"), ("kubernetes", "cacheplane.yaml")] {
        let out = TempDir::new().unwrap();
        fs::write(out.path().join(main), "mine").unwrap();
        deploy(platform, "quickstart", out.path(), IMAGE).fails(2, "is in the way");
        assert_eq!(files_in(out.path()), [out.path().join(main)]);
        assert_eq!(read(out.path().join(main)), "mine");

        fs::remove_file(out.path().join(main)).unwrap();
        deploy(platform, "quickstart", out.path(), IMAGE).ok();
        assert!(read(out.path().join(main)).contains("router-6"));
        let smaller = [IMAGE, &["--set", "topology.levels=2"]].concat();
        deploy(platform, "quickstart", out.path(), &smaller).ok();
        assert!(!read(out.path().join(main)).contains("router-6"));
    }
}

#[test]
fn what_cannot_be_deployed_is_refused_and_nothing_is_written() {
    let folder = TempDir::new().unwrap();
    let out = folder.path().join("out");
    for (scenario, flags, cause) in [
        ("quickstart", &["--image", "a b\nc: d"][..], "is not the name of an image"),
        ("quickstart", &["--tag", "${HOME}"], "is not the name of an image"),
        ("quickstart", &["--image", "a", "--tag", "b"], "--tag names an image that is built"),
        ("quickstart", &["--source", folder.path().to_str().unwrap()], "no deploy/Dockerfile"),
        ("quickstart", &["--set", "topology.levels=10"], "use `deploy kubernetes`"),
        ("quickstart", &["--set", "cache.sise=1"], "did you mean `size`"),
        ("cvr", &["--forever"], "not vehicles"),
    ] {
        deploy("compose", scenario, &out, flags).fails(2, cause);
        assert!(!out.exists(), "{flags:?}");
    }
}
