//! Who may make each call. A call that has no rule is refused.

use std::collections::HashMap;
use std::convert::Infallible;
use std::future::{Ready, ready};
use std::sync::Arc;
use std::task::{Context, Poll};

use cacheplane_proto::METHODS;
use futures_util::future::Either;
use http::{Request, Response};
use tonic::Status;
use tonic::body::Body;
use tower::{Layer, Service};

use crate::security::{Caller, Role};

/// Who may call one method. A method may go on to check what the call asks for.
#[derive(Clone, Copy, Debug)]
pub struct Rule {
    method: &'static str,
    access: Access,
}

#[derive(Clone, Copy, Debug)]
enum Access {
    Anyone,
    Only(&'static [Role], &'static str),
    Nobody,
}

impl Rule {
    /// Every caller that the server lets connect.
    pub const fn anyone(method: &'static str) -> Self {
        Self { method, access: Access::Anyone }
    }

    /// Operators and `roles`. `action` completes "may not …".
    pub const fn only(method: &'static str, roles: &'static [Role], action: &'static str) -> Self {
        Self { method, access: Access::Only(roles, action) }
    }
}

/// The rules of one server, by path.
#[derive(Clone, Default)]
pub(super) struct Rules(Arc<HashMap<String, Access>>);

impl Rules {
    pub(super) fn add(&mut self, service: &str, rules: &[Rule]) {
        let known = METHODS.iter().filter(|method| method.service == service);
        let closed = known.map(|method| Rule { method: method.name, access: Access::Nobody });
        let by_path = |rule: Rule| (format!("/{service}/{}", rule.method), rule.access);
        Arc::make_mut(&mut self.0).extend(closed.chain(rules.iter().copied()).map(by_path));
    }

    fn check<B>(&self, request: &Request<B>) -> Result<(), Status> {
        match self.0.get(request.uri().path()) {
            Some(Access::Anyone) => Ok(()),
            Some(Access::Only(roles, action)) => {
                Caller::on(request.extensions())?.require(roles, action)
            }
            Some(Access::Nobody) => Err(Status::permission_denied("no rule allows this call")),
            None => Err(Status::unimplemented("this server has no such method")),
        }
    }
}

impl<S> Layer<S> for Rules {
    type Service = Authorized<S>;

    fn layer(&self, inner: S) -> Authorized<S> {
        Authorized { inner, rules: self.clone() }
    }
}

#[derive(Clone)]
pub(super) struct Authorized<S> {
    inner: S,
    rules: Rules,
}

impl<S> Service<Request<Body>> for Authorized<S>
where
    S: Service<Request<Body>, Response = Response<Body>, Error = Infallible>,
{
    type Response = Response<Body>;
    type Error = Infallible;
    type Future = Either<S::Future, Ready<Result<Response<Body>, Infallible>>>;

    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        self.inner.poll_ready(cx)
    }

    fn call(&mut self, request: Request<Body>) -> Self::Future {
        match self.rules.check(&request) {
            Ok(()) => Either::Left(self.inner.call(request)),
            Err(refusal) => Either::Right(ready(Ok(refusal.into_http()))),
        }
    }
}
