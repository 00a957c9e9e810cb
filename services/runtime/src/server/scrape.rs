//! `/metrics` for Prometheus, and `/healthz` for probes that cannot show a certificate.

use std::convert::Infallible;
use std::future::{pending, ready};
use std::sync::Arc;
use std::time::Duration;

use http::header::CONTENT_TYPE;
use http::{HeaderValue, Response, StatusCode};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};

use super::connection;
use crate::Metrics;

const MAX_SCRAPES: usize = 64;
const SCRAPE_TIMEOUT: Duration = Duration::from_secs(10);
const COMPACTION_INTERVAL: Duration = Duration::from_secs(5);

pub(super) async fn serve(listener: Option<TcpListener>, metrics: &Metrics) -> Infallible {
    let compacting = async {
        loop {
            sleep(COMPACTION_INTERVAL).await;
            metrics.compact();
        }
    };
    tokio::select! {
        never = compacting => never,
        never = accept(listener, metrics) => never,
    }
}

async fn accept(listener: Option<TcpListener>, metrics: &Metrics) -> Infallible {
    let Some(listener) = listener else { return pending().await };
    let places = Arc::new(Semaphore::new(MAX_SCRAPES));
    loop {
        let (socket, place) = connection::next_connection(&listener, &places).await;
        let metrics = metrics.clone();
        let service = service_fn(move |request| {
            ready(Ok::<_, Infallible>(answer(request.uri().path(), &metrics)))
        });
        let serving =
            http1::Builder::new().keep_alive(false).serve_connection(TokioIo::new(socket), service);
        tokio::spawn(async move {
            let _ = timeout(SCRAPE_TIMEOUT, serving).await;
            drop(place);
        });
    }
}

fn answer(path: &str, metrics: &Metrics) -> Response<String> {
    let (status, body) = match path {
        "/metrics" => (StatusCode::OK, metrics.render()),
        "/healthz" => (StatusCode::OK, "ok\n".into()),
        _ => (StatusCode::NOT_FOUND, "there is only /metrics and /healthz\n".into()),
    };
    let mut response = Response::new(body);
    *response.status_mut() = status;
    let text = HeaderValue::from_static("text/plain; version=0.0.4; charset=utf-8");
    response.headers_mut().insert(CONTENT_TYPE, text);
    response
}
