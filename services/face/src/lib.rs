//! The NDN face. To applications it is their forwarder. To its router it is a consumer, which sends
//! their Interests, and an origin, which holds the prefixes that they register. It stores nothing.

mod connection;
mod consuming;
mod listening;
mod metrics;
mod pending;
mod producing;
mod registering;

use std::convert::Infallible;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use cacheplane_ndn::Name;
use cacheplane_proto::v1::{Hello, PeerKind};
use cacheplane_runtime::client::{Dialer, Registrar};
use cacheplane_runtime::link::{Redialer, Visitor};
use cacheplane_runtime::{Address, Metrics};
use futures_util::future::BoxFuture;

use self::consuming::Nonces;
pub use self::listening::Listeners;
use self::metrics::{Series, show_prefixes};
use self::pending::Pending;
use self::registering::Routes;

/// How long a face's prefixes outlive it.
const LEASE: Duration = Duration::from_secs(15);

/// Where a face is, and what it allows.
pub struct Settings {
    /// Its name as an origin of the network.
    pub origin: String,
    /// Its router's name.
    pub router: String,
    /// Where that router listens.
    pub address: Address,
    /// The fingerprint of the network.
    pub network: u64,
    /// How long routers wait for an answer.
    pub timeout: Duration,
    /// Replicas of the resolver, nearest first.
    pub resolvers: Vec<Address>,
    /// Only these, and the names under them, may be registered.
    pub prefixes: Vec<Name>,
    /// How to connect to the router and the resolver.
    pub dialer: Dialer,
}

struct Face {
    visitor: Visitor,
    registrar: Registrar,
    timeout: Duration,
    allowed: Vec<Name>,
    nonces: Mutex<Nonces>,
    routes: Mutex<Routes>,
    pending: Mutex<Pending>,
    series: Series,
}

/// Serves the applications that connect to `listeners`.
pub fn serve(
    settings: Settings,
    listeners: Listeners,
    metrics: &Metrics,
) -> BoxFuture<'static, Infallible> {
    let Settings { origin, router, address, network, timeout, resolvers, prefixes, dialer } =
        settings;
    let (nonces, routes, pending) = Default::default();
    let face = Arc::new(Face {
        visitor: Visitor::start(dialer.clone(), address.clone(), router.clone(), network, timeout),
        registrar: Registrar::start(&dialer, resolvers, &origin, LEASE),
        timeout,
        allowed: prefixes,
        nonces,
        routes,
        pending,
        series: Series::new(metrics),
    });
    show_prefixes(metrics, Arc::downgrade(&face));
    let kind = PeerKind::Origin.into();
    let hello = Hello { kind, name: origin, router, network, ..Default::default() };
    let redialer = Redialer::new(&dialer, address, hello);
    Box::pin(async move {
        tokio::select! {
            never = face.accept(listeners) => never,
            never = face.be_origin(redialer) => never,
            never = face.expire_registrations() => never,
        }
    })
}

/// The present, as a key's moment.
fn now() -> u64 {
    cacheplane_runtime::now().as_nanos() as u64
}
