//! The router agent: it drives a [`cacheplane_core::router::Router`] from gRPC streams and timers.
//!
//! One task owns the router and never waits for a peer. Each link has a task that reads its stream
//! into the router's inbox, and an outbox that its stream empties.

mod agent;
mod clock;
mod handle;
mod identity;
mod impairment;
mod inspect;
mod links;
mod metrics;
mod neighbours;
mod outages;
mod peers;
mod service;
mod settings;

use std::io;
use std::time::Duration;

use cacheplane_core::network::Port;
use cacheplane_core::router::Config;
use cacheplane_proto::packet::MAX_LINK_MESSAGE;
use cacheplane_proto::v1::router_service_server::RouterServiceServer;
use cacheplane_runtime::client::{ControlClient, Dialer, Services};
use cacheplane_runtime::link::{Directory, NoAddress, Redialer};
use cacheplane_runtime::{Address, CancellationToken, Limited, Metrics, Server};
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use self::agent::{Agent, INBOX};

pub use self::handle::{Handle, Stopped};
pub use self::peers::fingerprint;
pub use self::settings::settings;

/// What a live router needs beyond its [`Config`].
#[derive(Clone)]
#[non_exhaustive]
pub struct Setup {
    /// The router's own settings. Its clock runs at their `speed`.
    pub config: Config,
    /// The longest wait for a link, on that clock.
    pub queue: Duration,
    /// Whether links have their delay and bandwidth.
    pub wired: bool,
    /// Where the control services are.
    pub services: Services,
    /// How to connect to them and to neighbours.
    pub dialer: Dialer,
    /// Where its console is, to tell its neighbours.
    pub testbed: Option<Address>,
    neighbours: Vec<(Port, Address)>,
}

/// A router that is running, and has yet to be served.
pub struct Started {
    server: Server,
    handle: Handle,
    _helpers: JoinSet<()>,
}

impl Setup {
    /// A new incarnation of a router. It calls the neighbours that come before it in the network,
    /// and those that the user runs, so `directory` must know those.
    pub fn new(mut config: Config, directory: &Directory) -> Result<Self, NoAddress> {
        config.incarnation = cacheplane_runtime::random();
        let is_outside = |id| directory.is_outside(&config.network.router(id).name);
        let is_called = |other| match [config.id, other].map(is_outside) {
            [false, true] => true,
            [true, false] => false,
            _ => other < config.id,
        };
        let called = config.network.neighbours(config.id).filter(|&(_, other)| is_called(other));
        let neighbours = called
            .map(|(port, other)| Ok((port, directory.address(&config.network, other)?)))
            .collect::<Result<_, _>>()?;
        let (services, dialer) = Default::default();
        Ok(Self {
            config,
            queue: Duration::from_secs(1),
            wired: true,
            services,
            dialer,
            testbed: None,
            neighbours,
        })
    }

    /// Starts the router on the current tokio runtime, to be reached through `server`.
    pub fn start(self, server: Server) -> io::Result<Started> {
        let Self { config, queue, wired, services, dialer, testbed, neighbours } = self;
        let control = ControlClient::start(&dialer, services, server.metrics());
        let agent = Agent::new(config, wired, queue, control, server.metrics());
        let (inbox, events) = mpsc::channel(INBOX);
        let handle = Handle { identity: agent.identity.clone(), inbox };

        let mut helpers = JoinSet::new();
        let (connected, router) = (agent.control.connected(), handle.clone());
        helpers.spawn(async move {
            connected.await;
            let _ = router.call(|agent| agent.ready = true).await;
        });
        for (port, address) in neighbours {
            let redialer = Redialer::new(&dialer, address, handle.hello(port, testbed.as_ref()));
            helpers.spawn(handle.clone().keep_linked(port, redialer));
        }
        let usual = RouterServiceServer::new(service::Service(handle.clone()));
        let large = usual.clone().max_decoding_message_size(MAX_LINK_MESSAGE);
        let mut server = server.with(Limited { method: "/Link", large, usual }, service::RULES);
        server.tasks().spawn(agent.run(events, clock::Alarm::new()?));
        Ok(Started { server, handle, _helpers: helpers })
    }
}

/// The metrics to bind a router's [`Server`] with: each series names the router and its strategy.
pub fn labelled_metrics(config: &Config) -> Metrics {
    let name = &config.network.router(config.id).name;
    Metrics::new(&[("router", name), ("strategy", config.strategy.name())])
}

impl Started {
    /// The router, for other tasks of this process.
    pub fn handle(&self) -> &Handle {
        &self.handle
    }

    /// Serves until `stop`. Dropping the future stops the router as a crash would.
    pub async fn serve(self, stop: CancellationToken) -> io::Result<()> {
        self.server.serve(stop).await
    }
}
