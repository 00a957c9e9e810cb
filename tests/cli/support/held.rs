//! A `cacheplane run` that goes on beside the test.

use cacheplane_runtime::Endpoint;
use serde_json::Value;

use super::{Child, command, http_get, sum, wait_for};

pub struct Held {
    pub child: Child,
    pub endpoints: Vec<Endpoint>,
}

impl Held {
    /// Starts `run --hold` with `args`, and waits until its network is up.
    #[track_caller]
    pub fn start(args: &[&str]) -> Self {
        Self::of(command(&[]), args)
    }

    /// The same with another `program`.
    #[track_caller]
    pub fn of(mut program: std::process::Command, args: &[&str]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("endpoints.json");
        let run = program.args(["run", "--json", "--hold", "--endpoints"]);
        let child = Child::spawn(run.arg(&file).args(args));
        let endpoints = wait_for("the network", || std::fs::read(&file).ok());
        Self { child, endpoints: serde_json::from_slice(&endpoints).unwrap() }
    }

    /// Waits for the load to end.
    #[track_caller]
    pub fn results(&mut self) -> Value {
        let mut text = String::new();
        while !text.ends_with("\n}\n") {
            let line = self.child.read_line();
            assert!(!line.is_empty(), "the run ended after printing {text:?}");
            text += &line;
        }
        serde_json::from_str(&text).unwrap()
    }

    /// The gRPC address of the first server of `role` whose name starts with `name`.
    #[track_caller]
    pub fn address(&self, role: &str, name: &str) -> String {
        let found = self.endpoints.iter().find(|it| it.role == role && it.name.starts_with(name));
        found.unwrap_or_else(|| panic!("no {role} {name}")).grpc.to_string()
    }

    #[track_caller]
    pub fn endpoint(&self, role: &str, name: &str) -> &Endpoint {
        let found = self.endpoints.iter().find(|it| it.role == role && it.name == name);
        found.unwrap_or_else(|| panic!("no {role} {name}"))
    }

    /// The metrics of all servers of `role`.
    pub fn scrapes(&self, role: &str) -> String {
        let servers = self.endpoints.iter().filter(|it| it.role == role);
        servers.map(|it| http_get(it.metrics.unwrap(), "/metrics")).collect()
    }

    /// Their [`sum`].
    pub fn total(&self, role: &str, name: &str, label: &str) -> f64 {
        sum(&self.scrapes(role), name, label)
    }

    /// One line for each server's process that is still running, with that `ps` field.
    pub fn processes(&self, field: &str) -> Vec<String> {
        let pids: Vec<_> = self.endpoints.iter().map(|it| it.pid.to_string()).collect();
        let mut ps = std::process::Command::new("ps");
        ps.args(["-o", "stat=", "-o", &format!("{field}="), "-p", &pids.join(",")]);
        let listed = super::Outcome::of(&mut ps).stdout;
        let running = listed.lines().filter(|line| !line.trim().starts_with('Z'));
        running.map(|line| line.split_whitespace().last().unwrap().to_owned()).collect()
    }
}
