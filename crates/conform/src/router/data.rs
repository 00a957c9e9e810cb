//! Requests and data, between a consumer and an origin.

use cacheplane_proto::v1::packet::Kind;
use cacheplane_proto::v1::{
    DataPacket, DataVersion, Failure, FetchRequest, FetchResponse, ObjectKey, PeerKind,
    Publication, RequestPacket, Scope, WithdrawRequest, Withdrawal,
};
use sha2::{Digest, Sha256};
use tonic::Code;

use super::stage::Stage;
use super::{Link, batch, data, hello, refusal};
use crate::Check;
use crate::probe::Probe;
use crate::verdict::{Stop, Verdict, require, same};

pub(super) const CHECKS: &[Check] = checks![
    delivery: "An origin's data reaches the consumer, with its key and token, after two hops",
    fetch: "Fetch gives the same",
    consumer_fields: "Of a consumer's request, only the key, token and warm-up flag are used",
    aggregation: "Requests that meet go upstream once, and each gets the data",
    keys_apart: "Versions and chunks of a SID are separate objects",
    origin_refusal: "An origin's refusal reaches every request that waits",
    unasked_data: "Data that no request on its link waits for is neither stored nor delivered",
    digest: "Data that fails the published digest is FAILURE_CORRUPT, and is not stored",
    version_span: "Data for another time is FAILURE_CORRUPT",
    withdrawal: "A withdrawn location gets no more requests",
    lost_link: "When a link ends, the requests on it are FAILURE_NO_ROUTE",
    timeout: "A request that the origin ignores is FAILURE_TIMEOUT, once",
    newer_link: "An older link of the same peer is ABORTED",
    origin_request: "A request from an origin is INVALID_ARGUMENT",
    slow_consumer: "A consumer that does not read delays nobody",
];

async fn delivery(probe: &Probe<'_>) -> Verdict {
    let mut stage = Stage::set(probe).await?;
    for (rest, payload) in [("/a", &b"content"[..]), ("/empty", b""), ("/large", &[7; 200_000])] {
        let data = stage.deliver(rest, payload).await?;
        let told = (data.key, data.hops, data.cache, data.aggregated);
        same("key, hops, cache and aggregated", told, (probe.key(rest), 2, None, false))?;
    }
    stage.consumer.finish().await
}

async fn fetch(probe: &Probe<'_>) -> Verdict {
    let Stage { router, mut origin, .. } = Stage::set(probe).await?;
    let serve = async {
        let request = origin.request("/a").await?;
        origin.send(Kind::Data(data(&request, "content")));
        Ok(())
    };
    let (answer, ()) = tokio::try_join!(
        router.call(FetchRequest { key: probe.key("/a"), ..Default::default() }),
        serve
    )?;
    let expected = FetchResponse { payload: "content".into(), hops: 2, ..Default::default() };
    same("the response", answer, expected)
}

async fn consumer_fields(probe: &Probe<'_>) -> Verdict {
    let mut stage = Stage::set(probe).await?;
    stage.consumer.send(Kind::Request(RequestPacket {
        warmup: true,
        location: Some(u32::MAX),
        detour: Some(u32::MAX),
        digest: vec![1; 32].into(),
        hops: 255,
        leg: u32::MAX,
        ..probe.request("/a", 1)
    }));
    let request = stage.origin.request("/a").await?;
    same("warmup and hops", (request.warmup, request.hops), (true, 2))?;
    stage.origin.send(Kind::Data(data(&request, "content")));
    stage.consumer.data(1, b"content").await.map(drop)
}

/// Has a second consumer join the first one's request, and gives that request as the origin has it.
async fn meet<'a>(stage: &mut Stage<'a>) -> Verdict<(Link<'a>, RequestPacket)> {
    let mut second = Link::visitor(&stage.router).await?;
    stage.consumer.ask("/a", 1);
    let request = stage.origin.request("/a").await?;
    second.ask("/a", 2);
    // A link keeps its order, so this shows that the router has had the one before.
    second.ask("/later", 3);
    let later = stage.origin.request("/later").await?;
    stage.origin.send(refusal(&later, Failure::UnknownSid));
    second.refusal(3, Failure::UnknownSid).await?;
    Ok((second, request))
}

async fn aggregation(probe: &Probe<'_>) -> Verdict {
    let mut stage = Stage::set(probe).await?;
    let (mut second, request) = meet(&mut stage).await?;
    stage.origin.send(Kind::Data(data(&request, "content")));
    let both = [stage.consumer.data(1, b"content").await?, second.data(2, b"content").await?];
    same("aggregated and hops", both.map(|it| (it.aggregated, it.hops)), [(false, 2), (true, 2)])
}

async fn origin_refusal(probe: &Probe<'_>) -> Verdict {
    let mut stage = Stage::set(probe).await?;
    let (mut second, request) = meet(&mut stage).await?;
    stage.origin.send(refusal(&request, Failure::Overload));
    stage.consumer.refusal(1, Failure::Overload).await?;
    second.refusal(2, Failure::Overload).await
}

async fn keys_apart(probe: &Probe<'_>) -> Verdict {
    let mut stage = Stage::set(probe).await?;
    for (token, (version, chunk)) in (0..).zip([(0, 0), (1, 0), (0, 1)]) {
        let key = Some(ObjectKey { sid: probe.sid("/a"), version, chunk });
        stage.consumer.send(Kind::Request(RequestPacket {
            key: key.clone(),
            token,
            ..Default::default()
        }));
        let request = stage.origin.request("/a").await?;
        same("the key", &request.key, &key)?;
        stage.origin.send(Kind::Data(data(&request, vec![token as u8])));
        stage.consumer.data(token, &[token as u8]).await?;
    }
    Ok(())
}

async fn unasked_data(probe: &Probe<'_>) -> Verdict {
    let mut stage = Stage::set(probe).await?;
    stage.consumer.ask("/a", 1);
    let request = stage.origin.request("/a").await?;
    // The right answer on the wrong link, then the wrong token and the wrong key on the right one.
    let mut other = Link::visitor(&stage.router).await?;
    other.send(Kind::Data(data(&request, "forged")));
    other.finish().await?;
    let forged = || data(&request, "forged");
    let answers = [
        DataPacket { token: request.token.wrapping_add(1), ..forged() },
        DataPacket { key: probe.key("/b"), ..forged() },
        data(&request, "content"),
        forged(),
    ];
    stage.origin.stream.send(batch(answers.map(Kind::Data)));
    stage.consumer.data(1, b"content").await?;
    let copies = stage.router.copies(0).await?;
    let is_asked = copies.iter().all(|it| it.key == probe.key("/a") && it.size == 7);
    require(is_asked, "no copy of the forged data", copies)?;
    stage.deliver("/b", b"other content").await?;
    stage.consumer.finish().await
}

async fn digest(probe: &Probe<'_>) -> Verdict {
    let digest = Sha256::digest("content").to_vec().into();
    let published = |location: &str| vec![Publication { digest, ..probe.exact("/a", location) }];
    let mut stage = Stage::with(probe, published).await?;
    let (mut second, request) = meet(&mut stage).await?;
    stage.origin.send(Kind::Data(data(&request, "Content")));
    stage.consumer.refusal(1, Failure::Corrupt).await?;
    second.refusal(2, Failure::Corrupt).await?;
    same("the copies", stage.router.copies(0).await?, Vec::new())?;
    stage.deliver("/a", b"content").await.map(drop)
}

async fn version_span(probe: &Probe<'_>) -> Verdict {
    let mut stage = Stage::set(probe).await?;
    let key = Some(ObjectKey { sid: probe.sid("/a"), version: 100, chunk: 0 });
    for (timestamp_nanos, freshness_nanos) in [(101, u64::MAX), (90, 10), (90, 11)] {
        stage
            .consumer
            .send(Kind::Request(RequestPacket { key: key.clone(), ..Default::default() }));
        let request = stage.origin.request("/a").await?;
        let version = Some(DataVersion { timestamp_nanos, freshness_nanos });
        stage.origin.send(Kind::Data(DataPacket { version, ..data(&request, "content") }));
        if freshness_nanos == 11 {
            same("the version", stage.consumer.data(0, b"content").await?.version, version)?;
        } else {
            stage.consumer.refusal(0, Failure::Corrupt).await?;
        }
    }
    Ok(())
}

async fn withdrawal(probe: &Probe<'_>) -> Verdict {
    let mut stage = Stage::set(probe).await?;
    let (name, location) = (probe.sid(""), stage.location.into());
    let withdrawals = vec![Withdrawal { name, scope: Scope::Prefix.into(), location }];
    stage.resolver.call(WithdrawRequest { withdrawals }).await?;
    while stage.sample("/first").await?.is_some() {
        probe.pause("the router to forget the location").await?;
    }
    Ok(())
}

async fn lost_link(probe: &Probe<'_>) -> Verdict {
    let mut stage = Stage::set(probe).await?;
    stage.consumer.ask("/a", 1);
    stage.origin.request("/a").await?;
    stage.origin.stream.close();
    stage.consumer.refusal(1, Failure::NoRoute).await?;
    stage.consumer.ask("/b", 2);
    stage.consumer.refusal(2, Failure::NoRoute).await
}

async fn timeout(probe: &Probe<'_>) -> Verdict {
    let mut stage = Stage::set(probe).await?;
    stage.consumer.ask("/a", 1);
    let request = stage.origin.request("/a").await?;
    stage.consumer.refusal(1, Failure::Timeout).await?;
    stage.origin.send(Kind::Data(data(&request, "too late")));
    stage.deliver("/b", b"content").await?;
    stage.consumer.finish().await
}

async fn newer_link(probe: &Probe<'_>) -> Verdict {
    let mut stage = Stage::set(probe).await?;
    let newer = Link::open(&stage.router, hello(PeerKind::Origin, stage.location)).await?;
    std::mem::replace(&mut stage.origin, newer).stream.ends_with(Code::Aborted).await?;
    stage.deliver("/a", b"content").await.map(drop)
}

async fn origin_request(probe: &Probe<'_>) -> Verdict {
    let origin = probe.target.origin.as_ref().ok_or(Stop::skip("needs --origin"))?;
    let request = batch([Kind::Request(probe.request("/a", 1))]);
    probe.connect().await?.ends_link(hello(PeerKind::Origin, origin), request).await
}

async fn slow_consumer(probe: &Probe<'_>) -> Verdict {
    let mut stage = Stage::set(probe).await?;
    let slow = Link::visitor(&probe.connect().await?).await?;
    // 16 MB, which is more than a connection holds.
    for n in 0..16 {
        slow.ask(&format!("/slow/{n}"), n);
        let request = stage.origin.request(&format!("/slow/{n}")).await?;
        stage.origin.send(Kind::Data(data(&request, vec![0; 1_000_000])));
        stage.deliver(&format!("/prompt/{n}"), b"content").await?;
    }
    Ok(())
}
