//! A network of processes on this machine's loopback address.

use std::path::Path;
use std::time::Duration;

use cacheplane_core::Role;
use cacheplane_proto::v1::{ServerAddress, Subscriber};
use cacheplane_results::Results;
use cacheplane_runtime::client::{Dialer, Order, Orders};
use cacheplane_runtime::link::Directory;
use cacheplane_runtime::{Address, CancellationToken, Endpoint, Listen, Metrics, Server};
use cacheplane_scenario::Experiment;
use tokio::task::JoinSet;

use crate::faults::{self, Faults};
use crate::folder::Folder;
use crate::process::Exit;
use crate::{Error, Load, Options, Progress, Supervisor, starting, weight};

const READY_TIMEOUT: Duration = Duration::from_secs(300);

/// A network that is up. Dropping it ends every process and removes its files.
pub struct Testbed<'a> {
    experiment: &'a Experiment,
    options: Options,
    console: Address,
    routers: Directory,
    faults: Faults<'a>,
    orders: Orders,
    /// Linked and waiting, until the first run.
    load: Option<Load<'a>>,
    load_endpoint: Endpoint,
    load_metrics: Metrics,
    _load_server: JoinSet<std::io::Result<()>>,
    supervisor: Supervisor,
    folder: Folder,
}

impl<'a> Testbed<'a> {
    /// Starts every process of `experiment`, and waits until every link is up.
    pub(crate) async fn start(
        experiment: &'a Experiment,
        options: &Options,
    ) -> Result<Self, Error> {
        weight::check(experiment, options.pace)?;
        faults::check(experiment, options.pace)?;
        let (folder, mut supervisor) = (Folder::new()?, Supervisor::new(options)?);
        let (console, routers) =
            starting::start(experiment, options, &folder, &mut supervisor).await?;
        let any_port: Address = std::net::SocketAddr::from(([127, 0, 0, 1], 0)).into();
        let mut listen = Listen::new(any_port.clone());
        listen.metrics = Some(any_port);
        let server = Server::bind(&listen, Load::labelled_metrics(experiment)).await;
        let server = server.map_err(|error| Error::Network(error.to_string()))?;
        let mut testbed = Self {
            experiment,
            options: options.clone(),
            faults: Faults::new(experiment, options.pace, routers.clone()),
            orders: Orders::subscribe(&Dialer::default(), console.clone(), subscriber(&supervisor)),
            console,
            routers,
            load: None,
            load_endpoint: server.endpoint("load", "load"),
            load_metrics: server.metrics().clone(),
            _load_server: JoinSet::from_iter([server.serve(CancellationToken::new())]),
            supervisor,
            folder,
        };
        let load = testbed.ready_load().await?;
        testbed.load = experiment.scenario().clients().is_none().then_some(load);
        Ok(testbed)
    }

    /// Sends the experiment's requests and carries out its faults. A process that dies by itself
    /// meanwhile makes a warning in the results, unless a user's code failed in it.
    pub(crate) async fn run(&mut self, progress: impl FnMut(&Progress)) -> Result<Results, Error> {
        let mut load = match self.load.take().filter(|load| !load.is_outdated()) {
            Some(load) => load,
            None => self.ready_load().await?,
        };
        self.faults.start(&mut self.supervisor).await;
        let mut deaths = Vec::new();
        tokio::select! {
            sent = load.send_all(false, progress) => sent?,
            error = self.supervise(&mut deaths) => return Err(error),
        }
        self.faults.end();
        let mut results = load.conclude(Some(&self.faults), false).await;
        self.supervisor.check().await?;
        results.warnings.extend(self.faults.warnings().chain(deaths));
        load.hand_in(&results, false).await;
        Ok(results)
    }

    /// Makes faults when they are due or ordered, and notes `deaths`. Ends only if the run cannot go on.
    pub(crate) async fn supervise(&mut self, deaths: &mut Vec<String>) -> Error {
        loop {
            tokio::select! {
                () = self.faults.due() => self.faults.apply(&mut self.supervisor).await,
                (order, receipt) = self.orders.next() => receipt.send(match order {
                    Order::Health(order) => self.faults.obey(order, &mut self.supervisor).await,
                    _ => Err("a supervisor takes no such order".into()),
                }),
                exit = self.supervisor.next_exit() => match self.survive(exit) {
                    Ok(warning) => deaths.push(warning),
                    Err(error) => return error,
                },
            }
        }
    }

    /// The consumers' metrics.
    pub(crate) fn load_metrics(&self) -> &Metrics {
        &self.load_metrics
    }

    /// The warning for the results, if the run can go on.
    fn survive(&self, exit: Exit) -> Result<String, Error> {
        // One at a time, the requests that are left would take for ever to fail.
        if exit.is_fatal || self.options.pace.serial && matches!(exit.role, "router" | "origin") {
            return Err(Error::Network(exit.message));
        }
        tracing::warn!("{}; the network goes on without it", exit.message);
        Ok(format!("{} during the run", exit.message))
    }

    /// The processes.
    pub(crate) fn supervisor(&mut self) -> &mut Supervisor {
        &mut self.supervisor
    }

    /// A folder that lasts as long as the network does.
    pub(crate) fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// Every `/metrics`, the consumers' included, for Prometheus's `file_sd_configs`.
    pub(crate) fn scrape_targets(&self) -> serde_json::Value {
        scrape_targets(self.supervisor.endpoints().chain([&self.load_endpoint]))
    }

    async fn ready_load(&mut self) -> Result<Load<'a>, Error> {
        let (routers, metrics) = (&self.routers, &self.load_metrics);
        let mut load =
            Load::new(self.experiment, &self.options, routers, &Dialer::default(), metrics)?;
        load.subscribe(&self.console);
        tokio::select! {
            ready = load.wait_until_ready(READY_TIMEOUT) => ready?,
            exit = self.supervisor.next_exit() => return Err(Error::Network(exit.message)),
        }
        Ok(load)
    }
}

/// Tells the console where the servers are that it asks.
fn subscriber(supervisor: &Supervisor) -> Subscriber {
    let is_asked = |it: &&Endpoint| matches!(it.role.parse(), Ok(Role::Router | Role::Control(_)));
    let server = |it: &Endpoint| ServerAddress {
        role: it.role.clone(),
        name: it.name.clone(),
        address: it.grpc.to_string(),
    };
    let servers = supervisor.endpoints().filter(is_asked).map(server).collect();
    Subscriber { role: "supervisor".into(), servers, ..Subscriber::default() }
}

pub(crate) fn scrape_targets<'a>(servers: impl Iterator<Item = &'a Endpoint>) -> serde_json::Value {
    let target = |Endpoint { role, name, metrics, .. }: &Endpoint| {
        let labels = serde_json::json!({ "role": role, "instance": name });
        serde_json::json!({ "targets": [metrics], "labels": labels })
    };
    servers.map(target).collect()
}
