//! A larger limit on messages for one method.

use std::task::{Context, Poll};

use http::Request;
use tonic::server::NamedService;
use tower::Service;

/// A decoded message may take twenty times its size. So all but one of a service's methods keep
/// gRPC's usual limit, which tonic can only set for a whole service.
#[derive(Clone)]
pub struct Limited<S> {
    /// Such as `/Link`.
    pub method: &'static str,
    /// The service with the larger limit, for that method.
    pub large: S,
    /// The same service, for the others.
    pub usual: S,
}

impl<S: NamedService> NamedService for Limited<S> {
    const NAME: &'static str = S::NAME;
}

impl<B, S: Service<Request<B>>> Service<Request<B>> for Limited<S> {
    type Response = S::Response;
    type Error = S::Error;
    type Future = S::Future;

    /// A generated server is always ready.
    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<B>) -> S::Future {
        let is_large = request.uri().path().ends_with(self.method);
        if is_large { self.large.call(request) } else { self.usual.call(request) }
    }
}
