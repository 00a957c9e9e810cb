//! A real Kubernetes of one node, in namespaces of its own and with no way out.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::net::SocketAddr;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};

use super::containers::{Project, new_compose};
use super::prometheus::Prometheus;
use super::*;
use crate::support::{binary, reserve_port};

/// The one that the manual uses.
pub(super) const NAMESPACE: &str = "cacheplane";

/// It ends when this is dropped, or when the test's process dies.
pub(super) struct Cluster {
    /// `up.sh`, which runs until its standard input is closed.
    script: Child,
    folder: PathBuf,
    /// Docker can push to this, and the node can pull from it.
    pub registry: SocketAddr,
    /// The stand-in images, and a folder for the test.
    pub project: Project,
}

fn beside(file: &str) -> PathBuf {
    root().join("tests/cli/deploy/cluster").join(file)
}

impl Cluster {
    /// With storage, and with stand-ins for the images of etcd, Prometheus and Grafana. If this
    /// machine cannot host a cluster, it says why and gives nothing.
    pub(super) fn start() -> Option<Self> {
        let (_reserved, registry) = reserve_port();
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR"));
        let folder = folder.join(format!("cluster-{}", std::process::id()));
        let mut script = Command::new(beside("up.sh"));
        script.arg(&folder).arg(registry.to_string()).stdin(Stdio::piped()).stdout(Stdio::piped());
        // In a group of its own, so that it lives to clean up after a Ctrl-C.
        let script = script.process_group(0).spawn().unwrap();
        let kinds = ["runtime", "pause", "etcd", "prometheus-for-kubernetes", "grafana"];
        let project = Project::new("cluster", new_compose(), &kinds);
        let mut cluster = Self { script, folder, registry, project };

        let mut answer = String::new();
        BufReader::new(cluster.script.stdout.as_mut().unwrap()).read_line(&mut answer).unwrap();
        assert!(!answer.is_empty(), "the cluster did not start");
        if answer != "ready\n" {
            // Unlike `eprintln!`, this shows though the test passes.
            let _ = write!(std::io::stderr(), "SKIPPED: no cluster can run here: {answer}");
            return None;
        }
        let (services, etcd) =
            (services(root()), documents(root().join("deploy/kubernetes/etcd.yaml")));
        let etcd = &kubernetes::find(&etcd, "StatefulSet", "etcd")["spec"]["template"]["spec"];
        let from_hub = |service: &str| format!("docker.io/{}", text(&services[service]["image"]));
        for (kind, name) in [
            ("pause", "cacheplane.test/pause:1"),
            ("etcd", text(&etcd["containers"][0]["image"])),
            ("prometheus-for-kubernetes", &from_hub("prometheus")),
            ("grafana", &from_hub("grafana")),
        ] {
            cluster.load_image(&cluster.project.image(kind), name);
        }
        cluster.apply(&beside("storage.yaml"), "default");
        Some(cluster)
    }

    /// `program` on the node, from where the addresses of pods and services can be reached.
    pub(super) fn command(&self, program: impl AsRef<Path>) -> Command {
        let mut command = Command::new(beside("on-node.sh"));
        command.arg(&self.folder).arg(program.as_ref());
        command
    }

    /// In [`NAMESPACE`], unless the `words`, which spaces separate, name another.
    pub(super) fn kubectl(&self, words: &str) -> Outcome {
        Outcome::of(self.command("kubectl").args(["--namespace", NAMESPACE]).args(words.split(' ')))
    }

    /// Gives the node one of Docker's images, under a `name` that starts with its registry.
    pub(super) fn load_image(&self, image: &str, name: &str) {
        let archive = self.folder.join("image.tar");
        Outcome::of(Command::new("docker").args(["save", image, "--output"]).arg(&archive)).ok();
        Outcome::of(self.command("ctr").args(["images", "import"]).arg(&archive)).ok();
        let imported = format!("docker.io/library/{image}");
        Outcome::of(self.command("ctr").args(["images", "tag", "--force", &imported, name])).ok();
    }

    /// Applies a file or a folder of manifests, in a `namespace` that is made if need be.
    pub(super) fn apply(&self, manifests: &Path, namespace: &str) {
        self.kubectl(&format!("create namespace {namespace}"));
        let apply = ["apply", "--namespace", namespace, "--filename"];
        Outcome::of(self.command("kubectl").args(apply).arg(manifests)).ok();
    }

    /// Waits for a `condition` of `kubectl wait`, also for an object that is yet to be made.
    #[track_caller]
    pub(super) fn wait_for(&self, condition: &str, objects: &str) {
        eventually(|| {
            let waited = self.kubectl(&format!("wait --timeout 5s --for {condition} {objects}"));
            unless(waited.code == Some(0), waited.stderr)
        })
    }

    pub(super) fn prometheus(&self) -> Prometheus<'_> {
        let proxy = format!("/api/v1/namespaces/{NAMESPACE}/services/prometheus:9090/proxy");
        Prometheus::through(move |path| self.kubectl(&format!("get --raw {proxy}{path}")).ok())
    }

    /// Runs a user's `script` in `folder`, and gives what it printed. It stops at the first
    /// command that fails. What it leaves in the background ends with the cluster.
    #[track_caller]
    pub(super) fn shell(&self, folder: &Path, script: &str) -> String {
        const PRELUDE: &str = r#"
            kubectl() { "$ON_NODE" "$CLUSTER" kubectl "$@"; }
            cacheplane() { "$ON_NODE" "$CLUSTER" "$PROGRAM" "$@"; }
            docker() {
                [ "$1" != build ] || set -- "$@" --build-arg "RUNTIME=$RUNTIME"
                DOCKER_BUILDKIT=0 command docker "$@"
            }
            # A loop that waits for the cluster must not outlive it.
            sleep() { [ -d "$CLUSTER" ] || exit; command sleep "$@"; }
        "#;
        // Files, since the background would keep a pipe open.
        let logs = tempfile::TempDir::new().unwrap();
        let [stdout, stderr] = ["out", "err"].map(|name| logs.path().join(name));
        let mut bash = Command::new("timeout");
        bash.args(["300", "bash", "-e", "-o", "pipefail", "-c", &format!("{PRELUDE}{script}")]);
        bash.env("ON_NODE", beside("on-node.sh")).env("CLUSTER", &self.folder);
        bash.env("PROGRAM", fs::canonicalize(binary()).unwrap());
        bash.env("RUNTIME", self.project.image("runtime")).current_dir(folder).stdin(Stdio::null());
        bash.stdout(File::create(&stdout).unwrap()).stderr(File::create(&stderr).unwrap());
        assert!(bash.status().unwrap().success(), "{script}\n{}{}", read(stdout), read(stderr));
        read(stdout)
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        if std::thread::panicking() {
            for words in [
                "get pods,persistentvolumeclaims",
                "get events --field-selector type=Warning",
                "logs --prefix --tail 10 --ignore-errors --selector app.kubernetes.io/name",
            ] {
                println!("{}", self.kubectl(words).stdout);
            }
        }
        // This closes its standard input first.
        let _ = self.script.wait();
    }
}
