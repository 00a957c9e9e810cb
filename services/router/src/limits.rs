//! Only a link's messages may be as large as an object.

use std::task::{Context, Poll};

use cacheplane_proto::packet::MAX_LINK_MESSAGE;
use cacheplane_proto::v1::router_service_server::RouterServiceServer;
use tonic::body::Body;
use tonic::codegen::{Service as Tower, http};
use tonic::server::NamedService;

use crate::service::Service;

type Server = RouterServiceServer<Service>;

/// A message is decoded before its caller's role is known, and may then take twenty times its size.
/// So other calls keep gRPC's usual limit, which tonic can only set for a whole service.
#[derive(Clone)]
pub(crate) struct Limited {
    links: Server,
    others: Server,
}

impl Limited {
    pub(crate) fn new(service: Service) -> Self {
        let others = Server::new(service);
        Self { links: others.clone().max_decoding_message_size(MAX_LINK_MESSAGE), others }
    }
}

impl NamedService for Limited {
    const NAME: &'static str = Server::NAME;
}

impl Tower<http::Request<Body>> for Limited {
    type Response = http::Response<Body>;
    type Error = std::convert::Infallible;
    type Future = <Server as Tower<http::Request<Body>>>::Future;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: http::Request<Body>) -> Self::Future {
        let is_link = request.uri().path().ends_with("/Link");
        if is_link { self.links.call(request) } else { self.others.call(request) }
    }
}
