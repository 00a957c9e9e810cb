//! Two servers that take turns at the same work.

use std::time::Duration;

use cacheplane_bench::{Measured, Pace};
use tonic::Status;

use crate::process::cpu_seconds;

pub const TURN: Duration = Duration::from_secs(3);
const ROUNDS: usize = 3;

/// The operations for each CPU-second that the process `pid` spends while `work` does so many.
pub async fn efficiency(pid: u32, work: impl Future<Output = u64>) -> f64 {
    let before = cpu_seconds(pid);
    work.await as f64 / (cpu_seconds(pid) - before)
}

/// Prints the round whose ratio is the median. Turns alternate, so both meet the same machine.
pub async fn alternate(
    [work, peer]: [&str; 2],
    mut ours: impl AsyncFnMut() -> f64,
    mut theirs: impl AsyncFnMut() -> f64,
) {
    let mut rounds = Vec::new();
    for _ in 0..ROUNDS {
        let (ours, theirs) = (ours().await, theirs().await);
        rounds.push((ours / theirs, ours, theirs));
    }
    rounds.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (least, (ratio, ours, theirs), most) =
        (rounds[0].0, rounds[ROUNDS / 2], rounds[ROUNDS - 1].0);
    println!("{work}: {ours:.0} a CPU-second; {peer}: {theirs:.0}");
    println!("    ratio {ratio:.2} ({least:.2} to {most:.2})");
}

/// A contest of two loads, each with its server's process, and then our latency at half load.
pub async fn contest(
    names: [&str; 2],
    in_flight: usize,
    (our_pid, ours): (u32, impl AsyncFn(Pace) -> Result<Measured, Status>),
    (their_pid, theirs): (u32, impl AsyncFn(Pace) -> Result<Measured, Status>),
) {
    let mut pace = Pace::new(TURN, in_flight);
    let most = whole(ours(pace).await).operations_per_s;
    alternate(
        names,
        async || efficiency(our_pid, async { whole(ours(pace).await).operations }).await,
        async || efficiency(their_pid, async { whole(theirs(pace).await).operations }).await,
    )
    .await;
    pace.rate = Some(most / 2.0);
    let Measured { operations_per_s, p50_s, p99_s, .. } = whole(ours(pace).await);
    let (p50, p99) = (p50_s * 1e3, p99_s * 1e3);
    println!("    at half load, {operations_per_s:.0} a second: p50 {p50:.2} ms, p99 {p99:.2} ms");
}

/// A refusal is cheap, and would flatter a server.
pub fn whole(outcome: Result<Measured, Status>) -> Measured {
    let measured = outcome.expect("the load runs");
    assert_eq!(measured.failed, 0, "the server refused operations");
    measured
}
