//! `cacheplane fault`.

use anyhow::{Result, anyhow, ensure};
use cacheplane_console::json;
use cacheplane_proto::v1::{EndFaultsRequest, StartFaultRequest};
use serde::Serialize;

use super::remote::{Testbed, call};
use super::set::judge;
use crate::failure::bad_input;
use crate::output::{self, printable};

/// Break part of a running testbed now, or mend it
///
/// The flags are the keys of a scenario's [[faults]]. Where only Docker or the cluster can stop a
/// process, it prints the command to run, and fails.
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "Examples:
  cacheplane fault down --link r0,r1 --for 30s --testbed 127.0.0.1:7400
  cacheplane fault lose --share 0.05
  cacheplane fault restart --router r3
  cacheplane fault --end"
)]
pub(crate) struct Args {
    #[command(flatten)]
    fault: Fault,

    /// End the fault with this number, or without one, all that this command has started
    #[arg(long, value_name = "NUMBER", num_args = 0..=1, conflicts_with = "Fault")]
    end: Option<Option<std::num::NonZeroU64>>,

    /// Print JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    testbed: Testbed,
}

#[derive(clap::Args, Serialize)]
struct Fault {
    /// What happens
    #[arg(required_unless_present = "end", value_parser = ["down", "lose", "delay", "crash", "restart", "pause"])]
    kind: Option<String>,

    /// The routers at a link's ends, as names or patterns: `A,B` or `A B`
    #[arg(long, value_name = "ROUTER", num_args = 1..=2)]
    link: Option<Vec<String>>,

    /// A router's name, or a pattern
    #[arg(long, value_name = "NAME")]
    router: Option<String>,

    /// An origin's name, or a pattern
    #[arg(long, value_name = "NAME")]
    origin: Option<String>,

    /// A control service, with all of its replicas: resolver, popularity, css or planner
    #[arg(long, value_name = "NAME")]
    service: Option<String>,

    /// How long it lasts, on the scenario's clock [default: until --end]
    #[arg(long = "for", value_name = "TIME")]
    #[serde(rename = "for")]
    lasts: Option<String>,

    /// For `lose`: the share of packets lost, from 0 to 1
    #[arg(long, value_parser = share)]
    share: Option<f64>,

    /// For `delay`: the time added to each packet
    #[arg(long, value_name = "TIME")]
    delay: Option<String>,
}

pub(crate) async fn run(Args { fault, end, json, testbed }: Args) -> Result<()> {
    if let Some(id) = end {
        return end_faults(id.map_or(0, Into::into), json, &testbed).await;
    }
    let request = StartFaultRequest { fault_json: fault.to_json()? };
    let response = call(testbed.connect().await?.start_fault(request)).await?;
    if json {
        output::json(&json::started(&response))?;
    } else if let Some(fault) = &response.fault {
        output::line(format!("Started fault {}: {}", fault.id, printable(&fault.description)))?;
    } else {
        response.commands.iter().try_for_each(|command| output::line(printable(command)))?;
    }
    ensure!(
        response.commands.is_empty(),
        "the console cannot do that itself, so nothing has happened: run the above"
    );
    judge(&response.outcomes)
}

async fn end_faults(id: u64, json: bool, testbed: &Testbed) -> Result<()> {
    let response = call(testbed.connect().await?.end_faults(EndFaultsRequest { id })).await?;
    if json {
        output::json(&json::ended(&response))?;
    } else if response.faults.is_empty() {
        output::line("There was no fault to end.")?;
    }
    for fault in response.faults.iter().filter(|_| !json) {
        output::line(format!("Ended fault {}: {}", fault.id, printable(&fault.description)))?;
    }
    judge(&response.outcomes)
}

impl Fault {
    fn to_json(&self) -> Result<String> {
        let mut table = serde_json::json!(self);
        // A name may have a comma, so only a single word is split. A file's own spelling does too.
        if let Some([both]) = self.link.as_deref() {
            let ends = serde_json::from_str(both)
                .unwrap_or_else(|_| Vec::from_iter(both.split(',').map(|it| it.trim().to_owned())));
            if ends.len() != 2 {
                return Err(bad_input(anyhow!("--link needs two routers, as in --link r0,r1")));
            }
            table["link"] = ends.into();
        }
        table.as_object_mut().into_iter().for_each(|it| it.retain(|_, value| !value.is_null()));
        Ok(table.to_string())
    }
}

fn share(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|share| (0.0..=1.0).contains(share)).ok_or("it must be from 0 to 1")
}
