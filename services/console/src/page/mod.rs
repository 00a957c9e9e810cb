//! The console's page, over plain HTTP.

mod api;
mod guard;

use std::convert::Infallible;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use cacheplane_runtime::client::describe;
use cacheplane_runtime::next_connection;
use http::{Method, Request, Response, StatusCode};
use http_body_util::{BodyExt, Full, Limited};
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use serde_json::{Value, json};
use tokio::net::TcpListener;
use tokio::sync::{Mutex, Semaphore};
use tonic::{Code, Status};

use self::guard::Guard;
pub use self::guard::Steerers;
use crate::Console;

const MAX_CONNECTIONS: usize = 128;
const MAX_BODY: usize = 64 << 10;
const HEAD_TIMEOUT: Duration = Duration::from_secs(10);
/// Each connection carries one request.
const CONNECTION_TIMEOUT: Duration = Duration::from_secs(300);

const JSON: &str = "application/json";
const SCRIPT: &str = "text/javascript; charset=utf-8";
const FILES: &[(&str, &str, &str)] = &[
    ("/", "text/html; charset=utf-8", include_str!("../../page/index.html")),
    ("/console.css", "text/css; charset=utf-8", include_str!("../../page/console.css")),
    ("/console.js", SCRIPT, include_str!("../../page/console.js")),
    ("/controls.js", SCRIPT, include_str!("../../page/controls.js")),
    ("/dom.js", SCRIPT, include_str!("../../page/dom.js")),
    ("/map.js", SCRIPT, include_str!("../../page/map.js")),
    ("/traffic.js", SCRIPT, include_str!("../../page/traffic.js")),
];

/// Nothing but the page's own files runs, and no other site may frame its buttons.
const POLICY: &str = "default-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

/// The page of one console.
pub struct Page {
    console: Arc<Console>,
    guard: Guard,
    /// Shared by all viewers, so that their number does not add to the routers' work.
    last_survey: Mutex<Option<(Instant, Value)>>,
    started: Instant,
}

impl Page {
    /// It answers under an IP address, `localhost`, or one of `hosts`.
    pub fn new(console: Arc<Console>, steerers: Steerers, hosts: Vec<String>) -> Self {
        Self {
            console,
            guard: Guard { steerers, hosts },
            last_survey: Mutex::default(),
            started: Instant::now(),
        }
    }

    /// Serves it for ever.
    pub async fn serve(self, listener: TcpListener) -> Infallible {
        let (page, places) = (Arc::new(self), Arc::new(Semaphore::new(MAX_CONNECTIONS)));
        loop {
            let (socket, place) = next_connection(&listener, &places).await;
            let (page, Ok(client)) = (page.clone(), socket.peer_addr()) else { continue };
            let service = service_fn(move |request| page.clone().respond(client.ip(), request));
            let mut builder = http1::Builder::new();
            builder.keep_alive(false).timer(TokioTimer::new()).header_read_timeout(HEAD_TIMEOUT);
            let serving = builder.serve_connection(TokioIo::new(socket), service);
            tokio::spawn(async move {
                let _ = tokio::time::timeout(CONNECTION_TIMEOUT, serving).await;
                drop(place);
            });
        }
    }

    async fn respond(
        self: Arc<Self>,
        client: IpAddr,
        request: Request<Incoming>,
    ) -> http::Result<Response<Full<Bytes>>> {
        let (status, (kind, body)) = match self.answer(client, request).await {
            Ok(answer) => (StatusCode::OK, answer),
            Err(error) => {
                (status_of(error.code()), (JSON, json!({ "error": describe(&error) }).to_string()))
            }
        };
        Response::builder()
            .status(status)
            .header("content-type", kind)
            .header("content-security-policy", POLICY)
            .header("x-content-type-options", "nosniff")
            .header("cache-control", "no-store")
            .body(body.into())
    }

    /// A media type and a body.
    async fn answer(
        &self,
        client: IpAddr,
        request: Request<Incoming>,
    ) -> Result<(&'static str, String), Status> {
        let (head, body) = request.into_parts();
        self.guard.may_read(&head.headers).map_err(Status::permission_denied)?;
        let path = head.uri.path();
        if head.method == Method::POST {
            self.guard.may_change(client, &head.headers).map_err(Status::permission_denied)?;
            let body = Limited::new(body, MAX_BODY).collect().await.map_err(crate::invalid)?;
            return Ok((JSON, self.change(path, &body.to_bytes()).await?.to_string()));
        }
        if let Some(&(_, kind, text)) = FILES.iter().find(|file| file.0 == path) {
            return Ok((kind, text.into()));
        }
        let read_only = self.guard.may_steer(client, &head.headers).err();
        Ok((JSON, self.read(path, read_only).await?.to_string()))
    }
}

fn status_of(code: Code) -> StatusCode {
    match code {
        Code::InvalidArgument => StatusCode::BAD_REQUEST,
        Code::PermissionDenied => StatusCode::FORBIDDEN,
        Code::NotFound => StatusCode::NOT_FOUND,
        _ => StatusCode::SERVICE_UNAVAILABLE,
    }
}
