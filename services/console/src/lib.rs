//! The console of a testbed: it shows the whole network, changes its settings and breaks it.
//!
//! It watches by calling the routers and the control services. It steers through a stream that each
//! process opens to it, so it reaches every replica, and a process that has restarted. It stores
//! nothing: after its own restart, the routers tell it what has been changed.

pub mod json;

mod commands;
mod events;
mod faults;
mod page;
mod rankings;
mod servers;
mod service;
mod settings;
mod subscribers;
mod survey;

use std::sync::{Arc, Mutex};

use cacheplane_core::Speed;
use cacheplane_core::strategy::Registry;
use cacheplane_proto::MAX_CONSOLE_MESSAGE;
use cacheplane_proto::v1::PutResultsRequest;
use cacheplane_proto::v1::console_service_server::ConsoleServiceServer;
use cacheplane_runtime::client::{Dialer, Services};
use cacheplane_runtime::link::Directory;
use cacheplane_runtime::{Limited, Server};
use cacheplane_scenario::Experiment;
use tokio::sync::OnceCell;

pub use self::commands::Platform;
pub use self::page::{Page, Steerers};
pub use self::rankings::rankings;

/// What a console starts with.
pub struct Setup {
    /// The scenario, before any change.
    pub experiment: Experiment,
    /// What changes may name.
    pub registry: Registry,
    /// Where the routers are. A supervisor adds those that it starts.
    pub routers: Directory,
    /// The same for the control services.
    pub services: Services,
    /// How to connect to them.
    pub dialer: Dialer,
    /// The routers' `--speed`.
    pub speed: Speed,
    /// What starts a process again when it exits.
    pub platform: Option<Platform>,
}

/// One console, which its gRPC service and its page share.
pub struct Console {
    base: Arc<Experiment>,
    registry: Registry,
    speed: Speed,
    platform: Option<Platform>,
    servers: servers::Servers,
    settings: settings::Settings,
    faults: faults::Faults,
    subscribers: subscribers::Subscribers,
    events: events::Events,
    results: Mutex<Option<PutResultsRequest>>,
    map: OnceCell<String>,
}

/// Adds the service to `server`.
pub fn mount(mut server: Server, setup: Setup) -> (Server, Arc<Console>) {
    let Setup { experiment, registry, routers, services, dialer, speed, platform } = setup;
    let (base, metrics) = (Arc::new(experiment), server.metrics());
    let console = Arc::new(Console {
        servers: servers::Servers::new(base.network(), &routers, services, dialer),
        settings: settings::Settings::new(base.clone(), metrics),
        faults: faults::Faults::new(metrics),
        subscribers: subscribers::Subscribers::new(metrics),
        events: events::Events::new(metrics),
        results: Mutex::default(),
        map: OnceCell::new(),
        base,
        registry,
        speed,
        platform,
    });
    server.tasks().spawn(console.clone().time_faults());
    let usual = ConsoleServiceServer::new(service::Service(console.clone()));
    let large = usual.clone().max_decoding_message_size(MAX_CONSOLE_MESSAGE);
    (server.with(Limited { method: "/PutResults", large, usual }, service::RULES), console)
}

impl Console {
    /// Where to draw each router, as JSON. Laying out a large network takes seconds.
    async fn map(&self) -> &str {
        let base = self.base.clone();
        let draw = move || serde_json::json!(cacheplane_report::Map::of(&base)).to_string();
        self.map
            .get_or_init(async || tokio::task::spawn_blocking(draw).await.unwrap_or_default())
            .await
    }
}

/// Does all of `work`, even if the caller that asked for it goes away.
async fn to_the_end<T: Send + 'static>(
    work: impl Future<Output = Result<T, tonic::Status>> + Send + 'static,
) -> Result<T, tonic::Status> {
    tokio::spawn(work).await.map_err(|error| tonic::Status::internal(error.to_string()))?
}

fn invalid(cause: impl ToString) -> tonic::Status {
    tonic::Status::invalid_argument(cause.to_string())
}
