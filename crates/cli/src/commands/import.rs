//! `cacheplane import`.

use std::fs::File;
use std::path::PathBuf;

use anyhow::{Context, Result};
use cacheplane_core::control::resolver::MAX_BATCH;
use cacheplane_proto::v1;

use super::remote::{Resolver, call};
use crate::failure::bad_input;
use crate::{backup, output};

/// Publish everything in a file that `export` wrote
///
/// The whole file is checked first. What the resolver already holds stays, so it is safe to import
/// again. What stood under a lease gets a new one, which lasts until its origin publishes again or
/// its time is up.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  cacheplane import names.jsonl --resolver 127.0.0.1:7401")]
pub(crate) struct Args {
    /// The export; - is standard input
    file: PathBuf,

    #[command(flatten)]
    resolver: Resolver,
}

pub(crate) async fn run(Args { file, resolver }: Args) -> Result<()> {
    let contents = match file.to_str() {
        Some("-") => backup::read(std::io::stdin()),
        _ => File::open(&file).map_err(Into::into).and_then(backup::read),
    };
    let contents = contents.with_context(|| file.display().to_string()).map_err(bad_input)?;
    let mut resolver = resolver.connect().await?;
    let mut count = 0;
    for (lease, publications) in contents {
        let lease = match lease {
            Some(it) => {
                call(resolver.grant_lease(v1::GrantLeaseRequest::from(it.ttl))).await?.lease
            }
            None => 0,
        };
        for batch in publications.chunks(MAX_BATCH) {
            let stopped = || format!("the import stopped after {count} publications");
            let request = v1::PublishRequest { publications: batch.to_vec(), lease };
            call(resolver.publish(request)).await.with_context(stopped)?;
            if lease != 0 {
                let renewal = resolver.renew_lease(v1::RenewLeaseRequest { lease });
                call(renewal).await.with_context(stopped)?;
            }
            count += batch.len();
        }
    }
    output::line(format!("publications imported: {count}"))
}
