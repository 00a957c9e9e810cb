//! `cacheplane top`.

use anyhow::Result;
use cacheplane_core::control::Service;
use cacheplane_proto::v1::popularity_service_client::PopularityServiceClient;
use cacheplane_proto::{MAX_RANKING_MESSAGE, v1};
use cacheplane_runtime::Address;
use cacheplane_runtime::security::Role;
use serde_json::{Value, json};

use super::remote::{Credentials, call};
use crate::output::{self, printable};

/// Print the most popular SIDs that a popularity node knows
#[derive(clap::Args)]
#[command(after_help = "Example:\n  cacheplane top --popularity 127.0.0.1:7402 -n 20")]
pub(crate) struct Args {
    /// Only this region; otherwise each that the node knows
    #[arg(long)]
    region: Option<String>,

    /// How many SIDs for each region
    #[arg(short = 'n', long, value_name = "N", default_value_t = 10)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    count: u32,

    /// Print JSON
    #[arg(long)]
    json: bool,

    /// The popularity node; of several, the first that answers is used
    #[arg(long, env = "CACHEPLANE_POPULARITY", value_name = "ADDR", value_delimiter = ',')]
    #[arg(default_value = Service::Popularity.spec().address)]
    popularity: Vec<Address>,

    #[command(flatten)]
    credentials: Credentials,
}

pub(crate) async fn run(args: Args) -> Result<()> {
    let channel =
        args.credentials.connect(&args.popularity, Role::Control(Service::Popularity)).await?;
    let mut node =
        PopularityServiceClient::new(channel).max_decoding_message_size(MAX_RANKING_MESSAGE);
    let regions = match args.region {
        Some(region) => vec![region],
        None => {
            let known = call(node.list_regions(v1::ListRegionsRequest {})).await?;
            known.regions.into_iter().map(|region| region.name).collect()
        }
    };
    let mut tops = Vec::new();
    for region in regions {
        let request = v1::TopRequest { region: region.clone(), count: args.count };
        tops.push((region, call(node.top(request)).await?));
    }
    if args.json {
        output::json(&json!({ "regions": tops.iter().map(as_json).collect::<Vec<_>>() }))
    } else if tops.is_empty() {
        output::line("No router has registered with this node.")
    } else {
        output::line(tops.iter().map(as_table).collect::<Vec<_>>().join("\n\n"))
    }
}

fn as_json((region, top): &(String, v1::TopResponse)) -> Value {
    let entry = |it: &v1::Ranked| json!({ "sid": it.sid, "value": it.value, "size": it.size });
    let entries: Vec<_> = top.entries.iter().map(entry).collect();
    json!({ "region": region, "epoch": top.epoch, "entries": entries })
}

fn as_table((region, top): &(String, v1::TopResponse)) -> String {
    let mut table = format!("Region {}, after period {}", printable(region), top.epoch);
    table += if top.entries.is_empty() {
        ": nothing is ranked"
    } else {
        "\nrank  requests a period  SID"
    };
    for (rank, entry) in (1..).zip(&top.entries) {
        table += &format!("\n{rank:4}  {:17.3}  {}", entry.value, printable(&entry.sid));
    }
    table
}
