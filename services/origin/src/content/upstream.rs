//! An existing server, and only that one: nothing in a request says where to connect.

use std::error::Error;
use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use cacheplane_proto::v1::HttpInterim;
use cacheplane_runtime::lock;
use cacheplane_web::fields;
use http::header::{self, HeaderValue};
use http::uri::{Authority, Scheme};
use http::{Request, Response, Uri};
use http_body_util::BodyExt;
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::{TokioExecutor, TokioTimer};

use super::source::{Body, Fault};

const MAX_IDLE: usize = 64;
/// Under the 5 s after which Apache and Node close theirs, so as not to send into a closing one.
const IDLE: Duration = Duration::from_secs(4);
/// It also bounds a response's head.
const READ_BUFFER: usize = 128 << 10;
/// Further informational responses are dropped.
const MAX_INTERIM: usize = 8;

pub(super) struct Upstream {
    scheme: Scheme,
    authority: Authority,
    client: Clients,
    is_failing: AtomicBool,
}

/// Plain HTTP must work on a machine without certificates.
enum Clients {
    Plain(Client<HttpConnector, Body>),
    Secure(Client<HttpsConnector<HttpConnector>, Body>),
}

impl Upstream {
    pub(super) fn new(url: &str) -> io::Result<Self> {
        let parts = url.parse::<Uri>().map_err(io::Error::other)?.into_parts();
        let (scheme, authority) =
            parts.scheme.zip(parts.authority).ok_or_else(|| io::Error::other("it is not a URL"))?;
        let mut connector = HttpConnector::new();
        connector.set_nodelay(true);
        let mut builder = Client::builder(TokioExecutor::new());
        builder.pool_timer(TokioTimer::new()).pool_idle_timeout(IDLE);
        builder.pool_max_idle_per_host(MAX_IDLE).http1_max_buf_size(READ_BUFFER);
        let client = if scheme == Scheme::HTTPS {
            connector.enforce_http(false);
            #[allow(
                deprecated,
                reason = "ring lacks post-quantum key exchange, but needs no cmake"
            )]
            let provider = rustls::crypto::ring::default_provider();
            let secure =
                HttpsConnectorBuilder::new().with_provider_and_native_roots(provider)?.https_only();
            Clients::Secure(builder.build(secure.enable_http1().wrap_connector(connector)))
        } else {
            Clients::Plain(builder.build(connector))
        };
        Ok(Self { scheme, authority, client, is_failing: false.into() })
    }

    /// The response has the informational ones that came before it as an extension.
    pub(super) async fn send(&self, mut request: Request<Body>) -> Result<Response<Body>, Fault> {
        let mut uri = request.uri().clone().into_parts();
        (uri.scheme, uri.authority) = (Some(self.scheme.clone()), Some(self.authority.clone()));
        *request.uri_mut() = Uri::from_parts(uri).map_err(|_| Fault::Malformed)?;
        request.headers_mut().remove(header::HOST);
        request.headers_mut().append(header::VIA, HeaderValue::from_static("1.1 cacheplane"));
        let interim = collect_interim(&mut request);
        let response = match &self.client {
            Clients::Plain(client) => client.request(request).await,
            Clients::Secure(client) => client.request(request).await,
        };
        let was_failing = self.is_failing.swap(response.is_err(), Ordering::Relaxed);
        if was_failing && response.is_ok() {
            tracing::warn!("the upstream {} responds again", self.authority);
        }
        let mut response = response.map_err(|error| {
            if !was_failing {
                let causes = std::iter::successors(Some(&error as &dyn Error), |&it| it.source());
                let cause = causes.last().unwrap_or(&error);
                tracing::warn!("the upstream {} gave no response: {cause}", self.authority);
            }
            Fault::Unreachable
        })?;
        for name in [header::LOCATION, header::CONTENT_LOCATION] {
            if let Some(path) = response.headers().get(&name).and_then(|url| self.own_path(url)) {
                response.headers_mut().insert(name, path);
            }
        }
        response.extensions_mut().insert(std::mem::take(&mut *lock(&interim)));
        Ok(response.map(|body| body.map_err(io::Error::other).boxed_unsync()))
    }

    /// The path of a URL of the upstream, so that a client that follows it stays at its gateway.
    fn own_path(&self, url: &HeaderValue) -> Option<HeaderValue> {
        let own = format!("{}://{}", self.scheme, self.authority);
        let path = url.to_str().ok()?.strip_prefix(&own)?;
        let is_path = path.starts_with('/') && !path[1..].starts_with(['/', '\\']);
        path.parse().ok().filter(|_| is_path)
    }
}

fn collect_interim(request: &mut Request<Body>) -> Arc<Mutex<Vec<HttpInterim>>> {
    let collected = Arc::<Mutex<Vec<_>>>::default();
    let all = collected.clone();
    hyper::ext::on_informational(request, move |response| {
        let (mut all, status) = (lock(&all), response.status().as_u16().into());
        // 100 and 101 are about one connection.
        if status >= 102 && all.len() < MAX_INTERIM {
            let mut fields = fields::to_wire(response.headers());
            // Every client that waits for the same response gets these.
            fields.retain(|field| field.name != "set-cookie");
            all.push(HttpInterim { status, fields });
        }
    });
    collected
}
