//! `cacheplane plan`.

use anyhow::Result;
use cacheplane_core::control::Service;
use cacheplane_core::control::planner::Placement;
use cacheplane_proto::MAX_PLAN_MESSAGE;
use cacheplane_proto::v1::GetPlacementRequest;
use cacheplane_proto::v1::planner_service_client::PlannerServiceClient;
use cacheplane_runtime::Address;
use cacheplane_scenario::plan_file;
use tonic::Response;
use tonic::transport::Channel;

use super::remote::{Finding, call};
use crate::output;

/// Print what a planner has each router hold, as a file for `strategy.planned.plan`
#[derive(clap::Args)]
#[command(after_help = "Example:\n  cacheplane plan --planner 127.0.0.1:7404 > plan.toml")]
pub(crate) struct Args {
    /// The planner [default: 127.0.0.1:7404]
    #[arg(long, env = "CACHEPLANE_PLANNER", value_name = "ADDR", value_delimiter = ',')]
    planner: Vec<Address>,

    #[command(flatten)]
    finding: Finding,
}

pub(crate) async fn run(args: Args) -> Result<()> {
    let channel = args.finding.connect(Service::Planner, &args.planner).await?;
    output::line(plan_file::write(&placement(channel).await?).trim_end())
}

async fn placement(channel: Channel) -> Result<Placement> {
    let mut planner =
        PlannerServiceClient::new(channel).max_decoding_message_size(MAX_PLAN_MESSAGE);
    let mut routers = call(planner.get_placement(GetPlacementRequest {})).await?;
    let mut placement = Placement::new();
    while let Some(part) = call(async { routers.message().await.map(Response::new) }).await? {
        let sids = part.sids.iter().map(|sid| sid.parse()).collect::<Result<_, _>>()?;
        placement.insert(part.router, sids);
    }
    Ok(placement)
}
