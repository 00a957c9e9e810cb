//! A network of processes on this machine's loopback address.

use std::ffi::OsString;
use std::ops::Range;
use std::path::Path;
use std::time::Duration;

use cacheplane_core::Role;
use cacheplane_core::control::{Input, Service};
use cacheplane_core::network::{Network, OriginId, RouterId};
use cacheplane_results::Results;
use cacheplane_runtime::client::{Dialer, Services};
use cacheplane_runtime::link::Directory;
use cacheplane_runtime::{Address, CancellationToken, Endpoint, Listen, Server};
use cacheplane_scenario::{Blueprint, Component, Experiment, Process};
use tokio::task::JoinSet;

use crate::faults::{self, Faults};
use crate::folder::Folder;
use crate::groups::groups;
use crate::process::Exit;
use crate::supervisor::flag;
use crate::{Error, Load, Options, Progress, Supervisor, cannot, gateways, outside, weight};

const NETWORK_FILE: &str = "network.json";
const SCENARIO_FILE: &str = "scenario.toml";
const READY_TIMEOUT: Duration = Duration::from_secs(300);

/// A network that is up. Dropping it ends every process and removes its files.
pub struct Testbed<'a> {
    experiment: &'a Experiment,
    options: Options,
    routers: Directory,
    /// Linked and waiting, until the first run.
    load: Option<Load<'a>>,
    load_endpoint: Endpoint,
    load_metrics: cacheplane_runtime::Metrics,
    _load_server: JoinSet<std::io::Result<()>>,
    supervisor: Supervisor,
    folder: Folder,
}

impl<'a> Testbed<'a> {
    /// Starts the services that `experiment` needs, its routers and its origins, and waits until
    /// every link is up.
    pub(crate) async fn start(
        experiment: &'a Experiment,
        options: &Options,
    ) -> Result<Self, Error> {
        weight::check(experiment, options.pace)?;
        faults::check(experiment, options.pace)?;
        let processes = experiment.processes();
        gateways::check(experiment, &processes)?;
        let mut services = outside::services(experiment).await?;
        let any_port: Address = std::net::SocketAddr::from(([127, 0, 0, 1], 0)).into();
        let mut listen = Listen::new(any_port.clone());
        listen.metrics = Some(any_port);
        let server = Server::bind(&listen, Load::labelled_metrics(experiment)).await;
        let server = server.map_err(|error| Error::Network(error.to_string()))?;
        let mut testbed = Self {
            experiment,
            options: options.clone(),
            routers: Directory::default(),
            load: None,
            load_endpoint: server.endpoint("load", "load"),
            load_metrics: server.metrics().clone(),
            _load_server: JoinSet::from_iter([server.serve(CancellationToken::new())]),
            supervisor: Supervisor::new(options)?,
            folder: Folder::new()?,
        };
        testbed.write_files()?;
        let with_role = |role| processes.iter().filter(|it| it.role == role).collect::<Vec<_>>();
        testbed.start_control(&processes, &mut services).await?;
        testbed.start_routers(&with_role(Role::Router), &services).await?;
        testbed.start_origins(&with_role(Role::Origin), &services).await?;
        testbed.start_gateways(&with_role(Role::Gateway)).await?;
        testbed.load = Some(testbed.ready_load().await?);
        Ok(testbed)
    }

    /// Sends the experiment's requests and carries out its faults. A process that dies by itself
    /// meanwhile makes a warning in the results, unless a user's code failed in it.
    pub(crate) async fn run(&mut self, progress: impl FnMut(&Progress)) -> Result<Results, Error> {
        let mut load = match self.load.take() {
            Some(load) => load,
            None => self.ready_load().await?,
        };
        let mut faults = Faults::new(self.experiment, self.options.pace, self.routers.clone());
        faults.start(&mut self.supervisor).await;
        let mut deaths = Vec::new();
        tokio::select! {
            sent = load.send_all(progress) => sent?,
            error = self.supervise(&mut faults, &mut deaths) => return Err(error),
        }
        let mut results = load.conclude(Some(&faults)).await;
        self.supervisor.check().await?;
        results.warnings.extend(faults.warnings().chain(deaths));
        Ok(results)
    }

    /// Ends only if the run cannot go on.
    async fn supervise(&mut self, faults: &mut Faults<'_>, deaths: &mut Vec<String>) -> Error {
        loop {
            tokio::select! {
                () = faults.due() => faults.apply(&mut self.supervisor).await,
                exit = self.supervisor.next_exit() => match self.survive(exit) {
                    Ok(warning) => deaths.push(warning),
                    Err(error) => return error,
                },
            }
        }
    }

    /// The warning for the results, if the run can go on.
    fn survive(&self, exit: Exit) -> Result<String, Error> {
        // One at a time, the requests that are left would take for ever to fail.
        if exit.is_fatal || self.options.pace.serial && matches!(exit.role, "router" | "origin") {
            return Err(Error::Network(exit.message));
        }
        tracing::warn!("{}; the run goes on without it", exit.message);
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
        tokio::select! {
            ready = load.wait_until_ready(READY_TIMEOUT) => ready?,
            exit = self.supervisor.next_exit() => return Err(Error::Network(exit.message)),
        }
        Ok(load)
    }

    fn write_files(&self) -> Result<(), Error> {
        let json = serde_json::to_string(&Blueprint::of(self.experiment)).map_err(Into::into);
        self.folder.write(NETWORK_FILE, &json.map_err(cannot("describe the network"))?)?;
        self.folder.write(SCENARIO_FILE, &self.experiment.scenario().to_toml()?).map(drop)
    }

    /// The flags that give a process `inputs`. `label` is its name among the processes.
    fn flags(&self, label: &str, inputs: &[Input], services: &Services) -> Vec<OsString> {
        let file = |name| self.folder.path().join(name);
        let flags = |input: &Input| match *input {
            Input::DataDir => vec![flag("data-dir", file(label))],
            Input::Scenario => vec![flag("scenario", file(SCENARIO_FILE))],
            Input::Network => vec![flag("network", file(NETWORK_FILE))],
            Input::Speed => vec![flag("speed", self.options.pace.speed.to_string())],
            Input::Addresses(service) => {
                let addresses = services.get(&service).into_iter().flatten();
                addresses.map(|address| flag(service.name(), address.as_str())).collect()
            }
        };
        inputs.iter().flat_map(flags).collect()
    }

    /// Starts the control services that the strategy needs, and adds their addresses to `services`.
    async fn start_control(
        &mut self,
        all: &[Process],
        services: &mut Services,
    ) -> Result<(), Error> {
        for process in all {
            if let Role::Control(service) = process.role
                && service.is_needed(self.experiment.strategy().needs())
            {
                let label = process.label();
                let flags = self.flags(&label, service.spec().inputs, services);
                let started = self.supervisor.start(service.name(), vec![label], flags).await?;
                services.entry(service).or_default().push(started[0].grpc.into());
            }
        }
        Ok(())
    }

    /// In the network's order, since each router calls the neighbours that come before it.
    async fn start_routers(&mut self, all: &[&Process], services: &Services) -> Result<(), Error> {
        let network = self.experiment.network();
        let mut inputs = vec![Input::Network, Input::Speed];
        inputs.extend(services.keys().copied().map(Input::Addresses));
        let mut common = self.flags("router", &inputs, services);
        common.extend(self.options.pace.serial.then(|| "--no-link-delay".into()));
        // Outside nodes are listed nearest first; ours are all alike, and share the regions out.
        common.extend(self.is_ours(Service::Popularity).then(|| "--spread-regions".into()));
        for group in self.groups(all.len(), |id| Component::Router(RouterId(id))) {
            let members = group.clone().map(|index| RouterId(index as u32));
            let neighbours = members.flat_map(|id| network.neighbours(id)).map(|(_, id)| id);
            let mut own = self.peers(network, neighbours.filter(|id| id.index() < group.start));
            let http =
                |it: &&Process| Some(format!("{},{}", gateways::address(it)?, it.name.as_ref()?));
            own.extend(all[group.clone()].iter().filter_map(http).map(|at| flag("http-at", at)));
            let flags = [&common[..], &own].concat();
            for router in self.supervisor.start("router", names(&all[group]), flags).await? {
                self.routers.insert(router.name.clone(), router.grpc.into());
            }
        }
        Ok(())
    }

    async fn start_origins(&mut self, all: &[&Process], services: &Services) -> Result<(), Error> {
        let network = self.experiment.network();
        let inputs = [Input::Scenario, Input::Addresses(Service::Resolver)];
        let mut common = self.flags("origin", &inputs, services);
        common.push("--routers-are-new".into());
        let origins = &network.description().origins;
        for group in self.groups(all.len(), |id| Component::Origin(OriginId(id))) {
            let peers = self.peers(network, origins[group.clone()].iter().map(|it| it.router));
            let flags = [&common[..], &peers].concat();
            self.supervisor.start("origin", names(&all[group]), flags).await?;
        }
        Ok(())
    }

    async fn start_gateways(&mut self, all: &[&Process]) -> Result<(), Error> {
        let network = self.experiment.network();
        for &gateway in all {
            let mut flags = self.flags("gateway", &[Input::Network], &Services::new());
            flags.extend(gateways::address(gateway).map(|http| flag("http", http.to_string())));
            flags.extend(
                self.peers(network, gateway.name.iter().flat_map(|it| network.router_named(it))),
            );
            self.supervisor.start("gateway", names(&[gateway]), flags).await?;
        }
        Ok(())
    }

    fn is_ours(&self, service: Service) -> bool {
        self.experiment.scenario().control.outside(service).is_empty()
    }

    /// As [`groups`], but whatever a fault stops has a process to itself.
    fn groups(&self, count: usize, process: fn(u32) -> Component) -> Vec<Range<usize>> {
        let targets = faults::targets(self.experiment);
        let is_target = |index: usize| targets.contains(&process(index as u32));
        let mut apart: Vec<Range<usize>> = Vec::new();
        for group in groups(count, self.experiment.network().routers().len()) {
            for index in group.clone() {
                let joins = index > group.start && !is_target(index) && !is_target(index - 1);
                match apart.last_mut().filter(|_| joins) {
                    Some(last) => last.end += 1,
                    None => apart.push(index..index + 1),
                }
            }
        }
        apart
    }

    fn peers(&self, network: &Network, routers: impl Iterator<Item = RouterId>) -> Vec<OsString> {
        let peer = |id| {
            let address = self.routers.address(network, id).ok()?;
            Some(flag("peer", format!("{}={address}", network.router(id).name)))
        };
        routers.collect::<std::collections::BTreeSet<_>>().into_iter().filter_map(peer).collect()
    }
}

pub(crate) fn scrape_targets<'a>(servers: impl Iterator<Item = &'a Endpoint>) -> serde_json::Value {
    let target = |Endpoint { role, name, metrics, .. }: &Endpoint| {
        let labels = serde_json::json!({ "role": role, "instance": name });
        serde_json::json!({ "targets": [metrics], "labels": labels })
    };
    servers.map(target).collect()
}

fn names(processes: &[&Process]) -> Vec<String> {
    processes.iter().filter_map(|process| process.name.clone()).collect()
}
