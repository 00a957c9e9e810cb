//! What a router sends on to its neighbours.

use cacheplane_proto::v1::packet::Kind;
use cacheplane_proto::v1::{
    DataPacket, Failure, LinkStatePacket, Publication, RequestPacket, StatusRequest,
};
use sha2::{Digest, Sha256};

use super::neighbour::neighbour;
use super::relay::Relay;
use super::{Link, batch, data, refusal};
use crate::Check;
use crate::probe::Probe;
use crate::verdict::{Stop, Verdict, require, same};

pub(super) const CHECKS: &[Check] = checks![
    upstream_request: "A consumer's request leaves with its record, its hops and its distance",
    upstream_data: "A neighbour's data reaches the consumer with its source, and one hop more",
    upstream_failure: "A neighbour's refusal is passed on, and its lost link is FAILURE_NO_ROUTE",
    transit: "A neighbour's request goes on as it was addressed, but not beyond 255 hops",
    detour: "A request visits its detour first, and goes on to its location from there",
    legs: "`leg` rises when `distance` fails to fall, and only then",
    no_circular_wait: "A request does not wait on one that is no further than itself",
    evictions: "Data counts the copies that it evicts, and a fork starts again from 0",
    relayed_link_states: "Another router's link state is passed on if it is newer, and kept",
];

async fn upstream_request(probe: &Probe<'_>) -> Verdict {
    let Relay { mut stage, mut upstream, far, .. } = Relay::set(probe).await?;
    let digest = Sha256::digest("content").to_vec();
    let record = probe.exact("/far/a", probe.target.far_origin.as_deref().unwrap_or_default());
    let record = Publication { size: Some(7), digest: digest.clone().into(), ..record };
    stage.resolver.publish(&[record]).await?;
    let request = loop {
        let asked = RequestPacket { warmup: true, ..probe.request("/far/a", 1) };
        stage.consumer.send(Kind::Request(asked));
        let request = upstream.request("/far/a").await?;
        if request.size.is_some() {
            break request;
        }
        upstream.send(refusal(&request, Failure::UnknownSid));
        stage.consumer.refusal(1, Failure::UnknownSid).await?;
        probe.pause("a request with the published size").await?;
    };
    let RequestPacket { location, size, warmup, hops, leg, distance, .. } = request;
    same("location, size and warmup", (location, size, warmup), (Some(far), Some(7), true))?;
    same("the digest", request.digest, digest)?;
    same("hops, leg and distance", (hops, leg, distance), (2, 0, 2))
}

async fn upstream_data(probe: &Probe<'_>) -> Verdict {
    let mut relay = Relay::set(probe).await?;
    let (holder, far) = (relay.numbers().await?.upstream, relay.far);
    let from_origin = ("/far/a", None, Some(far), 2, true);
    let from_cache = ("/far/b", Some(holder), None, 1, false);
    for (rest, cache, origin, hops, aggregated) in [from_origin, from_cache] {
        relay.stage.consumer.ask(rest, 1);
        let answer = data(&relay.upstream.request(rest).await?, "content");
        relay.upstream.send(Kind::Data(DataPacket { cache, origin, hops, aggregated, ..answer }));
        let got = relay.stage.consumer.data(1, b"content").await?;
        let source = (got.cache, got.origin, got.aggregated);
        same("cache, origin and aggregated", source, (cache, origin, aggregated))?;
        same("hops and uncached_hops", (got.hops, got.uncached_hops), (hops + 1, 3))?;
    }
    Ok(())
}

async fn upstream_failure(probe: &Probe<'_>) -> Verdict {
    let mut relay = Relay::set(probe).await?;
    let request = relay.forward(relay.transit("/a")).await?;
    relay.upstream.send(refusal(&request, Failure::Overload));
    relay.downstream.refusal(1, Failure::Overload).await?;
    relay.forward(relay.transit("/b")).await?;
    relay.upstream.stream.close();
    relay.downstream.refusal(1, Failure::NoRoute).await
}

async fn transit(probe: &Probe<'_>) -> Verdict {
    let mut relay = Relay::set(probe).await?;
    // The resolver has this SID at the near origin, and with neither size nor digest.
    let (size, digest) = (Some(7), Sha256::digest("content").to_vec().into());
    let envelope = "for the origin".into();
    let sent = RequestPacket { size, digest, envelope, hops: 254, ..relay.transit("/a") };
    let request = relay.forward(sent.clone()).await?;
    let (token, fields) = (request.token, request.fields.clone());
    let expected = RequestPacket { token, fields, hops: 255, distance: 2, ..sent };
    same("the request", &request, &expected)?;
    relay.upstream.send(Kind::Data(DataPacket { hops: 2, ..data(&request, "content") }));
    let got = relay.downstream.data(1, b"content").await?;
    same("hops and uncached_hops", (got.hops, got.uncached_hops), (3, 0))?;

    relay.downstream.send(Kind::Request(RequestPacket { hops: 255, ..relay.transit("/b") }));
    let next = tokio::select! {
        packet = relay.downstream.next("a refusal") => packet?,
        packet = relay.upstream.next("a refusal") => packet?,
    };
    require(matches!(next, Kind::Refusal(_)), "a refusal of a request with 255 hops", next)
}

async fn detour(probe: &Probe<'_>) -> Verdict {
    let mut relay = Relay::set(probe).await?;
    let (numbers, location) = (relay.numbers().await?, Some(relay.near));
    let way = |it: RequestPacket| (it.detour, it.location, it.distance);
    let detour = Some(numbers.upstream);
    let passing = RequestPacket { location, detour, distance: 2, ..relay.transit("/a") };
    relay.downstream.send(Kind::Request(passing));
    let request = tokio::select! {
        request = relay.upstream.request("/a") => request?,
        request = relay.stage.origin.request("/a") => {
            return Err(Stop::fail("a request at its detour, not at its location", request?));
        }
    };
    same("detour, location and distance", way(request), (detour, location, 1))?;
    let ending = RequestPacket { detour: Some(numbers.own), distance: 1, ..relay.transit("/b") };
    let request = relay.forward(ending).await?;
    same("detour, location and distance", way(request), (None, Some(relay.far), 2))
}

async fn legs(probe: &Probe<'_>) -> Verdict {
    let mut relay = Relay::set(probe).await?;
    for (distance, expected) in [(9, 4), (3, 4), (2, 5), (1, 5)] {
        let sent = RequestPacket { leg: 4, distance, ..relay.transit(&format!("/{distance}")) };
        let request = relay.forward(sent).await?;
        same("leg and distance", (request.leg, request.distance), (expected, 2))?;
    }
    Ok(())
}

async fn no_circular_wait(probe: &Probe<'_>) -> Verdict {
    let mut relay = Relay::set(probe).await?;
    for (n, (leg, distance)) in (0..).zip([(0, 2), (0, 1), (1, 9)]) {
        let (rest, later) = (format!("/{n}"), format!("/later/{n}"));
        // It is then pending with leg 0 and distance 2.
        relay.forward(RequestPacket { token: 3 * n, ..relay.transit(&rest) }).await?;
        let second = RequestPacket { token: 3 * n + 1, leg, distance, ..relay.transit(&rest) };
        // If the second waits, the third comes in its place.
        let third = RequestPacket { token: 3 * n + 2, ..relay.transit(&later) };
        relay.downstream.stream.send(batch([second, third].map(Kind::Request)));
        relay.upstream.request(&rest).await?;
        relay.upstream.request(&later).await?;
    }
    Ok(())
}

async fn evictions(probe: &Probe<'_>) -> Verdict {
    let mut relay = Relay::set(probe).await?;
    let needs = || Stop::skip("needs a strategy that keeps every copy, and room for 1 to 500");
    let store = relay.status.store.filter(|it| !it.in_bytes && (1..=500).contains(&it.capacity));
    let capacity = store.ok_or_else(needs)?.capacity;
    for n in 0..capacity {
        relay.stage.deliver(&format!("/{n}"), b"content").await?;
    }
    if relay.stage.router.call(StatusRequest {}).await?.store.unwrap_or_default().used < capacity {
        return Err(needs());
    }
    let request = relay.forward(relay.transit("/far/a")).await?;
    relay.stage.consumer.ask("/far/a", 2);
    // A link keeps its order, so this shows that the router has had the one before.
    relay.stage.deliver("/later", b"content").await?;
    let answer = DataPacket { hops: 2, evictions: 5, ..data(&request, "content") };
    relay.upstream.send(Kind::Data(answer));
    let first = relay.downstream.data(1, b"content").await?;
    let fork = relay.stage.consumer.data(2, b"content").await?;
    let expected = 5 + u32::from(relay.stage.router.holds("/far/a").await?.is_some());
    same("evictions, and the fork's,", (first.evictions, fork.evictions), (expected, 0))
}

async fn relayed_link_states(probe: &Probe<'_>) -> Verdict {
    let mut relay = Relay::set(probe).await?;
    let router = relay.numbers().await?.upstream;
    // Above any that the router has had, also from an earlier run of this check.
    let first = cacheplane_runtime::now().as_micros() as u64;
    let state = |sequence, down: &[u32]| LinkStatePacket { router, sequence, down: down.into() };
    let (broken, mended) = (state(first + 1, &[0]), state(first + 2, &[]));
    let sent = [broken.clone(), state(first, &[]), state(first + 1, &[]), mended.clone()];
    relay.upstream.stream.send(batch(sent.map(Kind::LinkState)));
    let is_sent = |it: &LinkStatePacket| it.router == router && it.sequence >= first;
    for expected in [&broken, &mended] {
        let state = relay.downstream.state("the neighbour's state", is_sent).await?;
        same("the state", &state, expected)?;
    }
    let mut newer = Link::open(&relay.stage.router, neighbour(probe)?).await?;
    same("the state", newer.state("the neighbour's state, on a new link", is_sent).await?, mended)
}
