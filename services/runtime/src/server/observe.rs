//! Counts and times each call, and ends streams when the server stops.

use std::collections::HashMap;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Instant;

use bytes::Bytes;
use cacheplane_proto::{METHODS, Method};
use futures_util::future::BoxFuture;
use http::{HeaderMap, Request, Response};
use hyper::body::{Body as HttpBody, Frame};
use metrics::{Counter, Gauge, Histogram};
use tokio_util::sync::{CancellationToken, WaitForCancellationFutureOwned};
use tonic::Status;
use tonic::body::Body;
use tower::{Layer, Service};

use crate::Metrics;

struct Series {
    calls: Counter,
    errors: Counter,
    latency: Histogram,
    /// Only a method that streams has it.
    open: Option<Gauge>,
}

impl Series {
    fn new(method: &Method, metrics: &Metrics) -> Self {
        let service = method.service.rsplit('.').next().unwrap_or_default();
        let service = service.trim_end_matches("Service").to_lowercase();
        let labels = &[("service", &*service), ("method", method.name)];
        let open = || metrics.gauge("cacheplane_grpc_streams", "Open response streams.", labels);
        Self {
            calls: metrics.counter("cacheplane_grpc_calls_total", "gRPC calls begun.", labels),
            errors: metrics.counter(
                "cacheplane_grpc_errors_total",
                "gRPC calls that the server ended with a status other than OK.",
                labels,
            ),
            latency: metrics.histogram(
                "cacheplane_grpc_latency_seconds",
                "Time from a gRPC call's arrival to its response, or to the start of its stream.",
                labels,
            ),
            open: method.streams.then(open),
        }
    }

    fn count_error(&self, headers: &HeaderMap) {
        if headers.get(Status::GRPC_STATUS).is_some_and(|code| code != "0") {
            self.errors.increment(1);
        }
    }
}

#[derive(Clone)]
pub(super) struct Observer {
    /// By path. Other paths are not counted, so that a peer cannot make up labels.
    series: Arc<HashMap<String, Arc<Series>>>,
    stop: Arc<CancellationToken>,
}

impl Observer {
    pub(super) fn new(services: &[&str], metrics: &Metrics, stop: CancellationToken) -> Self {
        let methods = METHODS.iter().filter(|method| services.contains(&method.service));
        let series = methods.map(|method| {
            (format!("/{}/{}", method.service, method.name), Arc::new(Series::new(method, metrics)))
        });
        Self { series: Arc::new(series.collect()), stop: Arc::new(stop) }
    }
}

impl<S> Layer<S> for Observer {
    type Service = Observed<S>;

    fn layer(&self, inner: S) -> Observed<S> {
        Observed { inner, observer: self.clone() }
    }
}

#[derive(Clone)]
pub(super) struct Observed<S> {
    inner: S,
    observer: Observer,
}

impl<S> Service<Request<Body>> for Observed<S>
where
    S: Service<Request<Body>, Response = Response<Body>>,
    S::Future: Send + 'static,
{
    type Response = Response<Body>;
    type Error = S::Error;
    type Future = BoxFuture<'static, Result<Response<Body>, S::Error>>;

    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(cx)
    }

    fn call(&mut self, request: Request<Body>) -> Self::Future {
        let Some(series) = self.observer.series.get(request.uri().path()).cloned() else {
            return Box::pin(self.inner.call(request));
        };
        series.calls.increment(1);
        let (start, stop) = (Instant::now(), self.observer.stop.clone());
        let response = self.inner.call(request);
        Box::pin(async move {
            let response = response.await?;
            series.latency.record(start.elapsed());
            series.count_error(response.headers());
            let Some(open) = series.open.clone().filter(|_| !response.body().is_end_stream())
            else {
                return Ok(response);
            };
            open.increment(1);
            let stop = Some(Box::pin(stop.child_token().cancelled_owned()));
            Ok(response.map(|body| Body::new(Stream { body, series, open, stop })))
        })
    }
}

struct Stream {
    body: Body,
    series: Arc<Series>,
    open: Gauge,
    /// `None` once the stream has ended.
    stop: Option<Pin<Box<WaitForCancellationFutureOwned>>>,
}

impl HttpBody for Stream {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Status>>> {
        let Some(stop) = &mut self.stop else { return Poll::Ready(None) };
        if stop.as_mut().poll(cx).is_ready() {
            self.stop = None;
            let mut trailers = HeaderMap::new();
            Status::unavailable("the server is stopping").add_header(&mut trailers)?;
            return Poll::Ready(Some(Ok(Frame::trailers(trailers))));
        }
        let frame = ready!(Pin::new(&mut self.body).poll_frame(cx));
        if let Some(trailers) = frame.iter().flatten().find_map(Frame::trailers_ref) {
            self.series.count_error(trailers);
        }
        Poll::Ready(frame)
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        self.open.decrement(1);
    }
}
