//! What whole runs cost.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use crate::process::{childrens_cpu_seconds, megabytes};
use crate::support::{Child, Held, Signal, command};

pub fn start_up() {
    for scenario in ["quickstart", "ca-isp"] {
        let start = Instant::now();
        let mut network = Held::start(&[scenario, "--set=workload.rate=20", "--set=duration=5s"]);
        let seconds = start.elapsed().as_secs_f64();
        network.results();
        let routers = network.endpoints.iter().filter(|it| it.role == "router");
        let (count, pids) =
            (routers.clone().count(), BTreeSet::from_iter(routers.map(|it| it.pid)));
        let memory: f64 = pids.iter().filter_map(|&pid| megabytes(pid, "VmRSS")).sum();
        let (processes, each) = (pids.len(), memory / count as f64);
        println!(
            "{count} routers in {processes} processes: up in {seconds:.2} s, {each:.1} MB each"
        );
        network.child.signal(Signal::TERM);
        network.child.wait();
    }
}

/// `sim`, with each of three sizes ten times as large in turn.
pub fn growth() {
    let base = [
        "topology.generator=scale-free",
        "topology.routers=500",
        "consumers.count=100",
        "consumers.on=any",
        "origins.count=10",
        "origins.on=any",
        "workload.objects=250000",
        "workload.rate=100",
        "duration=30s",
    ];
    let larger = ["topology.routers=5000", "workload.objects=2500000", "duration=300s"];
    for strategy in ["lce", "ca", "apdr", "planned"] {
        let strategy = format!("strategy.name={strategy}");
        let cost = |change: &str| cost(&[&base[..], &[&strategy, change]].concat());
        let (seconds, memory) = cost("seed=1");
        println!("{strategy}, 500 routers, 300,000 requests: {seconds:.2} s, {memory:.0} MB");
        for change in larger {
            let (more_seconds, more_memory) = cost(change);
            let (time, space) = (more_seconds / seconds, more_memory / memory);
            println!("    {change}: {time:.1} times the time, {space:.1} times the memory");
        }
    }
}

/// The CPU-seconds and the peak memory of one simulation.
fn cost(settings: &[&str]) -> (f64, f64) {
    let (before, mut peak) = (childrens_cpu_seconds(), 0.0);
    let settings = settings.iter().flat_map(|setting| ["--set", setting]);
    let mut sim = Child::spawn(command(&["sim", "ca-tree"]).args(settings));
    while let Some(memory) = megabytes(sim.id(), "VmHWM") {
        peak = memory;
        std::thread::sleep(Duration::from_millis(5));
    }
    assert!(sim.wait().success());
    (childrens_cpu_seconds() - before, peak)
}
