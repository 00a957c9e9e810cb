//! Two routers in a line and their console, each started by `serve`, as in a deployment.

use std::net::SocketAddr;

use tokio::net::TcpSocket;

use super::ask;
use crate::control::harness::resolver_in;
use crate::support::{Outcome, Service, command, reserve_port, wait_until};

const SCENARIO: &[&str] = &[
    "topology.generator=line",
    "topology.routers=2",
    "strategy.name=lce",
    "duration=1s",
    "warmup=0s",
    "workload.objects=50",
];

pub struct ByHand {
    pub console: Option<Service>,
    pub routers: [Option<Service>; 2],
    settings: Vec<String>,
    /// The console's, and then the routers'.
    ports: [(TcpSocket, SocketAddr); 3],
    resolver: Service,
    _origin: Option<Service>,
    _folder: tempfile::TempDir,
}

impl ByHand {
    pub fn start(settings: &[&str], console_flags: &[&str]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut network = Self {
            console: None,
            routers: [None, None],
            settings: SCENARIO.iter().chain(settings).map(|it| format!("--set={it}")).collect(),
            ports: [(); 3].map(|()| reserve_port()),
            resolver: resolver_in(&folder),
            _origin: None,
            _folder: folder,
        };
        network.start_console(console_flags);
        (0..2).for_each(|number| network.start_router(number, &[]));
        network._origin = Some(network.serve("127.0.0.1:0", &["origin", "--name=o0"]));
        wait_until("the origin's objects", || network.ask("get /o0/00").code == Some(0));
        network
    }

    pub fn start_console(&mut self, flags: &[&str]) {
        self.console = None;
        self.console = Some(
            self.serve(&self.address(), &[&["console", "--http=127.0.0.1:0"], flags].concat()),
        );
    }

    pub fn start_router(&mut self, number: usize, flags: &[&str]) {
        let (name, address) = (format!("--name=r{number}"), self.ports[number + 1].1.to_string());
        self.routers[number] = None;
        self.routers[number] = Some(self.serve(&address, &[&["router", &name], flags].concat()));
    }

    pub fn ask(&self, line: &str) -> Outcome {
        ask(&self.address(), line)
    }

    /// Without the console.
    pub fn load(&self, flags: &[&str]) -> std::process::Command {
        let mut load = command(&["serve", "load", "--json", "--wait=30s"]);
        load.args(self.member()).args(flags);
        load
    }

    /// The console's.
    pub fn address(&self) -> String {
        self.ports[0].1.to_string()
    }

    fn member(&self) -> Vec<String> {
        let peers = (0..2).map(|number| format!("--peer=r{number}={}", self.ports[number + 1].1));
        self.settings.iter().cloned().chain(peers).collect()
    }

    fn serve(&self, address: &str, own: &[&str]) -> Service {
        let shared = [
            format!("--resolver={}", self.resolver.address()),
            format!("--testbed={}", self.address()),
        ];
        let member = self.member();
        let flags = member.iter().chain(&shared).map(String::as_str);
        // No test has the other services, and none may find a stranger at their usual ports.
        let absent = ["--popularity=127.0.0.1:1", "--css=127.0.0.1:1", "--planner=127.0.0.1:1"];
        let absent = absent.into_iter().filter(|_| own[0] != "origin");
        Service::start_at(
            address,
            &own[..1]
                .iter()
                .copied()
                .chain(flags)
                .chain(absent)
                .chain(own[1..].iter().copied())
                .collect::<Vec<_>>(),
        )
    }
}
