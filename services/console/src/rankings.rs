//! What all popularity nodes rank.

use std::time::Duration;

use cacheplane_core::control::Service;
use cacheplane_proto::MAX_RANKING_MESSAGE;
use cacheplane_proto::v1::popularity_service_client::PopularityServiceClient;
use cacheplane_proto::v1::{
    ListRankingsRequest, ListRankingsResponse, ListRegionsRequest, RegionRanking, Silent,
    TopRequest,
};
use cacheplane_runtime::Address;
use cacheplane_runtime::client::{Dialer, describe};
use futures_util::future::join_all;
use tonic::Status;

use crate::servers::within;

const TIMEOUT: Duration = Duration::from_secs(5);

/// Asks each of `nodes`, since each ranks only the regions that report to it.
pub async fn rankings(
    dialer: &Dialer,
    nodes: &[Address],
    wanted: &ListRankingsRequest,
) -> ListRankingsResponse {
    let answers = join_all(nodes.iter().map(|node| of_node(dialer, node, wanted))).await;
    let mut all = ListRankingsResponse::default();
    for (node, answer) in nodes.iter().zip(answers) {
        match answer {
            Ok(rankings) => all.rankings.extend(rankings),
            Err(status) => {
                all.silent.push(Silent { name: node.to_string(), error: cause(&status) })
            }
        }
    }
    all.rankings.sort_by(|a, b| a.region.cmp(&b.region));
    all
}

async fn of_node(
    dialer: &Dialer,
    node: &Address,
    wanted: &ListRankingsRequest,
) -> Result<Vec<RegionRanking>, Status> {
    let channel = dialer.connect_within(node, Service::Popularity.into(), TIMEOUT).await?;
    let mut client =
        PopularityServiceClient::new(channel).max_decoding_message_size(MAX_RANKING_MESSAGE);
    let known = within(TIMEOUT, client.list_regions(ListRegionsRequest {})).await?.regions;
    let mut rankings = Vec::new();
    for region in known.into_iter().map(|region| region.name) {
        if wanted.region.is_empty() || wanted.region == region {
            let request = TopRequest { region: region.clone(), count: wanted.count };
            let top = Some(within(TIMEOUT, client.top(request)).await?);
            rankings.push(RegionRanking { region, node: node.to_string(), top });
        }
    }
    Ok(rankings)
}

fn cause(status: &Status) -> String {
    match status.code() {
        tonic::Code::Unimplemented => {
            "the server at that address is another kind of service".into()
        }
        _ => describe(status),
    }
}
