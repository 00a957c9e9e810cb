//! `cacheplane top`.

use anyhow::{Result, anyhow, ensure};
use cacheplane_console::{json, rankings};
use cacheplane_core::control::Service;
use cacheplane_proto::check;
use cacheplane_proto::v1::{ListRankingsRequest, ListRankingsResponse, RegionRanking};
use cacheplane_runtime::Address;
use cacheplane_runtime::client::Dialer;
use serde_json::json;

use super::remote::{Finding, call, given_or_usual};
use super::scenario_args::warn;
use crate::failure::bad_input;
use crate::output::{self, printable};

/// Print the most popular SIDs of each region, from every popularity node
#[derive(clap::Args)]
#[command(after_help = "Examples:
  cacheplane top --testbed 127.0.0.1:7400
  cacheplane top --popularity 127.0.0.1:7402 -n 20")]
pub(crate) struct Args {
    /// Only this region; otherwise all
    #[arg(long)]
    region: Option<String>,

    /// How many SIDs for each region
    #[arg(short = 'n', long, value_name = "N", default_value_t = 10)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    count: u32,

    /// Print JSON
    #[arg(long)]
    json: bool,

    /// The popularity nodes; each ranks its own regions [default: 127.0.0.1:7402]
    #[arg(long, env = "CACHEPLANE_POPULARITY", value_name = "ADDR", value_delimiter = ',')]
    popularity: Vec<Address>,

    #[command(flatten)]
    finding: Finding,
}

pub(crate) async fn run(args: Args) -> Result<()> {
    let region =
        args.region.clone().map(|it| check::name("region", it)).transpose().map_err(bad_input)?;
    let wanted = ListRankingsRequest { region: region.unwrap_or_default(), count: args.count };
    let ListRankingsResponse { rankings, silent } =
        match args.finding.console(!args.popularity.is_empty()).await? {
            Some(mut console) => call(console.list_rankings(wanted)).await?,
            None => {
                let nodes = given_or_usual(Service::Popularity, &args.popularity)?;
                let all =
                    rankings(&Dialer::new(args.finding.credentials.load()?), &nodes, &wanted).await;
                let causes = all.silent.iter().map(|it| &*it.error).collect::<Vec<_>>();
                ensure!(causes.len() < nodes.len(), "{}", causes.join("; "));
                all
            }
        };
    warn(&Vec::from_iter(
        silent.iter().map(|it| format!("the regions of {} are missing: {}", it.name, it.error)),
    ));
    if let Some(region) = args.region.filter(|_| rankings.is_empty()) {
        Err(anyhow!("no region is named {region:?}"))
    } else if args.json {
        let silent: Vec<_> = silent.iter().map(|it| &it.name).collect();
        output::json(
            &json!({ "regions": Vec::from_iter(rankings.iter().map(json::ranking)), "unreached": silent }),
        )
    } else if rankings.is_empty() {
        output::line("No router has registered with a popularity node.")
    } else {
        output::line(rankings.iter().map(as_table).collect::<Vec<_>>().join("\n\n"))
    }
}

fn as_table(RegionRanking { region, node, top }: &RegionRanking) -> String {
    let top = top.clone().unwrap_or_default();
    let mut table =
        format!("Region {}, after period {} of {}", printable(region), top.epoch, printable(node));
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
