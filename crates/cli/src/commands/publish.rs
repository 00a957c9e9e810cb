//! `cacheplane publish`.

use anyhow::Result;
use cacheplane_core::control::resolver::{Digest, Publication};
use cacheplane_proto::{check, v1};

use super::remote::{Named, Resolver, call};
use crate::failure::bad_input;
use crate::hex;

/// Tell the resolver that an origin holds a SID
#[derive(clap::Args)]
#[command(after_help = "Examples:
  cacheplane publish /videos/intro.mp4 paris --size 12MB
  cacheplane publish --prefix /videos tokyo --ttl 1h")]
pub(crate) struct Args {
    #[command(flatten)]
    named: Named,

    /// The object's size, such as 1500 or 12MB
    #[arg(long)]
    size: Option<bytesize::ByteSize>,

    /// The object's SHA-256, in hexadecimal; routers drop data that does not match
    #[arg(long, value_name = "HEX", value_parser = hex::read, conflicts_with = "prefix")]
    digest: Option<Digest>,

    /// Withdraw it after this long
    #[arg(long, value_name = "TIME")]
    ttl: Option<humantime::Duration>,

    #[command(flatten)]
    resolver: Resolver,
}

pub(crate) async fn run(args: Args) -> Result<()> {
    let size = args.size.map(|size| check::size(size.0)).transpose().map_err(bad_input)?;
    let ttl = args.ttl.map(|ttl| check::ttl(*ttl)).transpose().map_err(bad_input)?;
    let publication =
        Publication { key: args.named.key()?, size, digest: args.digest, lease: None };
    let mut resolver = args.resolver.connect().await?;
    let lease = match ttl {
        Some(ttl) => call(resolver.grant_lease(v1::GrantLeaseRequest::from(ttl))).await?.lease,
        None => 0,
    };
    let publications = vec![(&publication).into()];
    call(resolver.publish(v1::PublishRequest { publications, lease })).await.map(drop)
}
