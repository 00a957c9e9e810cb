//! What a router tells of itself. A router of release 0.1.0 lacks some fields, so those may be unset.

use std::collections::HashMap;

use cacheplane_proto::v1::packet::Kind;
use cacheplane_proto::v1::purge_request::Target;
use cacheplane_proto::v1::{
    DataPacket, Explanation, Failure, FetchRequest, ImpairRequest, Impairment, LinkEnds,
    ListCopiesRequest, PeerKind, PurgeRequest, RefusalPacket, RequestPacket, StatusRequest,
    StatusResponse, Visit,
};
use prost::Message;
use tonic::Code;

use super::neighbour::neighbour;
use super::relay::Relay;
use super::stage::Stage;
use super::store::holding;
use super::{Link, data, hello};
use crate::Check;
use crate::probe::{Client, Probe};
use crate::verdict::{Stop, Verdict, refused, require, same};

pub(super) const CHECKS: &[Check] = checks![
    counters: "Status counts hits and misses, those of the warm-up apart, and pending requests",
    named_consumer: "A consumer of the network gets its data, and its link is up in Status",
    warmup_echo: "Data has its request's warm-up flag, from an origin and from the store",
    explanation: "A request that asks for an explanation gets one, and no other does",
    relayed_explanation: "Its visit comes before those of the routers upstream, also in a refusal",
    large_explanation: "An explanation of over 512 KiB is ignored, and its data is delivered",
    changing_store: "A copy that stays is listed once, although others go between pages",
    copies_of_sid: "ListCopies with a SID gives that SID's copies",
    links_down: "Status names a link that has gone down, until it is up again",
    impaired_link: "Status marks a link as impaired for as long as it is",
    failed_impairment: "An Impair that fails changes nothing",
];

impl Stage<'_> {
    /// As [`Stage::deliver`], with the warm-up flag, which the origin echoes.
    async fn deliver_in(&mut self, warmup: bool, rest: &str) -> Verdict<DataPacket> {
        let request = RequestPacket { warmup, ..self.router.probe.request(rest, 1) };
        self.consumer.send(Kind::Request(request));
        let request = tokio::select! {
            hit = self.consumer.data(1, b"content") => return hit,
            request = self.origin.request(rest) => request?,
        };
        self.origin.send(Kind::Data(DataPacket { warmup, ..data(&request, "content") }));
        self.consumer.data(1, b"content").await
    }
}

fn lookups(status: &StatusResponse) -> [u64; 4] {
    let count = |all: &HashMap<String, u64>, name| all.get(name).copied().unwrap_or(0);
    let (usual, warmup) = (&status.counters, &status.warmup_counters);
    [count(usual, "hits"), count(usual, "misses"), count(warmup, "hits"), count(warmup, "misses")]
}

async fn counters(probe: &Probe<'_>) -> Verdict {
    let mut stage = holding(probe, &["/a"]).await?;
    let before = stage.router.call(StatusRequest {}).await?;
    for (warmup, rest) in [(false, "/a"), (false, "/a"), (false, "/a"), (true, "/a"), (true, "/b")]
    {
        stage.deliver_in(warmup, rest).await?;
    }
    for (token, rest) in [(2, "/c"), (3, "/d")] {
        stage.consumer.ask(rest, token);
        stage.origin.request(rest).await?;
    }
    let after = stage.router.call(StatusRequest {}).await?;
    require(after.pending >= 2, "2 pending requests", after.pending)?;
    let (old, new) = (lookups(&before), lookups(&after));
    let more: [u64; 4] = std::array::from_fn(|at| new[at].wrapping_sub(old[at]));
    let verdict = same("further hits and misses, then those of the warm-up,", more, [3, 2, 1, 1]);
    let is_shared = after.visitors > 1 || after.links.iter().filter(|it| it.up).count() > 1;
    verdict
        .map_err(|it| if is_shared { Stop::skip("needs a router without other peers") } else { it })
}

async fn named_consumer(probe: &Probe<'_>) -> Verdict {
    let mut stage = Stage::set(probe).await?;
    let links = stage.router.call(StatusRequest {}).await?.links;
    let port = links.iter().position(|it| it.kind() == PeerKind::Consumer && !it.up);
    let port = port.ok_or(Stop::skip("needs a consumer at the router that is not running"))?;
    let hello = hello(PeerKind::Consumer, &links[port].peer);
    stage.consumer = Link::open(&stage.router, hello).await?;
    same("hops", stage.deliver("/a", b"content").await?.hops, 2)?;
    let links = stage.router.call(StatusRequest {}).await?.links;
    require(links.get(port).is_some_and(|it| it.up), "the consumer's link up", links.get(port))
}

async fn warmup_echo(probe: &Probe<'_>) -> Verdict {
    let (mut stage, mut echoed) = (Stage::set(probe).await?, Vec::new());
    // If it keeps copies, the last two are hits on what was stored under the other flag.
    for (warmup, rest) in [(true, "/a"), (false, "/b"), (false, "/a"), (true, "/b")] {
        echoed.push(stage.deliver_in(warmup, rest).await?.warmup);
    }
    if !echoed.contains(&true) {
        return Err(Stop::skip("the router does not set `warmup` in data"));
    }
    same("warmup", echoed, [true, false, false, true])
}

/// The visits after the router's own, which must be the first and have a step.
fn after_own(name: &str, explanation: Explanation) -> Verdict<Vec<Visit>> {
    let Some((own, further)) = explanation.path.split_first() else {
        return Err(Stop::skip("the router ignores `explain`"));
    };
    let is_own = own.router == name && !own.steps.is_empty();
    require(is_own, &format!("a first visit at {name}, with steps"), &explanation)?;
    Ok(further.to_vec())
}

fn decoded(explanation: &[u8]) -> Verdict<Explanation> {
    Explanation::decode(explanation).map_err(|error| Stop::fail("an encoded Explanation", error))
}

async fn explanation(probe: &Probe<'_>) -> Verdict {
    let mut stage = Stage::set(probe).await?;
    let name = stage.router.call(StatusRequest {}).await?.name;
    same("no explanation,", stage.deliver("/a", b"content").await?.explanation, "")?;
    let serve = async {
        let request = stage.origin.request("/b").await?;
        stage.origin.send(Kind::Data(data(&request, "content")));
        Ok(())
    };
    let fetch = stage.router.call(FetchRequest { key: probe.key("/b"), explain: true });
    let (fetched, ()) = tokio::try_join!(fetch, serve)?;
    same("further visits", after_own(&name, fetched.explanation.unwrap_or_default())?, [])?;
    // It must not have been stored with the copy.
    same("no explanation,", stage.deliver_in(false, "/b").await?.explanation, "")
}

async fn relayed_explanation(probe: &Probe<'_>) -> Verdict {
    let mut relay = Relay::set(probe).await?;
    let router = probe.target.router.clone().unwrap_or_default();
    let path = vec![Visit { router, steps: vec!["is played by a check".into()] }];
    for (rest, is_refused) in [("/a", false), ("/b", true)] {
        let request = relay.forward(RequestPacket { explain: true, ..relay.transit(rest) }).await?;
        if !request.explain {
            return Err(Stop::skip("the router ignores `explain`"));
        }
        let explanation = Explanation { path: path.clone() }.encode_to_vec().into();
        relay.upstream.send(if is_refused {
            let (key, token, failure) = (request.key, request.token, Failure::UnknownSid.into());
            Kind::Refusal(RefusalPacket { key, token, failure, explanation })
        } else {
            Kind::Data(DataPacket { hops: 2, explanation, ..data(&request, "content") })
        });
        let explanation = match relay.downstream.next("an answer").await? {
            Kind::Data(data) => decoded(&data.explanation)?,
            Kind::Refusal(refusal) => decoded(&refusal.explanation)?,
            other => return Err(Stop::fail("an answer", other)),
        };
        if explanation.path == path {
            return Err(Stop::skip("the router passes `explain` on, and adds no visit"));
        }
        same("further visits", &after_own(&relay.status.name, explanation)?, &path)?;
    }
    Ok(())
}

async fn large_explanation(probe: &Probe<'_>) -> Verdict {
    let mut relay = Relay::set(probe).await?;
    let request = relay.forward(RequestPacket { explain: true, ..relay.transit("/a") }).await?;
    let visit = Visit { router: probe.name("router"), steps: vec!["x".repeat(512 << 10)] };
    let explanation = Explanation { path: vec![visit.clone()] }.encode_to_vec().into();
    let answer = DataPacket { hops: 2, explanation, ..data(&request, "content") };
    relay.upstream.send(Kind::Data(answer));
    let path = decoded(&relay.downstream.data(1, b"content").await?.explanation)?.path;
    require(path.iter().all(|it| it.router != visit.router), "no visit from upstream", path)
}

async fn changing_store(probe: &Probe<'_>) -> Verdict {
    let all = ["/a", "/b", "/c", "/d"];
    let (stage, mut after) = (holding(probe, &all).await?, probe.key(""));
    for rest in all {
        let page = ListCopiesRequest { after, page_size: 1, ..Default::default() };
        let page = stage.router.call(page).await?;
        let keys: Vec<_> = page.copies.into_iter().map(|copy| copy.key).collect();
        same("the page", keys, [probe.key(rest)])?;
        // The next page then starts after a key that is no longer there.
        let target = Some(Target::Sid(probe.sid(rest)));
        stage.router.call(PurgeRequest { target, network: false }).await?;
        after = page.next;
    }
    Ok(())
}

async fn copies_of_sid(probe: &Probe<'_>) -> Verdict {
    let stage = holding(probe, &["/a", "/b", "/b/c"]).await?;
    let of = |sid| ListCopiesRequest { sid, after: probe.key(""), page_size: 0 };
    let copies = stage.router.call(of(probe.sid("/b"))).await?.copies;
    let keys: Vec<_> = copies.into_iter().map(|copy| copy.key).collect();
    require(keys.contains(&probe.key("/b")), "the SID's copy", &keys)?;
    if keys.len() > 1 {
        return Err(Stop::skip("the router lists other SIDs too, as it may"));
    }
    stage.router.refuses(of(probe.long_sid("/", 1025)), Code::InvalidArgument).await
}

async fn links_down(probe: &Probe<'_>) -> Verdict {
    let mut stage = Stage::set(probe).await?;
    let is_named = async |stage: &Stage<'_>| {
        let status = stage.router.call(StatusRequest {}).await?;
        let ends = LinkEnds { from: status.name, to: stage.location.into() };
        Verdict::Ok(status.links_down.contains(&ends))
    };
    stage.consumer.ask("/a", 1);
    stage.origin.request("/a").await?;
    stage.origin.stream.close();
    stage.consumer.refusal(1, Failure::NoRoute).await?;
    same("the origin's link in `links_down`:", is_named(&stage).await?, true)?;
    stage.origin = Link::open(&stage.router, hello(PeerKind::Origin, stage.location)).await?;
    stage.deliver("/b", b"content").await?;
    same("the origin's link in `links_down`:", is_named(&stage).await?, false)
}

/// The router, with a link to the neighbour, and a way to impair that link.
async fn impairable<'a>(probe: &'a Probe<'a>) -> Verdict<(Client<'a>, Link<'a>, Impairment)> {
    let (hello, router) = (neighbour(probe)?, probe.connect().await?);
    let sound = Impairment { neighbour: hello.name.clone(), ..Default::default() };
    let link = Link::open(&router, hello).await?;
    router.afterwards(ImpairRequest::default());
    Ok((router, link, sound))
}

async fn impaired_link(probe: &Probe<'_>) -> Verdict {
    let ((router, _link, sound), mut marked) = (impairable(probe).await?, Vec::new());
    let down = Impairment { down: true, ..sound.clone() };
    let lossy = Impairment { loss: 0.5, ..sound.clone() };
    let slow = Impairment { delay_nanos: 1_000_000, ..sound.clone() };
    for links in [vec![down], vec![lossy], vec![slow], vec![]] {
        router.call(ImpairRequest { links }).await?;
        let links = router.call(StatusRequest {}).await?.links.into_iter();
        marked.push(links.filter(|it| it.impaired).map(|it| it.peer).collect::<Vec<_>>());
    }
    if marked.iter().all(Vec::is_empty) {
        return Err(Stop::skip("the router does not set `impaired`"));
    }
    let one = vec![sound.neighbour];
    same("the impaired links", marked, [one.clone(), one.clone(), one, vec![]])
}

async fn failed_impairment(probe: &Probe<'_>) -> Verdict {
    let (router, _link, sound) = impairable(probe).await?;
    let unknown = Impairment { neighbour: probe.name("router"), ..Default::default() };
    for down in [false, true] {
        router.call(ImpairRequest { links: vec![Impairment { down, ..sound.clone() }] }).await?;
        let links = vec![Impairment { down: !down, ..sound.clone() }, unknown.clone()];
        let answer = router.ask(ImpairRequest { links }).await?;
        let links = router.call(StatusRequest {}).await?.links;
        let is_up = links.iter().any(|it| it.peer == sound.neighbour && it.up);
        same("the link as it was: `up`", is_up, !down)?;
        refused(answer, Code::NotFound)?;
    }
    Ok(())
}
