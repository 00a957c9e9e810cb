//! The limits that belong to a server and not to its protocol; `conform` checks the others.

use std::io::Read;
use std::net::TcpStream;
use std::time::Duration;

use cacheplane_proto::v1::css_service_client::CssServiceClient;
use cacheplane_proto::v1::packet::Kind;
use cacheplane_proto::v1::*;
use futures_util::{StreamExt, stream};
use tempfile::TempDir;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::Code;

use super::network::{Network, key};
use crate::control::harness::{Names, assert_refused, resolver_in, soon};
use crate::support::{Service, TIMEOUT};

#[tokio::test]
async fn a_call_beyond_1024_on_one_connection_waits_and_other_connections_do_not() {
    let css = Service::start(&["css"]);
    let (mut full, mut streams) = (CssServiceClient::new(css.channel()), Vec::new());
    for _ in 0..1024 {
        let (sender, requests) = mpsc::channel(1);
        let responses = soon(full.summarize_stream(ReceiverStream::new(requests))).await.unwrap();
        streams.push((sender, responses));
    }
    let mut further = std::pin::pin!(full.summarize(SummarizeRequest::default()));
    assert!(tokio::time::timeout(Duration::from_millis(200), &mut further).await.is_err());
    let mut other = CssServiceClient::new(css.channel());
    soon(other.summarize(SummarizeRequest::default())).await.unwrap();
    streams.pop();
    soon(further).await.unwrap();
}

#[test]
fn a_scrape_beyond_64_is_closed_at_once() {
    let css = Service::start(&["css"]);
    let connect = |_| TcpStream::connect(css.endpoint.metrics.unwrap()).unwrap();
    let mut sockets: Vec<_> = (0..65).map(connect).collect();
    sockets[64].set_read_timeout(Some(TIMEOUT)).unwrap();
    assert_eq!(sockets[64].read(&mut [0]).unwrap(), 0);
    sockets[63].set_nonblocking(true).unwrap();
    assert!(sockets[63].read(&mut [0]).is_err(), "the 64th is still open");
}

#[tokio::test]
async fn a_link_refuses_an_object_over_64_mib_and_a_message_over_65() {
    let mut network =
        Network::new("topology = { generator = 'line', routers = 1 }\nstrategy.name = 'none'");
    let mut router = network.router(&[]);
    for (size, code, cause) in [
        ((64 << 20) + 1, Code::InvalidArgument, "a payload's size"),
        (65 << 20, Code::OutOfRange, "too large"),
    ] {
        let data =
            DataPacket { key: key("/a"), payload: vec![0; size].into(), ..Default::default() };
        let packets = vec![Packet { kind: Some(Kind::Data(data)) }];
        let hello =
            Hello { kind: PeerKind::Origin.into(), name: "o0".into(), ..Default::default() };
        let messages = [
            LinkRequest { hello: Some(hello), batch: None },
            LinkRequest { hello: None, batch: Some(PacketBatch { packets, due_micros: 0 }) },
        ];
        let link = async {
            router.client.link(stream::iter(messages)).await?.into_inner().message().await
        };
        assert_refused(soon(link).await, code, cause);
    }
}

#[tokio::test]
#[ignore = "long"]
async fn a_lease_beyond_16384_is_refused() {
    let folder = TempDir::new().unwrap();
    let resolver = resolver_in(&folder);
    let mut names = Names::of(&resolver);
    let grants = stream::repeat(names.clone()).take(16_384);
    let grant = async |mut names: Names| assert_ne!(names.grant(3600).await.unwrap(), 0);
    grants.for_each_concurrent(128, grant).await;
    assert_refused(names.grant(3600).await, Code::ResourceExhausted, "leases");
}
