//! A gRPC server with health, reflection, metrics and limits.

mod authorize;
mod connection;
mod limited;
mod observe;
mod scrape;
mod stack;

use std::convert::Infallible;
use std::io;
use std::net::SocketAddr;
use std::pin::pin;
use std::time::Duration;

use cacheplane_core::PluginError;
use futures_util::future::BoxFuture;
use serde::{Deserialize, Serialize};
use tokio::net::{TcpListener, TcpSocket};
use tokio::task::{JoinError, JoinSet};
use tokio_util::sync::CancellationToken;
use tonic::body::Body;
use tonic::server::NamedService;
use tonic::service::Routes;
use tonic_health::ServingStatus;
use tower::Service;

pub use self::authorize::Rule;
use self::authorize::Rules;
pub use self::connection::next_connection;
pub use self::limited::Limited;
use self::observe::Observer;
use crate::security::Tls;
use crate::{Address, MAX_FRAME, Metrics};

/// The most calls at once on one connection. A client holds further ones back.
const MAX_STREAMS: u32 = 1024;
const PING_INTERVAL: Duration = Duration::from_secs(20);
const PING_TIMEOUT: Duration = Duration::from_secs(10);
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
/// How long a stopping server waits for its calls to end.
const GRACE: Duration = Duration::from_secs(1);

const HEALTH: &str = "grpc.health.v1.Health";
/// Both versions, since Python's client speaks only the older one.
const REFLECTION: [&str; 2] =
    ["grpc.reflection.v1.ServerReflection", "grpc.reflection.v1alpha.ServerReflection"];

/// Where and how a server listens.
#[derive(Clone)]
#[non_exhaustive]
pub struct Listen {
    /// For gRPC. Port 0 takes a free one.
    pub grpc: Address,
    /// For `/metrics` and `/healthz`, in plain HTTP.
    pub metrics: Option<Address>,
    /// Requires a certificate of every client.
    pub tls: Option<Tls>,
    /// Allows addresses other than loopback without TLS.
    pub insecure: bool,
}

impl Listen {
    /// In plain text, without metrics.
    pub fn new(grpc: Address) -> Self {
        Self { grpc, metrics: None, tls: None, insecure: false }
    }

    /// Takes a further port, under the same rule about other machines.
    pub async fn bind(&self, address: &Address) -> Result<(TcpListener, SocketAddr), BindError> {
        bind(address, self.tls.is_some() || self.insecure).await
    }
}

/// A server that is up. `serve` prints it as one line of JSON.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Endpoint {
    /// Such as `resolver`.
    pub role: String,
    /// Its name among others of its role.
    pub name: String,
    /// Its process.
    pub pid: u32,
    /// Where it serves gRPC.
    pub grpc: SocketAddr,
    /// Where it serves `/metrics`.
    pub metrics: Option<SocketAddr>,
    /// Where a gateway serves content, or the console its page.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub http: Option<SocketAddr>,
    /// Where a face serves applications, as values of `NDN_CLIENT_TRANSPORT`: TCP, and then Unix.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub ndn: Vec<String>,
}

/// Why a server cannot listen.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum BindError {
    /// Other machines could connect, and nobody said that they may.
    #[error(
        "{0} can be reached from other machines: give --tls DIR (see `cacheplane certs`), or \
         --insecure to let in anyone who can reach it"
    )]
    Exposed(Address),
    /// Another socket has the port.
    #[error("cannot listen on {0}: the port is already in use")]
    InUse(Address),
    /// The system refused.
    #[error("cannot listen on {0}: {1}")]
    Other(Address, io::Error),
}

/// Bound sockets, and the services that will answer on them.
pub struct Server {
    grpc: (TcpListener, SocketAddr),
    scrapes: Option<(TcpListener, SocketAddr)>,
    tls: Option<Tls>,
    metrics: Metrics,
    routes: Routes,
    services: Vec<&'static str>,
    rules: Rules,
    tasks: JoinSet<()>,
}

impl Server {
    /// Takes the ports. Connections wait there until [`Server::serve`].
    pub async fn bind(listen: &Listen, metrics: Metrics) -> Result<Self, BindError> {
        let grpc = listen.bind(&listen.grpc).await?;
        let scrapes = match &listen.metrics {
            Some(address) => Some(listen.bind(address).await?),
            None => None,
        };
        let started = crate::now();
        let help = "When the server started, in seconds since 1970. It changes with a restart.";
        metrics.gauge("cacheplane_start_time_seconds", help, &[]).set(started);
        let (tls, routes) = (listen.tls.clone(), Routes::default());
        let mut rules = Rules::default();
        rules.add(HEALTH, &[Rule::anyone("Check"), Rule::anyone("Watch")]);
        REFLECTION.iter().for_each(|it| rules.add(it, &[Rule::anyone("ServerReflectionInfo")]));
        Ok(Self {
            grpc,
            scrapes,
            tls,
            metrics,
            routes,
            services: Vec::new(),
            rules,
            tasks: JoinSet::new(),
        })
    }

    /// What `/metrics` shows.
    pub fn metrics(&self) -> &Metrics {
        &self.metrics
    }

    /// The bound addresses, under a role and a name.
    pub fn endpoint(&self, role: &str, name: &str) -> Endpoint {
        Endpoint {
            role: role.into(),
            name: name.into(),
            pid: std::process::id(),
            grpc: self.grpc.1,
            metrics: self.scrapes.as_ref().map(|&(_, address)| address),
            http: None,
            ndn: Vec::new(),
        }
    }

    /// Adds a generated server, such as `CssServiceServer::new(…)`, and the rule of each method.
    #[must_use]
    pub fn with<S>(mut self, service: S, rules: &[Rule]) -> Self
    where
        S: Service<http::Request<Body>, Response = http::Response<Body>, Error = Infallible>,
        S: NamedService + Clone + Send + Sync + 'static,
        S::Future: Send + 'static,
    {
        self.services.push(S::NAME);
        self.rules.add(S::NAME, rules);
        self.routes = self.routes.add_service(service);
        self
    }

    /// Tasks that it cannot do without. If a user's strategy, policy or planner fails in one, the
    /// server ends with that error, and does not stay healthy with nothing behind it.
    pub fn tasks(&mut self) -> &mut JoinSet<()> {
        &mut self.tasks
    }

    /// Serves until `stop`. Streams then end with `UNAVAILABLE`, and other calls get a second to
    /// finish. Dropping the future cuts every connection at once, as a crash would.
    pub fn serve(self, stop: CancellationToken) -> BoxFuture<'static, io::Result<()>> {
        Box::pin(self.serve_until(stop))
    }

    async fn serve_until(mut self, stop: CancellationToken) -> io::Result<()> {
        let (reporter, health) = tonic_health::server::health_reporter();
        for service in &self.services {
            reporter.set_service_status(service, ServingStatus::Serving).await;
        }
        let routes = with_reflection(self.routes.add_service(health), &self.services);
        let routes = routes.map_err(io::Error::other)?.prepare();
        let observer = Observer::new(&self.services, &self.metrics, stop.clone());
        let routes = stack::around(routes, observer, stack::MAX_CALLS, self.rules);

        let mut builder = tonic::transport::Server::builder()
            .max_concurrent_streams(MAX_STREAMS)
            .max_frame_size(MAX_FRAME)
            .http2_keepalive_interval(Some(PING_INTERVAL))
            .http2_keepalive_timeout(Some(PING_TIMEOUT));
        if let Some(tls) = &self.tls {
            let config = tls.server().timeout(HANDSHAKE_TIMEOUT);
            builder = builder.tls_config(config).map_err(io::Error::other)?;
        }
        let cut = CancellationToken::new();
        let _cut_on_return = cut.clone().drop_guard();
        let connections = connection::accept(self.grpc.0, &self.metrics, cut);
        let mut serving =
            pin!(builder.serve_with_incoming_shutdown(routes, connections, stop.cancelled()));
        tokio::select! {
            biased;
            () = stop.cancelled() => {}
            served = &mut serving => return served.map_err(io::Error::other),
            Some(error) = first_failure(&mut self.tasks) => return Err(io::Error::other(error)),
            never = scrape::serve(self.scrapes.map(|it| it.0), &self.metrics) => match never {},
        }
        for service in self.services.iter().chain(&[""]) {
            reporter.set_service_status(service, ServingStatus::NotServing).await;
        }
        tokio::time::timeout(GRACE, serving).await.unwrap_or(Ok(())).map_err(io::Error::other)
    }
}

async fn first_failure(tasks: &mut JoinSet<()>) -> Option<PluginError> {
    loop {
        if let Err(Ok(payload)) = tasks.join_next().await?.map_err(JoinError::try_into_panic) {
            return Some(PluginError::from_unwind(payload));
        }
    }
}

fn with_reflection(
    routes: Routes,
    services: &[&'static str],
) -> Result<Routes, tonic_reflection::server::Error> {
    let builder = |own: &'static str| {
        let builder = tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(cacheplane_proto::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET);
        let names = services.iter().copied().chain([HEALTH, own]);
        names.fold(builder, |builder, name| builder.with_service_name(name))
    };
    Ok(routes
        .add_service(builder(REFLECTION[0]).build_v1()?)
        .add_service(builder(REFLECTION[1]).build_v1alpha()?))
}

async fn bind(address: &Address, anywhere: bool) -> Result<(TcpListener, SocketAddr), BindError> {
    let failed = |error: io::Error| match error.kind() {
        io::ErrorKind::AddrInUse => BindError::InUse(address.clone()),
        _ => BindError::Other(address.clone(), error),
    };
    let found = tokio::net::lookup_host(address.as_str()).await.map_err(failed)?;
    // Of `localhost`'s addresses, only the IPv4 one works everywhere.
    let found = found.min_by_key(SocketAddr::is_ipv6);
    let found = found.ok_or_else(|| failed(io::ErrorKind::AddrNotAvailable.into()))?;
    if !anywhere && !found.ip().to_canonical().is_loopback() {
        return Err(BindError::Exposed(address.clone()));
    }
    listen(found).map_err(failed)
}

fn listen(address: SocketAddr) -> io::Result<(TcpListener, SocketAddr)> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    // Lets a restart take its port back. On Windows it would let a second server steal it.
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(address)?;
    // Every router of a network connects at once.
    let listener = socket.listen(4096)?;
    let bound = listener.local_addr()?;
    Ok((listener, bound))
}
