//! `cacheplane health`.

use anyhow::Result;
use cacheplane_runtime::Address;
use cacheplane_runtime::security::Role;

use super::remote::Credentials;

/// Ask a service whether it is well, as a container's health check does
///
/// It prints nothing and exits with 0 if the service is serving.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  cacheplane health resolver 127.0.0.1:7401")]
pub(crate) struct Args {
    /// What the service is, which its certificate must say under TLS
    role: Role,

    /// Where it serves gRPC
    #[arg(value_name = "ADDR")]
    address: Address,

    #[command(flatten)]
    credentials: Credentials,
}

pub(crate) async fn run(args: Args) -> Result<()> {
    args.credentials.connect(&[args.address], args.role).await.map(drop)
}
