//! `cacheplane get`.

use std::io::{IsTerminal, Write};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use bytesize::ByteSize;
use cacheplane_core::Sid;
use cacheplane_core::packet::{Failure, Key, Payload};
use cacheplane_core::router::name_links_down;
use cacheplane_proto::{packet, v1};
use serde_json::json;

use super::remote::{Router, call};
use super::scenario_args::warn;
use crate::output::printable;
use crate::{hex, output};

/// Fetch one object through a router, and say who served it
///
/// The object goes to standard output, unless that is a terminal. With --testbed and no --at, the
/// router is that of the first consumer.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  cacheplane get /o0/1f3 --router 127.0.0.1:7503
  cacheplane get /videos/intro.mp4 --output intro.mp4
  cacheplane get /o0/1f3 --testbed 127.0.0.1:7400 --at r3 --explain")]
pub(crate) struct Args {
    /// The name of the object
    sid: Sid,

    /// Write the object to this file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    /// Print what each router on its way did and why, in place of the object
    #[arg(long)]
    explain: bool,

    /// Print its size, digest, source, hops and delay as JSON, in place of the object
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    router: Router,
}

pub(crate) async fn run(Args { sid, output: file, explain, json, router }: Args) -> Result<()> {
    let request = v1::FetchRequest { key: Some((&Key::from(sid.clone())).into()), explain };
    let (answer, delay, links_down) = fetch(&router, request).await?;
    let path = cacheplane_console::json::path(answer.explanation.as_ref());
    let has_failed = answer.failure != v1::Failure::Unspecified as i32;
    if explain && answer.explanation.is_none() {
        warn(&["the router did not explain it".into()]);
    } else if explain && !json {
        output::line(as_text(answer.explanation.iter().flat_map(|it| &it.path)))?;
    }
    if has_failed {
        let failure = packet::failure(answer.failure)?;
        if explain && json {
            output::json(&json!({ "sid": sid.as_str(), "failure": failure, "path": path }))?;
        }
        let down = links_down.map_or(String::new(), |it| format!("; {it}"));
        return Err(anyhow!("cannot get {sid:?}: {} ({failure}){down}", cause(failure)));
    }
    let v1::FetchResponse { payload, cache, hops, aggregated, .. } = answer;
    let mut stdout = std::io::stdout();
    if let Some(path) = &file {
        std::fs::write(path, &payload)
            .with_context(|| format!("cannot write {}", path.display()))?;
    } else if !json && !explain && !stdout.is_terminal() {
        stdout.write_all(&payload).and_then(|()| stdout.flush()).map_err(output::failed)?;
    }
    let (size, cache) = (payload.len() as u64, Some(cache).filter(|name| !name.is_empty()));
    if json {
        let sha256 = hex::write(Payload::from(payload).digest());
        let mut document = json!({
            "sid": sid.as_str(), "size": size, "sha256": sha256, "cache": cache, "hops": hops,
            "aggregated": aggregated, "delay_s": delay.as_secs_f64(),
        });
        if explain {
            document["path"] = path;
        }
        return output::json(&document);
    }
    let source = cache.map_or("its origin".into(), |it| format!("the cache of {}", printable(&it)));
    let (size, plural) = (ByteSize(size).display().si(), if hops == 1 { "" } else { "s" });
    output::aside(format_args!("{size} from {source}, {hops} hop{plural}, {delay:.1?}"));
    Ok(())
}

/// The answer, how long it took, and after `no_route` what the router knows of that.
async fn fetch(
    router: &Router,
    request: v1::FetchRequest,
) -> Result<(v1::FetchResponse, Duration, Option<String>)> {
    if let Some(mut console) = router.console().await? {
        let (name, started) = (router.at.clone().unwrap_or_default(), Instant::now());
        let answer =
            call(console.fetch_at(v1::FetchAtRequest { router: name, request: Some(request) }))
                .await?;
        return Ok((answer.response.unwrap_or_default(), started.elapsed(), None));
    }
    let (mut router, started) = (router.connect(None).await?, Instant::now());
    let (answer, delay) = (call(router.fetch(request)).await?, started.elapsed());
    let status = match answer.failure() {
        v1::Failure::NoRoute => call(router.status(v1::StatusRequest {})).await.ok(),
        _ => None,
    };
    Ok((answer, delay, status.map(|it| name_links_down(&super::status::links_down(&it)))))
}

fn as_text<'a>(path: impl Iterator<Item = &'a v1::Visit>) -> String {
    let visit = |v1::Visit { router, steps }: &v1::Visit| {
        steps.iter().fold(printable(router), |text, step| text + "\n  " + &printable(step))
    };
    path.map(visit).collect::<Vec<_>>().join("\n")
}

fn cause(failure: Failure) -> &'static str {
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
