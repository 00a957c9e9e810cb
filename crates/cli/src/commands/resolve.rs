//! `cacheplane resolve`.

use anyhow::{Context, Result};
use cacheplane_core::Sid;
use cacheplane_core::control::resolver::Scope;
use cacheplane_proto::v1;

use super::remote::{Resolver, call};
use crate::{hex, output};

/// Print the origins that hold a SID, one a line
///
/// The exit status is 1 if there is none.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  cacheplane resolve /videos/intro.mp4")]
pub(crate) struct Args {
    /// The name of the content
    sid: Sid,

    /// Print the whole record that matched, as JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    resolver: Resolver,
}

pub(crate) async fn run(Args { sid, json, resolver }: Args) -> Result<()> {
    let request = v1::ResolveRequest { sid: sid.to_string() };
    let response = call(resolver.connect().await?.resolve(request)).await?;
    let lapsed = response.lapsed.as_ref().map(|it| {
        format!(
            "; its lease at {} ran out, and caches may still serve it",
            output::printable(&it.locations.join(", "))
        )
    });
    let answer = response.answering(sid)?;
    let unknown = || format!("{:?} is not published{}", answer.sid, lapsed.unwrap_or_default());
    let record = answer.record.with_context(unknown)?;
    if !json {
        return output::line(record.locations.join("\n"));
    }
    output::json(&serde_json::json!({
        "name": record.name.as_str(),
        "scope": if record.scope == Scope::Prefix { "prefix" } else { "exact" },
        "locations": record.locations,
        "size": record.size,
        "digest": record.digest.map(hex::write),
        "revision": answer.revision,
    }))
}
