//! `cacheplane get`.

use std::io::{IsTerminal, Write};
use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Context, Result, anyhow};
use bytesize::ByteSize;
use cacheplane_core::Sid;
use cacheplane_core::packet::{Failure, Key, Payload};
use cacheplane_core::router::name_links_down;
use cacheplane_proto::{packet, v1};
use serde_json::json;

use super::remote::{Router, call};
use crate::output::printable;
use crate::{hex, output};

/// Fetch one object through a router, and say who served it
///
/// The object goes to standard output, unless that is a terminal.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  cacheplane get /o0/1f3 --router 127.0.0.1:7503
  cacheplane get /videos/intro.mp4 --output intro.mp4")]
pub(crate) struct Args {
    /// The name of the object
    sid: Sid,

    /// Write the object to this file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    /// Print its size, digest, source, hops and delay as JSON, in place of the object
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    router: Router,
}

pub(crate) async fn run(Args { sid, output: file, json, router }: Args) -> Result<()> {
    let mut router = router.connect().await?;
    let (key, started) = (Some((&Key::from(sid.clone())).into()), Instant::now());
    let answer = call(router.fetch(v1::FetchRequest { key, ..Default::default() })).await?;
    let delay = started.elapsed();
    if answer.failure != v1::Failure::Unspecified as i32 {
        let failure = packet::failure(answer.failure)?;
        let mut cause = format!("{} ({failure})", explain(failure));
        if failure == Failure::NoRoute
            && let Ok(status) = call(router.status(v1::StatusRequest {})).await
        {
            cause += &format!("; {}", name_links_down(&super::status::links_down(&status)));
        }
        return Err(anyhow!("cannot get {sid:?}: {cause}"));
    }
    let v1::FetchResponse { payload, cache, hops, aggregated, .. } = answer;
    let mut stdout = std::io::stdout();
    if let Some(path) = &file {
        std::fs::write(path, &payload)
            .with_context(|| format!("cannot write {}", path.display()))?;
    } else if !json && !stdout.is_terminal() {
        stdout.write_all(&payload).and_then(|()| stdout.flush()).map_err(output::failed)?;
    }
    let (size, cache) = (payload.len() as u64, Some(cache).filter(|name| !name.is_empty()));
    if json {
        let sha256 = hex::write(Payload::from(payload).digest());
        return output::json(&json!({
            "sid": sid.as_str(), "size": size, "sha256": sha256, "cache": cache, "hops": hops,
            "aggregated": aggregated, "delay_s": delay.as_secs_f64(),
        }));
    }
    let source = cache.map_or("its origin".into(), |it| format!("the cache of {}", printable(&it)));
    let (size, plural) = (ByteSize(size).display().si(), if hops == 1 { "" } else { "s" });
    output::aside(format_args!("{size} from {source}, {hops} hop{plural}, {delay:.1?}"));
    Ok(())
}

fn explain(failure: Failure) -> &'static str {
    match failure {
        Failure::UnknownSid => "nobody publishes it, or its origin does not have it",
        Failure::NoRoute => "no path leads to its origin",
        Failure::Timeout => "no answer came in time",
        Failure::Overload => "a table or a queue on its way is full",
        Failure::ResolverDown => "the router cannot reach a resolver",
        Failure::Corrupt => "the data does not match its published digest",
        _ => "it was refused",
    }
}
