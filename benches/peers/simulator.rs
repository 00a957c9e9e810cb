//! `sim ca-tree`, beside Icarus if `ICARUS_PYTHON` is a Python that has it.

use std::ffi::OsStr;
use std::process::Command;

use serde_json::Value;

use crate::contest::alternate;
use crate::process::{childrens_cpu_seconds, instructions};
use crate::support::{Outcome, binary, figure, wheel};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
/// A turn takes at least this, since CPU time is counted in hundredths of a second.
const MIN_CPU_SECONDS: f64 = 2.0;

pub async fn sim() {
    for flags in [&["--instant"][..], &[]] {
        for strategy in ["lce", "ca"] {
            let sim = |duration: &str| {
                let mut sim = Command::new(binary());
                sim.args(["sim", "ca-tree", "--json", &format!("--set=strategy.name={strategy}")]);
                sim.args(flags).arg(format!("--set=duration={duration}"));
                sim
            };
            let what = [&[strategy], flags].concat().join(" ");
            against_icarus(&what, &mut sim("1000s"), "LCE").await;
            print_instructions("cacheplane", [sim("20s"), sim("220s")]);
        }
    }
    if let Some(python) = std::env::var_os("ICARUS_PYTHON") {
        print_instructions(
            "Icarus, LCE",
            ["1000", "11000"].map(|it| icarus(&python, &["LCE", it])),
        );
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
        let (before, mut requests) = (childrens_cpu_seconds(), 0.0);
        while childrens_cpu_seconds() - before < MIN_CPU_SECONDS {
            let found = Outcome::of(sim).json();
            *our_hops = figure(&found, "mean_hops");
            requests += figure(&found, "requests");
        }
        requests / (childrens_cpu_seconds() - before)
    };
    let Some(python) = std::env::var_os("ICARUS_PYTHON") else {
        let mut rates = [(); 3].map(|()| ours());
        rates.sort_by(f64::total_cmp);
        return println!("{work}: {:.0} requests a CPU-second", rates[1]);
    };
    let theirs = async || {
        let found: Value = Outcome::of(&mut icarus(&python, &[strategy, "200000"])).json();
        *their_hops = figure(&found, "mean_hops");
        figure(&found, "rate")
    };
    alternate([&work, &format!("Icarus, {strategy}")], async || ours(), theirs).await;
    println!("    mean hops {:.2}, and Icarus's {:.2}", hops[0], hops[1]);
}

fn icarus(python: &OsStr, args: &[&str]) -> Command {
    let mut icarus = Command::new(python);
    icarus.arg(format!("{ROOT}/benches/peers/icarus_tree.py")).args(args);
    icarus
}

/// From the difference between a short run and a longer one, which leaves out the start-up.
fn print_instructions(whose: &str, runs: [Command; 2]) {
    let [Some(short), Some(long)] = runs.map(|run| instructions(&run)) else {
        return println!("    For instructions, install valgrind.");
    };
    let [before, after] = [short.1, long.1].map(|outcome| figure(&outcome.json(), "requests"));
    println!("    {whose}: {:.0} instructions a request", (long.0 - short.0) / (after - before));
}
