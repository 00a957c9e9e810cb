//! The layers that every call passes, outermost first.

use std::convert::Infallible;

use http::{Request, Response};
use tonic::Status;
use tonic::body::Body;
use tower::{BoxError, Service, ServiceBuilder};

use super::authorize::Rules;
use super::observe::Observer;

/// The most calls that wait for their response, or for their stream to start, on all connections.
pub(super) const MAX_CALLS: usize = 16_384;

/// What tonic serves.
pub(super) trait Grpc<E = BoxError>:
    Service<Request<Body>, Response = Response<Body>, Error = E, Future: Send> + Clone + Send + 'static
{
}

impl<S, E> Grpc<E> for S where
    S: Service<Request<Body>, Response = Response<Body>, Error = E, Future: Send>
        + Clone
        + Send
        + 'static
{
}

pub(super) fn around(
    routes: impl Grpc<Infallible>,
    observer: Observer,
    max_calls: usize,
    rules: Rules,
) -> impl Grpc {
    ServiceBuilder::new()
        .layer(observer)
        .map_result(refuse_shed)
        .load_shed()
        .concurrency_limit(max_calls)
        .layer(rules)
        .service(routes)
}

/// Shedding is the only error, since the routes have none.
fn refuse_shed(result: Result<Response<Body>, BoxError>) -> Result<Response<Body>, BoxError> {
    Ok(result.unwrap_or_else(|_| {
        Status::resource_exhausted("the server has too many calls").into_http()
    }))
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;
    use tokio_util::sync::CancellationToken;
    use tonic::Code;
    use tower::{ServiceExt, service_fn};

    use super::*;
    use crate::{Metrics, Rule};

    const CSS: &str = "cacheplane.v1.CssService";

    /// It lets in only `Summarize`, which it answers once `go` is cancelled.
    fn server(metrics: &Metrics, go: CancellationToken) -> impl Grpc + use<> {
        let mut rules = Rules::default();
        rules.add(CSS, &[Rule::anyone("Summarize")]);
        let answer = move |_| go.clone().cancelled_owned().map(|()| Ok(Status::ok("").into_http()));
        around(
            service_fn(answer),
            Observer::new(&[CSS], metrics, CancellationToken::new()),
            2,
            rules,
        )
    }

    fn call<S: Grpc>(server: &S, method: &str) -> impl Future<Output = Code> + Unpin + use<S> {
        let request = Request::post(format!("/{CSS}/{method}")).body(Body::empty()).unwrap();
        let status = |response: Response<Body>| Status::from_header_map(response.headers());
        Box::pin(server.clone().oneshot(request).map(move |it| status(it.unwrap()).unwrap().code()))
    }

    #[tokio::test]
    async fn a_call_without_a_rule_is_refused_even_to_an_operator() {
        let server = server(&Metrics::new(&[]), CancellationToken::new());
        assert_eq!(call(&server, "SummarizeStream").now_or_never(), Some(Code::PermissionDenied));
        assert_eq!(call(&server, "Other").now_or_never(), Some(Code::Unimplemented));
    }

    #[tokio::test]
    async fn calls_past_the_limit_are_shed_and_counted_until_there_is_room() {
        let (metrics, go) = (Metrics::new(&[]), CancellationToken::new());
        let server = server(&metrics, go.clone());
        let mut calls = [(); 3].map(|()| call(&server, "Summarize"));
        let outcomes = calls.each_mut().map(FutureExt::now_or_never);
        assert_eq!(outcomes, [None, None, Some(Code::ResourceExhausted)]);
        assert!(metrics.render().contains(r#"errors_total{service="css",method="Summarize"} 1"#));
        go.cancel();
        let [first, ..] = calls;
        assert_eq!((first.await, call(&server, "Summarize").await), (Code::Ok, Code::Ok));
    }
}
