//! One `cacheplane serve` process.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::process::Command;

use cacheplane_runtime::{Address, Endpoint};
use tonic::transport::Channel;

use super::{Child, Outcome, command};

pub struct Service {
    pub child: Child,
    pub endpoint: Endpoint,
}

impl Service {
    /// Starts a role, with its flags, on free ports.
    #[track_caller]
    pub fn start(args: &[&str]) -> Self {
        Self::start_at("127.0.0.1:0", args)
    }

    #[track_caller]
    pub fn start_at(address: &str, args: &[&str]) -> Self {
        let ports = ["--listen", address, "--metrics", "127.0.0.1:0", "--exit-with-stdin"];
        let mut child = Child::spawn(command(&["serve"]).args(args).args(ports));
        let line = child.read_line();
        let endpoint = serde_json::from_str(&line).unwrap_or_else(|_| panic!("{args:?}: {line:?}"));
        Self { child, endpoint }
    }

    pub fn address(&self) -> Address {
        self.endpoint.grpc.into()
    }

    /// A connection in plain text, which is made when it is first used.
    pub fn channel(&self) -> Channel {
        Channel::from_shared(format!("http://{}", self.endpoint.grpc)).unwrap().connect_lazy()
    }

    pub fn scrape(&self) -> String {
        http_get(self.endpoint.metrics.unwrap(), "/metrics")
    }

    #[track_caller]
    pub fn metric(&self, series: &str) -> f64 {
        metric(&self.scrape(), series)
    }

    pub fn resident_bytes(&self) -> u64 {
        let pid = self.child.id().to_string();
        let kibibytes = Outcome::of(Command::new("ps").args(["-o", "rss=", "-p", &pid])).ok();
        kibibytes.trim().parse::<u64>().unwrap() * 1024
    }
}

/// The body of a response that must be 200.
pub fn http_get(address: SocketAddr, path: &str) -> String {
    let (mut socket, mut response) = (TcpStream::connect(address).unwrap(), String::new());
    socket.write_all(format!("GET {path} HTTP/1.0\r\n\r\n").as_bytes()).unwrap();
    socket.read_to_string(&mut response).unwrap();
    let (head, body) = response.split_once("\r\n\r\n").unwrap();
    assert!(head.contains(" 200 "), "{head}");
    body.into()
}

/// The value of one series of a scrape, named with its labels as the scrape prints them.
#[track_caller]
pub fn metric(scrape: &str, series: &str) -> f64 {
    let value = scrape.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' '));
    value.unwrap_or_else(|| panic!("no {series} in:\n{scrape}")).parse().unwrap()
}

/// The sum of the series that start with `name` and have `label`.
pub fn sum(scrapes: &str, name: &str, label: &str) -> f64 {
    let lines = scrapes.lines().filter(|line| line.starts_with(name) && line.contains(label));
    lines.map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap()).sum()
}
