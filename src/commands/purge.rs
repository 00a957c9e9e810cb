//! `cacheplane purge`.

use anyhow::Result;
use cacheplane_core::Sid;
use cacheplane_proto::v1::PurgeRequest;
use cacheplane_proto::v1::purge_request::Target;

use super::remote::{Router, call};
use crate::output;

/// Drop the copies of a SID from one router's store
#[derive(clap::Args)]
#[command(after_help = "Examples:
  cacheplane purge /videos/intro.mp4 --router 127.0.0.1:7503
  cacheplane purge --prefix /")]
pub(crate) struct Args {
    /// The name of the object
    sid: Sid,

    /// SID stands for itself and for every name under it
    #[arg(long)]
    prefix: bool,

    /// Print the number of copies as JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    router: Router,
}

pub(crate) async fn run(Args { sid, prefix, json, router }: Args) -> Result<()> {
    // People write a prefix as they would a folder.
    let target = match sid.as_str().trim_end_matches('/') {
        _ if !prefix => Target::Sid(sid.to_string()),
        "" => Target::Prefix("/".into()),
        name => Target::Prefix(name.into()),
    };
    let mut router = router.connect().await?;
    match call(router.purge(PurgeRequest { target: Some(target) })).await?.purged {
        purged if json => output::json(&serde_json::json!({ "purged": purged })),
        1 => output::line("Purged 1 copy."),
        purged => output::line(format!("Purged {purged} copies.")),
    }
}
