//! Peers that are cut off, silent, slow or wrong.

use std::io::Write;
use std::net::TcpStream;

use cacheplane_proto::v1::packet::Kind;
use cacheplane_proto::v1::router_service_client::RouterServiceClient;
use cacheplane_proto::v1::*;
use tokio_stream::StreamExt;
use tonic::Code;

use super::network::{Network, key};
use crate::control::harness::{Names, assert_refused, eventually, exact, soon};
use crate::control::proxy::Proxy;
use crate::support::Signal;

#[tokio::test]
#[ignore = "waits for HTTP/2 pings to time out"]
async fn routers_go_around_a_partition_and_back_when_it_heals() {
    let mut network = Network::new(
        "topology = { generator = 'ring', routers = 3 }
         origins.at.o = 'r2'
         router.timeout = '1s'
         strategy.name = 'none'",
    );
    let (r0, _r1) = (network.router(&[]), network.router(&[]));
    let proxy = Proxy::to(r0.process.endpoint.grpc).await;
    let _r2 = network.router(&[&format!("--peer=r0={}", proxy.address)]);
    let _origin = network.serve("origin", &["--name=o"]);
    let sid = network.object_of("o");
    r0.comes_to_deliver(&sid, 3).await;

    proxy.partition();
    assert_eq!(r0.fetch(&sid).await.failure(), Failure::Timeout);
    r0.comes_to_deliver(&sid, 4).await;
    proxy.lead_to(r0.process.endpoint.grpc);
    r0.comes_to_deliver(&sid, 3).await;
}

#[tokio::test]
async fn a_silent_neighbour_and_silent_callers_delay_nobody_else() {
    let mut network = Network::new(
        "topology = { generator = 'line', routers = 2 }
         origins.at = { near = 'r0', far = 'r1' }
         router.timeout = '10m'
         strategy.name = 'none'",
    );
    let (r0, r1) = (network.router(&[]), network.router(&[]));
    let _origins = ["--name=near", "--name=far"].map(|name| network.serve("origin", &[name]));
    let [near, far] = ["near", "far"].map(|origin| network.object_of(origin));
    r0.comes_to_deliver(&near, 2).await;
    r0.comes_to_deliver(&far, 3).await;

    r1.process.child.signal(Signal::STOP);
    let half_a_greeting = |_| {
        let mut socket = TcpStream::connect(r0.process.endpoint.grpc).unwrap();
        socket.write_all(b"PRI * HTTP/2").map(|()| socket).unwrap()
    };
    let _callers: Vec<_> = (0..50).map(half_a_greeting).collect();
    let others = async {
        eventually("a request to wait", async || r0.status().await.pending == 1).await;
        let newcomer = RouterServiceClient::new(r0.process.channel());
        for _ in 0..20 {
            let answer = soon(
                newcomer.clone().fetch(FetchRequest { key: key(&near), ..Default::default() }),
            )
            .await;
            assert_eq!(answer.unwrap().get_ref().hops, 2);
        }
        assert_eq!(r0.status().await.pending, 1);
        r1.process.child.signal(Signal::CONT);
    };
    assert_eq!(tokio::join!(r0.fetch(&far), others).0.hops, 3);
}

#[tokio::test]
async fn a_consumer_that_never_reads_is_cut_off_and_others_are_served() {
    let mut network = Network::new(
        "topology = { generator = 'line', routers = 1 }
         workload.object_size = '100KB'
         strategy.name = 'lce'",
    );
    let router = network.router(&[]);
    let _origin = network.serve("origin", &["--name=o0"]);
    let sid = network.object_of("o0");
    router.comes_to_deliver(&sid, 1).await;

    let request = Kind::Request(RequestPacket { key: key(&sid), ..Default::default() });
    let packets = vec![Packet { kind: Some(request) }; 1024];
    let batch = LinkRequest { hello: None, batch: Some(PacketBatch { packets, due_micros: 0 }) };
    let hello = Hello { kind: PeerKind::Consumer.into(), ..Default::default() };
    let requests = tokio_stream::once(LinkRequest { hello: Some(hello), batch: None })
        .chain(futures_util::stream::repeat(batch));
    let mut greedy = RouterServiceClient::new(router.process.channel());
    let mut unread = soon(greedy.link(requests)).await.unwrap().into_inner();
    eventually("its link to be closed", async || {
        assert_eq!(router.fetch(&sid).await.payload.len(), 100_000);
        assert!(router.resident_mib() < 200);
        router.status().await.visitors == 0
    })
    .await;
    let end = soon(async {
        while unread.message().await?.is_some() {}
        Ok(())
    });
    assert_refused(end.await, Code::ResourceExhausted, "does not read");
}

#[tokio::test]
async fn data_that_fails_its_digest_is_neither_delivered_nor_stored_on_its_way() {
    let mut network =
        Network::new("topology = { generator = 'line', routers = 2 }\nstrategy.name = 'lce'");
    let routers = [network.router(&[]), network.router(&[])];
    let _origin = network.serve("origin", &["--name=o0"]);
    let sid = network.object_of("o0");
    routers[1].comes_to_deliver(&sid, 1).await;

    // The copies that are there, and then the origin's answer, are all found wanting.
    let wrong = Publication { digest: vec![7; 32].into(), ..exact(&sid, "o0") };
    Names::of(&network.resolver).publish([wrong.clone()]).await.unwrap();
    let is_refused = async || routers[1].fetch(&sid).await.failure() == Failure::Corrupt;
    eventually("the digest to be checked", is_refused).await;
    for router in &routers {
        assert_eq!(router.status().await.store.unwrap().copies, 0);
    }
    Names::of(&network.resolver).withdraw(wrong).await.unwrap();
    routers[1].comes_to_deliver(&sid, 3).await;
}
