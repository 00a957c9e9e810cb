//! A tonic stream that does no work: each request is the length of its answer.

use std::convert::Infallible;
use std::process::Command;

use bytes::Bytes;
use cacheplane_bench::{Measured, Pace, streamed};
use futures_util::TryStreamExt;
use http::uri::PathAndQuery;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Channel, Server};
use tonic::{Request, Response, Status, Streaming};
use tonic_prost::ProstCodec;
use tower::service_fn;

use crate::process::channel;
use crate::support::Child;

/// The argument that makes this program the server.
pub const SERVE: &str = "serve-echo";

static PAYLOAD: [u8; 1000] = [7; 1000];

/// On one thread, as our services run.
pub async fn serve() {
    let connections = TcpIncoming::bind(([127, 0, 0, 1], 0).into()).expect("a port is free");
    println!("{}", connections.local_addr().expect("it is bound"));
    let echo = service_fn(async |lengths: Request<Streaming<u32>>| {
        let payload = |length| Bytes::from_static(&PAYLOAD[..length as usize]);
        Ok::<_, Status>(Response::new(lengths.into_inner().map_ok(payload)))
    });
    let route = service_fn(move |request: http::Request<tonic::body::Body>| async move {
        let mut grpc = tonic::server::Grpc::new(ProstCodec::<Bytes, u32>::default());
        Ok::<_, Infallible>(grpc.streaming(echo, request).await)
    });
    let connections = connections.with_nodelay(Some(true));
    Server::builder().serve_with_incoming(route, connections).await.expect("it serves");
}

pub struct Echo {
    pub child: Child,
    channel: Channel,
}

impl Echo {
    pub fn start() -> Self {
        let program = std::env::current_exe().expect("this program has a file");
        let mut child = Child::spawn(Command::new(program).arg(SERVE));
        let address = child.read_line().trim().parse().expect("it prints its address");
        Self { child, channel: channel(address) }
    }

    pub async fn load(&self, length: u32, pace: Pace) -> Result<Measured, Status> {
        let mut grpc = tonic::client::Grpc::new(self.channel.clone());
        let open = async |lengths| {
            grpc.ready().await.map_err(|error| Status::from_error(error.into()))?;
            let path = PathAndQuery::from_static("/Echo/Echo");
            grpc.streaming(Request::new(lengths), path, ProstCodec::<u32, Bytes>::default()).await
        };
        streamed(pace, move || length, open, |payload| payload.len() == length as usize).await
    }
}
