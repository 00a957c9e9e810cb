//! `cacheplane results`.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use cacheplane_proto::v1::{GetResultsRequest, GetResultsResponse};
use cacheplane_results::Results;
use cacheplane_scenario::Scenario;

use super::expect_args::ExpectArgs;
use super::remote::{Testbed, call};
use super::report_args::ReportArgs;
use crate::host::Host;

const POLL: Duration = Duration::from_millis(250);

/// Print the results of a testbed's last load, test them, and write them as files
///
/// The console keeps them in memory, from when a load ends or is stopped until the next one does.
#[derive(clap::Args)]
#[command(after_help = "Example:
  cacheplane results --testbed 127.0.0.1:7400 --wait 10m --expect 'hit_ratio>=0.5' --report out")]
pub(crate) struct Args {
    /// How long to wait for a load that is running, or for the first to start and end
    #[arg(long, value_name = "TIME", default_value = "0s")]
    wait: humantime::Duration,

    #[command(flatten)]
    expect: ExpectArgs,

    #[command(flatten)]
    report: ReportArgs,

    /// Print the results as JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    testbed: Testbed,
}

pub(crate) async fn run(args: Args, host: &dyn Host) -> Result<()> {
    args.report.prepare()?;
    let started = Instant::now();
    let (kept, map_json) = loop {
        let answer =
            async { call(args.testbed.connect().await?.get_results(GetResultsRequest {})).await };
        match answer.await {
            Ok(GetResultsResponse { results: Some(kept), has_load: false, map_json }) => {
                break (kept, map_json);
            }
            _ if started.elapsed() < *args.wait => tokio::time::sleep(POLL).await,
            Ok(GetResultsResponse { has_load: true, .. }) => {
                bail!("a load is still running: give a longer --wait, or stop it if it has no end")
            }
            Ok(_) => bail!("no load has ended since the console started"),
            Err(error) => return Err(error),
        }
    };
    let results: Results =
        serde_json::from_str(&kept.results_json).context("cannot read the load's results")?;
    let scenario: Scenario =
        serde_json::from_value(results.scenario.clone()).context("cannot read their scenario")?;
    let printed = super::run::print(&scenario, &[], &results, args.json);
    let map = serde_json::from_str(&map_json).unwrap_or(None);
    args.report.write_elsewhere(&scenario, map, &results, host).and(printed)?;
    args.expect.check(&results, kept.stopped_early)
}
