//! A router's memory, under more names and more requests than it could ever hold.

use std::time::Duration;

use bytes::Bytes;
use cacheplane_proto::v1::packet::Kind;
use cacheplane_proto::v1::{Hello, LinkRequest, Packet, PacketBatch, PeerKind, RequestPacket};
use prost::Message;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;

use super::network::{Network, Router, key};
use crate::conform::tamper::Raw;
use crate::control::harness::{Names, eventually, exact, soon};
use crate::support::Service;

/// Too long for its SIDs to be held inline. Any eight digits name one of its objects.
const ORIGIN: &str = "an-origin-with-a-long-name";

fn one_router(strategy: &str) -> Network {
    Network::new(&format!(
        "topology = {{ generator = 'line', routers = 1, link_delay = '0s' }}
         origins.at.{ORIGIN} = 'r0'
         consumers.retries = 0
         cache.size = 1000
         workload = {{ objects = 1_000_000_000_000, alpha = 0, object_size = '10B' }}
         strategy.name = '{strategy}'"
    ))
}

/// Makes the message that asks for the n-th thousand of SIDs. It fills digits into one that is
/// encoded already, since a test's unoptimised code would take minutes to encode them all.
fn thousands() -> impl FnMut(u64) -> Bytes {
    let request =
        |n| RequestPacket { key: key(&format!("/{ORIGIN}/#####{n:03}")), ..Default::default() };
    let packets = (0..1000).map(|n| Packet { kind: Some(Kind::Request(request(n))) }).collect();
    let batch = Some(PacketBatch { packets, due_micros: 0 });
    let mut message = LinkRequest { hello: None, batch }.encode_to_vec();
    let gaps: Vec<_> =
        (0..message.len()).filter(|&at| message[at..].starts_with(b"#####")).collect();
    move |thousand| {
        let digits = format!("{thousand:05}");
        gaps.iter().for_each(|&at| message[at..at + 5].copy_from_slice(digits.as_bytes()));
        Bytes::copy_from_slice(&message)
    }
}

/// A visitor's link, whose answers are read and thrown away.
async fn raw_link(router: &Router) -> mpsc::Sender<Bytes> {
    let (link, messages) = mpsc::channel(1);
    let hello = Some(Hello { kind: PeerKind::Consumer.into(), ..Default::default() });
    link.send(LinkRequest { hello, batch: None }.encode_to_vec().into()).await.unwrap();
    let mut client = tonic::client::Grpc::new(router.process.channel());
    client.ready().await.unwrap();
    let path = "/cacheplane.v1.RouterService/Link".parse().unwrap();
    let call = client.streaming(tonic::Request::new(ReceiverStream::new(messages)), path, Raw);
    let mut answers = soon(call).await.unwrap().into_inner();
    tokio::spawn(async move { while let Ok(Some(_)) = answers.message().await {} });
    link
}

#[tokio::test]
#[ignore = "long"]
async fn ten_million_distinct_sids_leave_a_routers_memory_flat() {
    let (mut network, node) = (one_router("ca"), Service::start(&["popularity", "--period=500ms"]));
    let router = network.router(&[&format!("--popularity={}", node.address())]);
    let _origin = network.serve("origin", &["--name", ORIGIN]);
    let (mut names, record) =
        (Names::of(&network.resolver), exact(&format!("/{ORIGIN}/x"), ORIGIN));
    let sid = network.object_of(ORIGIN);
    eventually("the origin", async || router.fetch(&sid).await.hops > 0).await;

    let (link, mut message, mut resident) = (raw_link(&router).await, thousands(), Vec::new());
    for sent in 1..=13_000 {
        // While a record stands under the prefix, each SID is looked up and remembered by itself.
        // That is slower, so it is done for a part of the first million, and for a later million.
        // Both end as long before a sample, since lookups under way take memory that comes back.
        match sent {
            1 | 8300 => names.publish([record.clone()]).await.map(drop).unwrap(),
            300 | 9300 => names.withdraw(record.clone()).await.map(drop).unwrap(),
            _ => {}
        }
        link.send(message(sent)).await.unwrap();
        if sent % 5 == 0 {
            let has_room = async || {
                let status = router.status().await;
                status.counters["consumer_requests"] - status.pending >= (sent - 5) * 1000
            };
            soon(async {
                while !has_room().await {
                    tokio::time::sleep(Duration::from_millis(10)).await
                }
            })
            .await;
        }
        resident.extend((sent % 1000 == 0).then(|| router.resident_mib()));
        // The allocator gives that memory back after a delay. A leak would only grow meanwhile.
        if resident.len() >= 10 && resident[resident.len() - 1] <= resident[0] + 16 {
            break;
        }
    }
    eprintln!("MiB resident after each million SIDs: {resident:?}");
    assert!(router.count("origin_requests").await > 9_500_000);
    assert!(resident[resident.len() - 1] <= resident[0] + 16, "{resident:?}");
}

#[tokio::test]
#[ignore = "long"]
async fn a_router_that_is_flooded_keeps_to_its_memory_and_recovers() {
    let mut network = one_router("lce");
    let (router, sid) = (network.router(&[]), network.object_of(ORIGIN));
    let _origin = network.serve("origin", &["--name", ORIGIN]);
    router.comes_to_deliver(&sid, 1).await;

    // As many as the load can make, which is several times what a router can read.
    let load = network.serve("load", &["--forever", "--set=workload.rate=1e8"]);
    let mut peak = 0;
    for served in (1..=10).map(|tenth| tenth * 100_000) {
        eventually("requests", async || router.count("origin_requests").await > served).await;
        peak = router.resident_mib().max(peak);
    }
    let shed = load.metric(r#"cacheplane_load_requests_total{strategy="lce",outcome="overload"}"#);
    eprintln!("a million were served and {shed} shed, with at most {peak} MiB resident");
    assert!(shed > 1e6 && peak < 200);

    drop(load);
    router.comes_to_deliver(&sid, 1).await;
    eventually("nothing to be pending", async || router.status().await.pending == 0).await;
}
