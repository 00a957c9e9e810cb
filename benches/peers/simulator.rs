//! `sim ca-tree`, beside Icarus if `ICARUS_PYTHON` is a Python that has it.

use std::process::Command;

use serde_json::Value;

use crate::contest::alternate;
use crate::process::childrens_cpu_seconds;
use crate::support::{Outcome, binary, figure, wheel};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

pub async fn sim() {
    for strategy in ["lce", "ca"] {
        let mut sim = Command::new(binary());
        sim.args(["sim", "ca-tree", "--json", &format!("--set=strategy.name={strategy}")]);
        against_icarus(strategy, &mut sim, "LCE").await;
    }
    let Some(wheel) = wheel() else {
        return println!("For LCD in Python, set CACHEPLANE_TEST_WHEEL to the wheel's command.");
    };
    for (what, policy) in [("LCD in Python", "lru"), ("LCD and LRU in Python", "least-recent")] {
        let mut sim = Command::new(&wheel);
        sim.args(["sim", "ca-tree", "--json", "--set=strategy.name=copy-down"]);
        sim.arg(format!("--set=cache.policy={policy}"));
        sim.arg(format!("--plugin={ROOT}/examples/python/plugin.py"));
        against_icarus(what, &mut sim, "LCD").await;
    }
}

async fn against_icarus(what: &str, sim: &mut Command, strategy: &str) {
    let (work, mut hops) = (format!("sim of ca-tree, {what}"), [0.0; 2]);
    let [our_hops, their_hops] = &mut hops;
    let mut ours = || {
        let before = childrens_cpu_seconds();
        let found = Outcome::of(sim).json();
        *our_hops = figure(&found, "mean_hops");
        figure(&found, "requests") / (childrens_cpu_seconds() - before)
    };
    let Some(python) = std::env::var_os("ICARUS_PYTHON") else {
        let mut rates = [(); 3].map(|()| ours());
        rates.sort_by(f64::total_cmp);
        return println!("{work}: {:.0} requests a CPU-second", rates[1]);
    };
    let theirs = async || {
        let script = format!("{ROOT}/benches/peers/icarus_tree.py");
        let found: Value = Outcome::of(Command::new(&python).args([&script, strategy])).json();
        *their_hops = figure(&found, "mean_hops");
        figure(&found, "rate")
    };
    alternate([&work, &format!("Icarus, {strategy}")], async || ours(), theirs).await;
    println!("    mean hops {:.2}, and Icarus's {:.2}", hops[0], hops[1]);
}
