//! `cacheplane set`.

use std::time::Duration;

use anyhow::{Result, ensure};
use cacheplane_console::json;
use cacheplane_proto::v1::{Outcome, OutcomeKind, SetRequest};

use super::remote::{Testbed, call_within};
use super::scenario_args::warn;
use crate::output::{self, printable};

/// The console checks a change by reading the scenario's inputs again, and a trace can be long.
const TIMEOUT: Duration = Duration::from_secs(600);
const MAX_NAMED: usize = 10;

/// Change a running testbed's strategy, caches or load
///
/// The keys are a scenario's: all of [strategy] and [cache], and rate, alpha, uniform_share,
/// regions, regional_share, drift and flash_crowd of [workload]. Routers keep the copies that still
/// fit. It ends when every process has taken the change or refused it, and fails if one refused.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  cacheplane set strategy.name=apdr --testbed 127.0.0.1:7400
  cacheplane set cache.size=50 cache.policy=sieve workload.rate=200
  cacheplane set --reset")]
pub(crate) struct Args {
    /// What to change, as after --set
    #[arg(value_name = "KEY=VALUE", required_unless_present = "reset")]
    overrides: Vec<String>,

    /// Undo every earlier change first
    #[arg(long)]
    reset: bool,

    /// Print JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    testbed: Testbed,
}

pub(crate) async fn run(Args { overrides, reset, json, testbed }: Args) -> Result<()> {
    let mut console = testbed.connect().await?;
    let response = call_within(TIMEOUT, console.set(SetRequest { overrides, reset })).await?;
    warn(&response.warnings);
    if json {
        output::json(&json::set(&response))?;
    } else {
        let changes = response.changes.clone().unwrap_or_default();
        let taken = response.outcomes.iter().filter(|it| it.kind() == OutcomeKind::Taken).count();
        let in_force = Some(changes.overrides.join(" ")).filter(|it| !it.is_empty());
        let in_force = printable(in_force.as_deref().unwrap_or("the scenario's own settings"));
        let all = response.outcomes.len();
        output::line(format!(
            "Version {} was taken by {taken} of {all} processes: {in_force}",
            changes.version
        ))?;
    }
    judge(&response.outcomes)
}

/// Warns of the processes that an order did not reach, and fails if one refused it.
pub(super) fn judge(outcomes: &[Outcome]) -> Result<()> {
    let named = |kind, describe: fn(&Outcome) -> String| {
        let all: Vec<_> = outcomes.iter().filter(|it| it.kind() == kind).collect();
        let more = (all.len() > MAX_NAMED).then(|| format!("{} more", all.len() - MAX_NAMED));
        let named = all.into_iter().take(MAX_NAMED).map(describe).chain(more);
        printable(&named.collect::<Vec<_>>().join("; "))
    };
    let unreached = named(OutcomeKind::Unreached, |it| it.process.clone());
    if !unreached.is_empty() {
        warn(&[format!(
            "these did not answer, and get what is in force when they are back: {unreached}"
        )]);
    }
    let refused = named(OutcomeKind::Refused, |it| format!("{}: {}", it.process, it.reason));
    ensure!(refused.is_empty(), "refused by {refused}");
    Ok(())
}
