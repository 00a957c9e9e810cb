//! Watching and steering a running network.

mod browser;
mod by_hand;
mod faults;
mod load;
mod own_router;
mod page;
mod security;
mod set;
mod watch;

use serde_json::Value;

use crate::support::{Held, Outcome, Signal, command, wait_until};

/// Runs the words of `line` against the console at `address`.
fn ask(address: &str, line: &str) -> Outcome {
    Outcome::of(command(&[]).args(line.split(' ')).args(["--testbed", address]))
}

/// A `run` of the quickstart under these settings, whose load does not end by itself.
struct Running(Held);

impl Running {
    fn start(settings: &[&str]) -> Self {
        let usual = ["duration=10m", "warmup=0s", "workload.rate=25"];
        let sets = usual.iter().chain(settings).flat_map(|it| ["--set", it]);
        Self(Held::start(&sets.collect::<Vec<_>>()))
    }

    fn ask(&self, line: &str) -> Outcome {
        ask(&self.0.address("console", ""), line)
    }

    fn status(&self) -> Value {
        self.ask("status --json").json()
    }

    /// A field of every router that is up.
    fn each(&self, field: &str) -> Vec<Value> {
        let status = self.status();
        let routers = status["routers"].as_object().unwrap().values();
        routers.filter(|it| it["up"] == true).map(|it| it[field].clone()).collect()
    }

    fn total(&self, field: &str) -> u64 {
        self.each(field).iter().map(|it| it.as_u64().unwrap()).sum()
    }

    fn wait_for_lookups(&self, more: u64) {
        let lookups = || self.total("hits") + self.total("misses");
        let before = lookups();
        wait_until("more requests", || lookups() >= before + more);
    }

    /// Stops the load, and gives its results so far.
    fn stop(&mut self) -> Value {
        self.0.child.signal(Signal::INT);
        self.0.results()
    }
}

fn warnings(results: &Value) -> String {
    results["warnings"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| it.as_str().unwrap().to_owned() + "\n")
        .collect()
}

fn link<'a>(status: &'a Value, from: &str, to: &str) -> &'a Value {
    status["routers"][from]["links"].as_array().unwrap().iter().find(|it| it["peer"] == to).unwrap()
}
