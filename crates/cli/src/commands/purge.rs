//! `cacheplane purge`.

use anyhow::{Result, anyhow, ensure};
use cacheplane_core::Sid;
use cacheplane_proto::v1::purge_request::Target;
use cacheplane_proto::v1::{PurgeRequest, PurgeResponse};

use super::remote::{Router, call};
use crate::failure::bad_input;
use crate::output;

/// Drop the copies of a SID from one router's store, or from all
#[derive(clap::Args)]
#[command(after_help = "Examples:
  cacheplane purge /videos/intro.mp4 --router 127.0.0.1:7503
  cacheplane purge --prefix /videos --network")]
pub(crate) struct Args {
    /// The name of the object
    sid: Sid,

    /// SID stands for itself and for every name under it
    #[arg(long)]
    prefix: bool,

    /// Purge every router of that router's network; fail if one does not confirm it
    #[arg(long)]
    network: bool,

    /// Print the number of copies as JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    router: Router,
}

pub(crate) async fn run(Args { sid, prefix, network, json, router }: Args) -> Result<()> {
    // People write a prefix as they would a folder.
    let target = match sid.as_str().trim_end_matches('/') {
        _ if !prefix => Target::Sid(sid.to_string()),
        "" => Target::Prefix("/".into()),
        name => Target::Prefix(name.into()),
    };
    let console = router.console().await?;
    if console.is_some() && router.at.is_none() && !network {
        return Err(bad_input(anyhow!("in a testbed, give --network, or a router's name as --at")));
    }
    let mut router = router.connect(console).await?;
    let request = PurgeRequest { target: Some(target), network };
    let PurgeResponse { purged, unreached } = call(router.purge(request)).await?;
    match purged {
        _ if json && network => {
            output::json(&serde_json::json!({ "purged": purged, "unreached": unreached }))
        }
        _ if json => output::json(&serde_json::json!({ "purged": purged })),
        1 => output::line("Purged 1 copy."),
        _ => output::line(format!("Purged {purged} copies.")),
    }?;
    ensure!(unreached == 0, "{unreached} of the routers did not confirm it, and may keep copies");
    Ok(())
}
