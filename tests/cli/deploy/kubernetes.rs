//! The manifests of Kubernetes deployments, read without a cluster.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;

use base64::prelude::{BASE64_STANDARD, Engine};
use cacheplane_deploy::{Options, Platform, Program};
use cacheplane_scenario::{Scenario, World};
use serde_json::Value;
use tempfile::TempDir;

use super::*;

const FILES: [&str; 4] = ["cacheplane.yaml", "etcd.yaml", "secrets.yaml", "monitoring.yaml"];

fn objects(folder: &Path) -> Vec<Value> {
    FILES.iter().flat_map(|file| documents(folder.join(file))).collect()
}

#[track_caller]
pub(super) fn find<'a>(objects: &'a [Value], kind: &str, name: &str) -> &'a Value {
    let found = objects.iter().find(|it| it["kind"] == kind && it["metadata"]["name"] == name);
    found.unwrap_or_else(|| panic!("there is no {kind} {name}"))
}

fn workloads(objects: &[Value]) -> impl Iterator<Item = &Value> {
    objects.iter().filter(|object| object["spec"]["template"].is_object())
}

fn selects(selector: &Value, workload: &Value) -> bool {
    let labels = &workload["spec"]["template"]["metadata"]["labels"];
    entries(selector).all(|(key, value)| labels[key] == *value)
}

/// The files of a Secret's or a ConfigMap's volume.
fn files_of(objects: &[Value], volume: &Value) -> Option<Vec<(String, Vec<u8>)>> {
    let (plain, encoded) = if let Some(name) = volume["secret"]["secretName"].as_str() {
        (&Value::Null, &find(objects, "Secret", name)["data"])
    } else {
        let map = find(objects, "ConfigMap", volume["configMap"]["name"].as_str()?);
        (&map["data"], &map["binaryData"])
    };
    let plain = entries(plain).map(|(name, it)| (name.clone(), text(it).into()));
    let decode = |value| BASE64_STANDARD.decode(text(value)).unwrap();
    Some(plain.chain(entries(encoded).map(|(name, it)| (name.clone(), decode(it)))).collect())
}

#[test]
fn every_pod_has_probes_requests_and_what_it_mounts_and_every_service_a_pod() {
    let out = TempDir::new().unwrap();
    deploy("kubernetes", "quickstart", out.path(), &["--image", "x"]).ok();
    let objects = objects(out.path());
    for workload in workloads(&objects) {
        let pod = &workload["spec"]["template"]["spec"];
        let container = &pod["containers"][0];
        for key in ["readinessProbe", "livenessProbe", "resources"] {
            assert!(container[key].is_object(), "no {key} in {container}");
        }
        assert_eq!(pod["securityContext"]["runAsNonRoot"], true);
        assert!(selects(&workload["spec"]["selector"]["matchLabels"], workload));
        for volume in items(&pod["volumes"]) {
            assert!(files_of(&objects, volume).is_none_or(|files| !files.is_empty()));
        }
    }
    // Objects are applied in order, and a pod reads its settings only when it starts.
    for file in FILES {
        let objects = documents(out.path().join(file));
        let mut later = objects.iter().skip_while(|it| it["spec"]["template"].is_null());
        assert!(later.all(|object| object["kind"] != "ConfigMap"), "{file}");
    }
    for service in objects.iter().filter(|object| object["kind"] == "Service") {
        let selected = workloads(&objects).filter(|it| selects(&service["spec"]["selector"], it));
        assert_eq!(selected.count(), 1, "{service}");
    }
    for replicated in ["resolver", "css"] {
        assert_eq!(find(&objects, "Deployment", replicated)["spec"]["replicas"], 2);
    }
}

#[test]
fn keys_are_private_and_kept_and_a_new_scenario_restarts_the_pods() {
    let out = TempDir::new().unwrap();
    let write = |size: &str| {
        deploy("kubernetes", "quickstart", out.path(), &["--image", "x", "--set", size]).ok();
        let pod = find(&objects(out.path()), "Deployment", "router-0")["spec"]["template"].clone();
        (read(out.path().join("secrets.yaml")), pod)
    };
    let [first, again, other] = ["cache.size=1", "cache.size=1", "cache.size=2"].map(write);
    assert!(first == again && first.0 == other.0 && first.1 != other.1);
    for private in ["secrets.yaml", "pki/ca.key", "pki/router/tls.key"] {
        assert_eq!(out.path().join(private).metadata().unwrap().permissions().mode() & 0o77, 0);
    }
}

/// The pods of `router-0` and of the load, as `deploy` writes them with `flags`.
fn templates(scenario: &Path, out: &Path, flags: &[&str]) -> [Value; 2] {
    deploy("kubernetes", scenario, out, flags).ok();
    let objects = objects(out);
    [("Deployment", "router-0"), ("Job", "load")]
        .map(|(kind, name)| find(&objects, kind, name)["spec"]["template"].clone())
}

#[test]
fn a_new_scenario_under_the_same_tag_restarts_the_pods_and_can_be_pulled() {
    let folder = TempDir::new().unwrap();
    let (scenario, out) = (awkward_scenario(folder.path()), folder.path().join("out"));
    enlarge_awkward_map(folder.path());
    let [first, again, other] = ["cache.size=1", "cache.size=1", "cache.size=2"].map(|size| {
        templates(&scenario, &out, &["--image", "base", "--tag", "a:1", "--set", size])
    });
    assert!(first == again && first[0] != other[0] && first[1] != other[1]);
    let policy = |pod: &Value| pod["spec"]["containers"][0]["imagePullPolicy"].clone();
    let [pulled, _] =
        templates(&scenario, &out, &["--image", "base", "--tag", "a:1", "--pull-always"]);
    assert_eq!([&other[0], &pulled].map(policy), ["IfNotPresent", "Always"]);
}

#[test]
fn an_image_that_a_node_has_kept_under_the_same_tag_refuses_to_start() {
    let folder = TempDir::new().unwrap();
    let (scenario, out) = (awkward_scenario(folder.path()), folder.path().join("out"));
    enlarge_awkward_map(folder.path());
    // What the image and the pods then have in their environments, and whether `deploy` warned.
    let write = |size| {
        let written = deploy(
            "kubernetes",
            &scenario,
            &out,
            &["--image", "base", "--tag", "a:1", "--set", size],
        );
        let dockerfile = read(out.join("Dockerfile"));
        let (_, own) = dockerfile.trim_end().rsplit_once("ENV CACHEPLANE_IMAGE_CONTENT=").unwrap();
        let objects = objects(&out);
        let wanted = text(
            &find(&objects, "ConfigMap", "cacheplane-variables")["data"]["CACHEPLANE_WANTED_CONTENT"],
        );
        (own.to_owned(), wanted.to_owned(), written.stderr.contains("keeps the old one"))
    };
    let [first, again, other] = ["cache.size=1", "cache.size=1", "cache.size=2"].map(write);
    assert_eq!([first.2, again.2, other.2], [false, false, true]);
    let serve = |own: &str| {
        let mut serve = command(&["serve", "css", "--listen=127.0.0.1:0", "--exit-with-stdin"]);
        Outcome::of(
            serve.env("CACHEPLANE_IMAGE_CONTENT", own).env("CACHEPLANE_WANTED_CONTENT", &other.1),
        )
    };
    serve(&first.0).fails(2, "not the one that these manifests were written with");
    serve(&other.0).ok();
}

#[test]
fn a_new_program_under_the_same_tag_restarts_the_pods() {
    let folder = TempDir::new().unwrap();
    let (source, out) = (folder.path().join("source"), folder.path().join("out"));
    let write = |file: &str, text: &str| {
        fs::create_dir_all(source.join(file).parent().unwrap()).unwrap();
        fs::write(source.join(file), text).unwrap();
    };
    for file in [".dockerignore", "deploy/Dockerfile"] {
        write(file, &read(root().join(file)));
    }
    let flags = ["--source", source.to_str().unwrap(), "--tag", "a:1"];
    let changes = [("src/a/b.rs", "one"), ("target/built", "ignored"), ("src/a/b.rs", "two")];
    let [first, again, other] = changes.map(|(file, text)| {
        write(file, text);
        templates("quickstart".as_ref(), &out, &flags)
    });
    assert!(first == again && first[0] != other[0]);
    assert_ne!(other[0], templates("quickstart".as_ref(), &out, &["--tag", "a:1"])[0]);
}

/// Only the Python package has `--plugin`, so this calls the library as it does.
#[test]
fn a_new_plug_in_under_the_same_tag_restarts_the_pods() {
    let folder = TempDir::new().unwrap();
    let (plugin, out) = (folder.path().join("mine.py"), folder.path().join("out"));
    let scenario = Scenario::default();
    let world = World::new(scenario.clone(), &cacheplane::Registry::builtin()).unwrap();
    let mut options = Options::default();
    (options.program, options.tag) = (Program::Image("base".into()), Some("a:1".into()));
    options.plugins.files = vec![("mine.py".into(), plugin.clone())];
    options.plugins.loaded = vec!["mine.py".into()];
    let [first, again, other] = ["one", "one", "two"].map(|code| {
        fs::write(&plugin, code).unwrap();
        cacheplane_deploy::write(Platform::Kubernetes, &scenario, &world, &options, &out).unwrap();
        find(&objects(&out), "Deployment", "router-0")["spec"]["template"].clone()
    });
    assert!(first == again && first != other);
}

#[test]
fn new_certificates_restart_the_pods_and_leave_the_job_as_it_is() {
    let out = TempDir::new().unwrap();
    let [router, load] = templates("quickstart".as_ref(), out.path(), IMAGE);
    fs::remove_dir_all(out.path().join("pki/router")).unwrap();
    let renewed = templates("quickstart".as_ref(), out.path(), IMAGE);
    assert!(router != renewed[0] && load == renewed[1]);
}

#[test]
fn prometheus_expects_every_pod_of_the_largest_deployment_and_is_not_restarted_for_it() {
    let out = TempDir::new().unwrap();
    let monitoring = |flags: &[&str]| {
        deploy("kubernetes", "quickstart", out.path(), &[IMAGE, flags].concat()).ok();
        documents(out.path().join("monitoring.yaml"))
    };
    let small = monitoring(&[]);
    let large = monitoring(&["--set", "topology.fanout=70", "--set", "consumers.count=1"]);
    assert_eq!(find(&small, "Deployment", "prometheus"), find(&large, "Deployment", "prometheus"));

    let settings = find(&large, "ConfigMap", "prometheus");
    let expected: Value = serde_json::from_str(text(&settings["data"]["expected.json"])).unwrap();
    let pods = items(&expected).flat_map(|group| items(&group["targets"])).count();
    // The routers, and an origin, two popularity nodes, a planner, two pairs of replicas and etcd.
    assert_eq!(pods, (1 + 70 + 70 * 70) + 12);
    // `kubectl apply` keeps a copy in an annotation.
    for settings in [settings, find(&large, "ConfigMap", "grafana")] {
        assert!(settings.to_string().len() < 256 << 10);
    }
}

#[test]
fn inputs_too_large_for_a_config_map_go_into_the_image() {
    let folder = TempDir::new().unwrap();
    let (trace, out) = (folder.path().join("large.csv"), folder.path().join("out"));
    fs::write(&trace, "sid\n".to_owned() + &"/some/long/name/of/an/object\n".repeat(5000)).unwrap();
    let trace = format!("workload.trace={}", trace.display());
    let advice =
        deploy("kubernetes", "quickstart", &out, &["--image", "base:1", "--set", &trace]).ok();
    assert!(advice.contains("docker build"), "{advice}");
    assert_eq!(read(out.join("Dockerfile")), "FROM base:1\nCOPY deploy/scenario /scenario\n");
    assert!(out.join("deploy/scenario/large.csv").is_file());
    assert!(!read(out.join("cacheplane.yaml")).contains("cacheplane-scenario"));
}

#[test]
#[ignore = "needs kubernetes-validate"]
fn the_manifests_are_valid() {
    let folder = TempDir::new().unwrap();
    let few_vehicles = ["--set", "vehicles.city.cars=2", "--set", "vehicles.city.buses=1"];
    for (scenario, flags) in [
        (awkward_scenario(folder.path()), &[][..]),
        (root().join("deploy/scenario/scenario.toml"), &["--forever"]),
        ("cvr".into(), &few_vehicles),
    ] {
        let out = TempDir::new().unwrap();
        deploy("kubernetes", scenario, out.path(), &[flags, &["--image", "x"]].concat()).ok();
        let mut validate = Command::new("kubernetes-validate");
        let report = Outcome::of(validate.arg("--strict").args(FILES).current_dir(&out));
        // A kind that it does not know is only a warning, so each object must be named as valid.
        let valid =
            report.stdout.lines().filter(|line| line.contains("passed for resource")).count();
        assert_eq!((report.code, valid), (Some(0), objects(out.path()).len()), "{report:?}");
    }
}
