//! The store, and the router's bounds.

use cacheplane_proto::v1::packet::Kind;
use cacheplane_proto::v1::purge_request::Target;
use cacheplane_proto::v1::{Failure, FetchRequest, PeerKind, PurgeRequest, StatusRequest};
use tonic::Code;

use super::stage::Stage;
use super::{Link, MAX_IN_BATCH, batch, hello, opening};
use crate::Check;
use crate::probe::Probe;
use crate::verdict::{Stop, Verdict, refused, require, same};

pub(super) const CHECKS: &[Check] = checks![
    store_hit: "A copy serves a request in one hop, names its router and counts the hit",
    list_copies: "Pages of copies are in order, and give each once",
    purge: "Purge drops a SID, or a prefix by whole parts, and counts what went",
    capacity: "Capacity is never exceeded",
    visitor_limit: "A visitor beyond 1,024 is RESOURCE_EXHAUSTED",
    overload: "Requests that find no room are FAILURE_OVERLOAD",
];

const MAX_VISITORS: usize = 1024;

/// These may happen to keep the first few copies, and not the next.
const BY_CHANCE: [&str; 6] = ["prob", "probcache", "probcache-plus", "e2apc", "fptc", "hash"];

/// A stage whose router holds these objects, if its strategy and capacity allow.
pub(super) async fn holding<'a>(probe: &'a Probe<'a>, objects: &[&str]) -> Verdict<Stage<'a>> {
    let mut stage = Stage::set(probe).await?;
    for rest in objects {
        stage.deliver(rest, b"content").await?;
    }
    let strategy = stage.router.call(StatusRequest {}).await?.strategy;
    if BY_CHANCE.contains(&strategy.as_str()) || stage.router.copies(0).await?.len() < objects.len()
    {
        return Err(Stop::skip("needs a strategy that keeps every copy, and room for 5"));
    }
    Ok(stage)
}

pub(super) async fn stored(stage: &Stage<'_>, page_size: u32) -> Verdict<Vec<String>> {
    let (own, copies) = (stage.router.probe.sid(""), stage.router.copies(page_size).await?);
    Ok(copies.into_iter().filter_map(|copy| Some(copy.key?.sid[own.len()..].into())).collect())
}

async fn store_hit(probe: &Probe<'_>) -> Verdict {
    let mut stage = holding(probe, &["/a"]).await?;
    stage.consumer.ask("/a", 2);
    let data = stage.consumer.data(2, b"content").await?;
    require(data.hops == 1 && data.cache.is_some(), "1 hop, from a cache", data)?;
    let name = stage.router.call(StatusRequest {}).await?.name;
    let fetched =
        stage.router.call(FetchRequest { key: probe.key("/a"), ..Default::default() }).await?;
    same("cache and hops", (fetched.cache, fetched.hops), (name, 1))?;
    let copies = stage.router.copies(0).await?;
    same("size and hits", copies.iter().map(|it| (it.size, it.hits)).collect::<Vec<_>>(), [(7, 2)])
}

async fn list_copies(probe: &Probe<'_>) -> Verdict {
    let stage = holding(probe, &["/c", "/a/b", "/B", "/a", "/a-b"]).await?;
    for page_size in [1, 2, u32::MAX] {
        same("the copies", stored(&stage, page_size).await?, ["/B", "/a", "/a-b", "/a/b", "/c"])?;
    }
    Ok(())
}

async fn purge(probe: &Probe<'_>) -> Verdict {
    let mut stage = holding(probe, &["/a", "/a/b", "/ab", "/c", "/c/d"]).await?;
    let (sid, prefix) = (Target::Sid(probe.sid("/c")), Target::Prefix(probe.sid("/a")));
    for (target, purged) in [(sid.clone(), 1), (sid, 0), (prefix, 2)] {
        let answer =
            stage.router.call(PurgeRequest { target: Some(target), network: false }).await?;
        same("purged", answer.purged, purged)?;
    }
    same("the copies", stored(&stage, 0).await?, ["/ab", "/c/d"])?;
    stage.deliver("/a", b"new content").await.map(drop)
}

async fn capacity(probe: &Probe<'_>) -> Verdict {
    let mut stage = Stage::set(probe).await?;
    let store = stage.router.call(StatusRequest {}).await?.store.unwrap_or_default();
    let size = if store.in_bytes { (store.capacity / 7).clamp(1, 100_000) } else { 1 };
    if store.capacity / size > 500 {
        return Err(Stop::skip("needs a store of at most 500 objects or 50 MB"));
    }
    for n in 0..store.capacity / size + 3 {
        stage.deliver(&format!("/{n}"), &vec![0; size as usize]).await?;
    }
    let held = stage.router.copies(0).await?.len() as u64 * size;
    let used = stage.router.call(StatusRequest {}).await?.store.unwrap_or_default().used;
    let expected = format!("listed copies and `used` of at most {}", store.capacity);
    require(held <= used && used <= store.capacity, &expected, (held, used))
}

async fn visitor_limit(probe: &Probe<'_>) -> Verdict {
    // Others would be shut out meanwhile.
    probe.target.origin.as_ref().ok_or(Stop::skip("needs --origin"))?;
    let (mut client, mut links) = (probe.connect().await?, Vec::new());
    while client.call(StatusRequest {}).await?.visitors > 0 {
        probe.pause("a router without visitors").await?;
    }
    while links.len() < MAX_VISITORS {
        links.push(Link::visitor(&client).await?);
        // A server may take as few as 100 calls at once on a connection.
        if links.len() % 64 == 0 {
            client = probe.connect().await?;
        }
    }
    let mut further = client.open();
    further.send(opening(hello(PeerKind::Consumer, "")));
    refused(further.accepted().await?, Code::ResourceExhausted)?;
    for link in &mut links {
        link.stream.close();
    }
    for link in &mut links {
        link.finish().await?;
    }
    Link::visitor(&client).await?.finish().await
}

async fn overload(probe: &Probe<'_>) -> Verdict {
    let Stage { router, mut consumer, origin: _silent, .. } = Stage::set(probe).await?;
    let request = |n: u64| Kind::Request(probe.request(&format!("/{n}"), n));
    for first in (0..1 << 17).step_by(MAX_IN_BATCH) {
        consumer.stream.send(batch((first..).take(MAX_IN_BATCH).map(request)));
        let mut status = std::pin::pin!(router.call(StatusRequest {}));
        loop {
            let answer = tokio::select! {
                biased;
                answer = consumer.next("an answer") => answer?,
                status = &mut status => break status.map(drop)?,
            };
            match answer {
                Kind::Refusal(it) if it.failure() == Failure::Overload => return Ok(()),
                Kind::Refusal(it) if it.failure() == Failure::Timeout => {}
                other => return Err(Stop::fail("FAILURE_OVERLOAD or FAILURE_TIMEOUT", other)),
            }
        }
    }
    Err(Stop::skip("131,072 requests did not fill the router"))
}
