//! What any caller can check, even of a router at work.

use cacheplane_proto::v1::packet::Kind;
use cacheplane_proto::v1::purge_request::Target;
use cacheplane_proto::v1::{
    DataPacket, DataVersion, Failure, FetchRequest, FetchResponse, Hello, ImpairRequest,
    Impairment, LinkRequest, LinkStatePacket, ListCopiesRequest, ObjectKey, Packet, PacketBatch,
    PeerKind, PurgeRequest, RequestPacket, StatusRequest, StrategyFields,
};
use tonic::Code;

use super::{Link, MAX_IN_BATCH, batch, data, hello, opening, refusal};
use crate::Check;
use crate::probe::{Client, Probe};
use crate::verdict::{Stop, Verdict, refused, require, same, too_large};

pub(super) const CHECKS: &[Check] = checks![
    status: "Status names the router and its network, and the store is within its capacity",
    unknown_sid: "Fetching an unknown SID gives a refusal as a response, not an error",
    answered_once: "Each request is answered once, with its token, even after the consumer closes",
    consumer_data: "Data from a consumer is neither stored nor delivered",
    hello_first: "No hello, one without a kind, or a second one is INVALID_ARGUMENT",
    silent_caller: "No hello within 5 seconds is DEADLINE_EXCEEDED",
    unknown_peer: "A neighbour, origin or consumer that the router lacks is NOT_FOUND",
    wrong_router: "A hello for another router or network is FAILED_PRECONDITION",
    invalid_packets: "A packet that breaks a rule, or 1,025 in a batch, is INVALID_ARGUMENT",
    invalid_calls: "A bad SID in Fetch, ListCopies or Purge is INVALID_ARGUMENT",
    invalid_impairment: "Impair refuses unknown or repeated neighbours, and numbers out of range",
    message_limit: "A message of over 4 MiB, other than on a link, is refused as too large",
    permissions: "Purging, impairing or linking without the right is PERMISSION_DENIED",
];

async fn status(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let (first, second) =
        (client.call(StatusRequest {}).await?, client.call(StatusRequest {}).await?);
    let is_named = !first.name.is_empty() && !first.strategy.is_empty() && first.network != 0;
    require(is_named && first.speed > 0.0, "a name, a strategy, a network and a speed", &first)?;
    same("the same incarnation,", second.incarnation, first.incarnation)?;
    let counts = ["hits", "misses"].iter().all(|&name| first.counters.contains_key(name));
    require(counts, "counters for hits and misses", first.counters)?;
    let fits = first.store.is_some_and(|store| store.used <= store.capacity);
    require(fits, "a store within its capacity", first.store)
}

async fn unknown_sid(probe: &Probe<'_>) -> Verdict {
    let answer = probe
        .connect()
        .await?
        .call(FetchRequest { key: probe.key("/a"), ..Default::default() })
        .await?;
    let failure = match answer.failure() {
        Failure::Unspecified => return Err(Stop::skip("an origin holds every SID")),
        Failure::ResolverDown => Failure::ResolverDown,
        _ => Failure::UnknownSid,
    };
    same("the response", answer, FetchResponse { failure: failure.into(), ..Default::default() })
}

async fn answered_once(probe: &Probe<'_>) -> Verdict {
    let request = |n: u64| probe.request(&format!("/{}", n % 100), n.wrapping_sub(5));
    let requests: Vec<_> = (0..MAX_IN_BATCH as u64).map(request).collect();
    let packets = batch(requests.iter().cloned().map(Kind::Request));
    let first = LinkRequest { hello: Some(hello(PeerKind::Consumer, "")), ..packets };
    let stream = probe.connect().await?.subscribe(first);
    let mut link = Link { probe, stream, unread: Default::default() };
    let mut open: Vec<_> = requests.into_iter().map(|it| (it.token, it.key)).collect();
    while !open.is_empty() {
        let answered = match link.next(&format!("{} more answers", open.len())).await? {
            Kind::Data(data) => (data.token, data.key),
            Kind::Refusal(it) if it.failure() != Failure::Unspecified => (it.token, it.key),
            other => return Err(Stop::fail("data or a named failure", other)),
        };
        let at = open.iter().position(|request| *request == answered);
        open.swap_remove(at.ok_or(Stop::fail("the token and key of an open request", answered))?);
    }
    link.finish().await
}

async fn consumer_data(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let (mut link, request) = (Link::visitor(&client).await?, probe.request("/a", 1));
    client.afterwards(PurgeRequest { target: Some(Target::Sid(probe.sid("/a"))), network: false });
    link.stream.send(batch([Kind::Data(data(&request, "forged")), Kind::Request(request)]));
    let answer = link.next("an answer").await?;
    let is_forged = matches!(&answer, Kind::Data(data) if data.payload == "forged");
    require(!is_forged, "anything but the forged data", answer)
}

async fn hello_first(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    for bad in
        [batch([]), opening(Hello::default()), opening(Hello { kind: 99, ..Hello::default() })]
    {
        client.subscribe(bad).ends_with(Code::InvalidArgument).await?;
    }
    let consumer = hello(PeerKind::Consumer, "");
    client.ends_link(consumer.clone(), opening(consumer)).await
}

async fn silent_caller(probe: &Probe<'_>) -> Verdict {
    probe.connect().await?.open::<LinkRequest>().times_out().await
}

async fn unknown_peer(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    for kind in [PeerKind::Router, PeerKind::Origin, PeerKind::Consumer] {
        client
            .subscribe(opening(hello(kind, &probe.name("peer"))))
            .ends_with(Code::NotFound)
            .await?;
    }
    Ok(())
}

async fn wrong_router(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let status = client.call(StatusRequest {}).await?;
    let right =
        Hello { router: status.name, network: status.network, ..hello(PeerKind::Consumer, "") };
    Link::open(&client, right.clone()).await?.finish().await?;
    let network = right.network.wrapping_add(1).max(1);
    for wrong in
        [Hello { router: probe.name("router"), ..right.clone() }, Hello { network, ..right }]
    {
        client.subscribe(opening(wrong)).ends_with(Code::FailedPrecondition).await?;
    }
    Ok(())
}

impl Client<'_> {
    /// On a new link, `bad` must be INVALID_ARGUMENT.
    pub(super) async fn ends_link(&self, hello: Hello, bad: LinkRequest) -> Verdict {
        let mut stream = Link::open(self, hello).await?.stream;
        stream.send(bad);
        stream.close();
        stream.ends_with(Code::InvalidArgument).await
    }
}

fn bad_keys(probe: &Probe<'_>) -> [Option<ObjectKey>; 3] {
    let key = |sid| Some(ObjectKey { sid, ..Default::default() });
    [key(String::new()), key(probe.long_sid("/", 1025)), None]
}

async fn invalid_packets(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let good = || probe.request("/a", 1);
    let fields = |tags, words| Some(StrategyFields { tags: vec![1; tags], words: vec![1; words] });
    let requests = [
        RequestPacket { size: Some((1 << 50) + 1), ..good() },
        RequestPacket { digest: vec![1; 31].into(), ..good() },
        RequestPacket { hops: 256, ..good() },
        RequestPacket { fields: fields(2, 1), ..good() },
        RequestPacket { fields: fields(1025, 1025), ..good() },
    ];
    let keys = bad_keys(probe).map(|key| RequestPacket { key, ..good() });
    let others = [
        Kind::Data(DataPacket { version: Some(DataVersion::default()), ..data(&good(), "") }),
        refusal(&good(), Failure::Unspecified),
        Kind::LinkState(LinkStatePacket::default()),
    ];
    let singles = requests.into_iter().chain(keys).map(Kind::Request).chain(others);
    let empty = PacketBatch { packets: vec![Packet::default()], due_micros: 0 };
    let batches = [
        LinkRequest { hello: None, batch: Some(empty) },
        batch(vec![Kind::Request(good()); MAX_IN_BATCH + 1]),
    ];
    for bad in singles.map(|kind| batch([kind])).chain(batches) {
        client.ends_link(hello(PeerKind::Consumer, ""), bad).await?;
    }
    Ok(())
}

async fn invalid_calls(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    for key in bad_keys(probe) {
        client
            .refuses(FetchRequest { key: key.clone(), ..Default::default() }, Code::InvalidArgument)
            .await?;
        if let Some(key) = key {
            let list =
                ListCopiesRequest { after: Some(key.clone()), page_size: 1, ..Default::default() };
            client.refuses(list, Code::InvalidArgument).await?;
            let purge = PurgeRequest { target: Some(Target::Sid(key.sid)), network: false };
            client.refuses(purge, Code::InvalidArgument).await?;
        }
    }
    for target in [Some(Target::Prefix(probe.long_sid("/", 1025))), None] {
        client.refuses(PurgeRequest { target, network: false }, Code::InvalidArgument).await?;
    }
    Ok(())
}

async fn invalid_impairment(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let refuses = async |links, code| {
        let answer = client.ask(ImpairRequest { links }).await?;
        if answer.is_ok() {
            client.afterwards(ImpairRequest::default());
        }
        refused(answer, code)
    };
    let to = |name: &str| Impairment { neighbour: name.into(), ..Default::default() };
    refuses(vec![to(&probe.name("router"))], Code::NotFound).await?;
    let links = client.call(StatusRequest {}).await?.links;
    let Some(link) = links.iter().find(|it| it.kind() == PeerKind::Router) else { return Ok(()) };
    for loss in [f64::NAN, -0.1, 1.1, f64::INFINITY] {
        refuses(vec![Impairment { loss, ..to(&link.peer) }], Code::InvalidArgument).await?;
    }
    let delayed = Impairment { delay_nanos: u64::MAX, ..to(&link.peer) };
    refuses(vec![delayed], Code::InvalidArgument).await?;
    refuses(vec![to(&link.peer); 2], Code::InvalidArgument).await
}

async fn message_limit(probe: &Probe<'_>) -> Verdict {
    let key = Some(ObjectKey { sid: probe.long_sid("/", 4 << 20), ..Default::default() });
    too_large(probe.connect().await?.ask(FetchRequest { key, ..Default::default() }).await?)
}

async fn permissions(probe: &Probe<'_>) -> Verdict {
    let denied = probe.connect_denied().await?;
    let purge = PurgeRequest { target: Some(Target::Sid(probe.sid("/a"))), network: false };
    denied.refuses(purge, Code::PermissionDenied).await?;
    let links = vec![Impairment { neighbour: probe.name("router"), ..Default::default() }];
    denied.refuses(ImpairRequest { links }, Code::PermissionDenied).await?;
    for kind in [PeerKind::Router, PeerKind::Origin] {
        let mut link = denied.subscribe(opening(hello(kind, &probe.name("peer"))));
        link.ends_with(Code::PermissionDenied).await?;
    }
    Ok(())
}
