//! Containers of a test's own, on images that stand in for those of a registry.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

use super::prometheus::Prometheus;
use super::*;
use crate::support::binary;

const FREE_PORTS: [&str; 7] = [
    "CONSOLE_PORT",
    "PAGE_PORT",
    "PROMETHEUS_PORT",
    "GATEWAY_0_PORT",
    "GATEWAY_1_PORT",
    "GATEWAY_2_PORT",
    "GATEWAY_3_PORT",
];

pub(super) fn docker(args: &[&str]) -> Outcome {
    Outcome::of(Command::new("docker").args(args))
}

/// Compose 1.29.
pub(super) fn old_compose() -> PathBuf {
    "docker-compose".into()
}

/// Compose 2 or later.
pub(super) fn new_compose() -> PathBuf {
    from_conda("docker-compose")
}

/// A Compose project. Its containers, volumes and images are removed when it is dropped.
pub(super) struct Project {
    name: String,
    compose: PathBuf,
    files: Vec<PathBuf>,
    pub variables: Vec<(&'static str, &'static str)>,
    /// The kind of image that the program's is built on.
    pub base: &'static str,
    folder: TempDir,
}

impl Project {
    /// Makes the stand-in images of these `kinds`.
    pub(super) fn new(name: &str, compose: PathBuf, kinds: &[&str]) -> Self {
        let name = format!("cacheplane-test-{name}-{}", std::process::id());
        let (variables, folder) =
            (FREE_PORTS.map(|name| (name, "0")).into(), TempDir::new().unwrap());
        let project = Self { name, compose, files: Vec::new(), variables, base: "runtime", folder };
        let list = project.folder().join("sources");
        fs::write(&list, sources().join("\n") + "\n").unwrap();
        let mut script = Command::new("bash");
        script.arg(root().join("tests/cli/deploy/stand-ins.sh")).arg(&project.name).arg(binary());
        Outcome::of(script.args(kinds).stdin(File::open(list).unwrap())).ok();
        project
    }

    pub(super) fn folder(&self) -> &Path {
        self.folder.path()
    }

    pub(super) fn image(&self, kind: &str) -> String {
        format!("{}:{kind}", self.name)
    }

    /// Takes a compose file of `deploy`'s, and changes only which images it uses. Each container
    /// gets a proxy, as Docker gives them where it has one, and this one refuses everything.
    pub(super) fn adopt(&mut self, file: PathBuf) {
        let proxy = json!({"http_proxy": "http://127.0.0.1:9", "HTTP_PROXY": "http://127.0.0.1:9"});
        let mut services = json!({});
        for (name, service) in entries(&document(&file)["services"]) {
            let kind = if service["command"][0] == "serve" { "cacheplane" } else { name };
            services[name] = json!({ "image": self.image(kind), "environment": proxy });
            if service["build"].is_object() {
                let [builder, runtime] = ["builder", self.base].map(|kind| self.image(kind));
                services[name]["build"] = json!({"args": {"BUILDER": builder, "RUNTIME": runtime}});
            }
        }
        self.files.push(file);
        self.add(services);
    }

    pub(super) fn add(&mut self, services: Value) {
        let file = self.folder().join(format!("services-{}.json", self.files.len()));
        fs::write(&file, json!({ "services": services }).to_string()).unwrap();
        self.files.push(file);
    }

    pub(super) fn compose(&self, args: &[&str]) -> Outcome {
        let mut compose = Command::new(&self.compose);
        for name in ["STRATEGY", "CACHEPLANE_SET", "CACHEPLANE_FOREVER", "CACHEPLANE_HOLD"] {
            compose.env_remove(name);
        }
        compose.envs(self.variables.iter().copied()).env("COMPOSE_HTTP_TIMEOUT", "600");
        // BuildKit would need a plugin.
        compose.env("DOCKER_BUILDKIT", "0");
        compose.args(["--project-name", &self.name]);
        self.files.iter().for_each(|file| _ = compose.arg("--file").arg(file));
        let outcome = Outcome::of(compose.args(args));
        // A test that fails shows this, with what a build said.
        println!("{}", outcome.stdout);
        outcome
    }

    /// The id of a service's container.
    #[track_caller]
    pub(super) fn container(&self, service: &str) -> String {
        let project = format!("--filter=label=com.docker.compose.project={}", self.name);
        let service = format!("--filter=label=com.docker.compose.service={service}");
        docker(&["ps", "--all", "--quiet", &project, &service]).ok().trim().to_owned()
    }

    pub(super) fn inspect(&self, service: &str) -> Value {
        docker(&["inspect", &self.container(service)]).json()[0].take()
    }

    pub(super) fn exec(&self, service: &str, args: &[&str]) -> Outcome {
        docker(&[&["exec", &self.container(service)], args].concat())
    }

    /// What a service answers on its port for metrics.
    pub(super) fn get(&self, service: &str, path: &str) -> Result<String, String> {
        let url = format!("http://127.0.0.1:9400{path}");
        let got = self.exec(service, &["wget", "-Y", "off", "-q", "-O", "-", &url]);
        unless(got.code == Some(0), format!("{service}: {}", got.stderr)).map(|()| got.stdout)
    }

    /// Waits for the results on the standard output of a load's container.
    pub(super) fn results(&self, service: &str) -> Value {
        let container = self.container(service);
        eventually(|| {
            let logs = docker(&["logs", &container]);
            serde_json::from_str(&logs.stdout).map_err(|_| format!("no results: {}", logs.stderr))
        })
    }

    /// Where a service's `port` is published.
    pub(super) fn address(&self, service: &str, port: &str) -> std::net::SocketAddr {
        docker(&["port", &self.container(service), port]).ok().trim().parse().unwrap()
    }

    pub(super) fn prometheus(&self) -> Prometheus<'static> {
        Prometheus::at(self.address("prometheus", "9090"))
    }
}

impl Drop for Project {
    fn drop(&mut self) {
        if !self.files.is_empty() {
            if std::thread::panicking() {
                self.compose(&["logs", "--no-color", "--tail", "10"]);
            }
            self.compose(&["down", "--volumes", "--timeout", "0"]);
        }
        let ours = format!("--filter=label=cacheplane.test={}", self.name);
        // A build that fails leaves its container.
        docker(&["container", "prune", "--force", &ours]);
        docker(&["image", "prune", "--all", "--force", &ours]);
    }
}

/// The files that a build needs: the manifests, and, if `cargo build` made the program under
/// test, every file that the compiler read for it.
fn sources() -> Vec<String> {
    let listed = fs::read_to_string(binary().with_extension("d")).unwrap_or_default();
    let within = |path: &str| Some(Path::new(path).strip_prefix(root()).ok()?.to_str()?.to_owned());
    let read = listed.split_whitespace().filter_map(within).filter(|it| !it.starts_with("target"));
    ["Cargo.toml", "Cargo.lock"].map(String::from).into_iter().chain(read).collect()
}
