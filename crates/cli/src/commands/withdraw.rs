//! `cacheplane withdraw`.

use anyhow::Result;
use cacheplane_core::control::resolver::Scope;
use cacheplane_proto::v1;

use super::remote::{Named, Resolver, call};

/// Tell the resolver that an origin no longer holds a SID
#[derive(clap::Args)]
#[command(after_help = "Example:\n  cacheplane withdraw /videos/intro.mp4 paris")]
pub(crate) struct Args {
    #[command(flatten)]
    named: Named,

    #[command(flatten)]
    resolver: Resolver,
}

pub(crate) async fn run(args: Args) -> Result<()> {
    let key = args.named.key()?;
    let request = v1::WithdrawRequest { withdrawals: vec![(&key).into()] };
    if call(args.resolver.connect().await?.withdraw(request)).await?.withdrawn == 0 {
        let kind = if key.scope == Scope::Prefix { "prefix" } else { "SID" };
        tracing::warn!("the {kind} {:?} was not published at {:?}", key.name, key.location);
    }
    Ok(())
}
