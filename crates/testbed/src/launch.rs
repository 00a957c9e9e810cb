//! A network of processes on this machine's loopback address.

use std::ffi::{OsStr, OsString};
use std::ops::Range;
use std::path::Path;
use std::time::Duration;

use cacheplane_core::network::{Network, OriginId, RouterId};
use cacheplane_report::Results;
use cacheplane_runtime::client::Dialer;
use cacheplane_runtime::link::Directory;
use cacheplane_runtime::security::Role;
use cacheplane_runtime::{Address, CancellationToken, Endpoint, Listen, Server};
use cacheplane_scenario::settings::Gateways;
use cacheplane_scenario::{Blueprint, Experiment, Process};
use humantime::format_duration;
use tokio::task::JoinSet;

use crate::faults::{self, Faults};
use crate::folder::Folder;
use crate::{Error, Load, Options, Pace, Progress, Supervisor, cannot, gateways, weight};

/// Up to this many routers, or origins, each has its own process.
pub(crate) const MAX_OWN_PROCESSES: usize = 64;
pub(crate) const MAX_PER_PROCESS: usize = 256;
const REGIONS_PER_NODE: usize = 32;
const MAX_POPULARITY_NODES: usize = 4;
const READY_TIMEOUT: Duration = Duration::from_secs(300);

/// A network that is up. Dropping it ends every process and removes its files.
pub struct Testbed<'a> {
    experiment: &'a Experiment,
    pace: Pace,
    routers: Directory,
    /// Linked and waiting, until the first run.
    load: Option<Load<'a>>,
    load_endpoint: Endpoint,
    load_metrics: cacheplane_runtime::Metrics,
    _load_server: JoinSet<std::io::Result<()>>,
    supervisor: Supervisor,
    folder: Folder,
}

/// The addresses of each control service.
#[derive(Default)]
struct Control {
    resolver: Vec<Address>,
    popularity: Vec<Address>,
    css: Vec<Address>,
    planner: Vec<Address>,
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
        gateways::check(experiment)?;
        let mut control = outside_services(experiment).await?;
        let any_port: Address = std::net::SocketAddr::from(([127, 0, 0, 1], 0)).into();
        let mut listen = Listen::new(any_port.clone());
        listen.metrics = Some(any_port);
        let server = Server::bind(&listen, Load::labelled_metrics(experiment)).await;
        let server = server.map_err(|error| Error::Network(error.to_string()))?;
        let mut testbed = Self {
            experiment,
            pace: options.pace,
            routers: Directory::default(),
            load: None,
            load_endpoint: server.endpoint("load", "load"),
            load_metrics: server.metrics().clone(),
            _load_server: JoinSet::from_iter([server.serve(CancellationToken::new())]),
            supervisor: Supervisor::new()?,
            folder: Folder::new()?,
        };
        testbed.start_control(&mut control).await?;
        testbed.start_routers(&control).await?;
        testbed.start_origins(&control).await?;
        testbed.start_gateways().await?;
        testbed.load = Some(testbed.ready_load().await?);
        Ok(testbed)
    }

    /// Sends the experiment's requests and carries out its faults. A process that dies by itself
    /// meanwhile makes a warning in the results.
    pub(crate) async fn run(&mut self, progress: impl FnMut(&Progress)) -> Result<Results, Error> {
        let mut load = match self.load.take() {
            Some(load) => load,
            None => self.ready_load().await?,
        };
        let mut faults = Faults::new(self.experiment, self.pace, self.routers.clone());
        faults.start(&mut self.supervisor).await;
        let mut deaths = Vec::new();
        tokio::select! {
            sent = load.send_all(progress) => sent?,
            error = self.supervise(&mut faults, &mut deaths) => return Err(error),
        }
        let mut results = load.conclude(Some(&faults)).await;
        results.warnings.extend(faults.warnings().chain(deaths));
        Ok(results)
    }

    /// Ends only if the run cannot go on.
    async fn supervise(&mut self, faults: &mut Faults<'_>, deaths: &mut Vec<String>) -> Error {
        loop {
            tokio::select! {
                () = faults.due() => faults.apply(&mut self.supervisor).await,
                exit = self.supervisor.next_exit() => {
                    // One at a time, the requests that are left would take for ever to fail.
                    if self.pace.serial && matches!(exit.role, "router" | "origin") {
                        return Error::Network(exit.message);
                    }
                    tracing::warn!("{}; the run goes on without it", exit.message);
                    deaths.push(format!("{} during the run", exit.message));
                }
            }
        }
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
        let mut load = Load::new(self.experiment, self.pace, routers, &Dialer::default(), metrics)?;
        tokio::select! {
            ready = load.wait_until_ready(READY_TIMEOUT) => ready?,
            exit = self.supervisor.next_exit() => return Err(Error::Network(exit.message)),
        }
        Ok(load)
    }

    async fn start_control(&mut self, control: &mut Control) -> Result<(), Error> {
        let needs = self.experiment.strategy().needs();
        if control.resolver.is_empty() {
            let flags = vec![flag("data-dir", self.folder.path().join("resolver"))];
            control.resolver.push(self.start_service("resolver", "resolver", flags).await?);
        }
        if let Some(terms) = needs.popularity.filter(|_| control.popularity.is_empty()) {
            let period = format_duration(terms.period.div_f64(self.pace.speed)).to_string();
            let flags = vec![flag("period", period), flag("gamma", terms.gamma.to_string())];
            let regions = Blueprint::of(self.experiment).region_names().len();
            for number in 0..popularity_nodes(regions) {
                let name = format!("popularity-{number}");
                let address = self.start_service("popularity", &name, flags.clone()).await?;
                control.popularity.push(address);
            }
        }
        if let Some(css) = needs.css.filter(|_| control.css.is_empty()) {
            let flags = vec![
                flag("beta", css.beta.to_string()),
                flag("gamma", css.gamma.to_string()),
                flag("time-unit", format_duration(css.time_unit).to_string()),
            ];
            control.css.push(self.start_service("css", "css", flags).await?);
        }
        if needs.planner.is_some() && control.planner.is_empty() {
            let mut flags = self.network_flags()?;
            flags.extend(addresses("popularity", &control.popularity));
            control.planner.push(self.start_service("planner", "planner", flags).await?);
        }
        Ok(())
    }

    async fn start_service(
        &mut self,
        role: &'static str,
        name: &str,
        flags: Vec<OsString>,
    ) -> Result<Address, Error> {
        Ok(self.supervisor.start(role, vec![name.to_owned()], flags).await?[0].grpc.into())
    }

    fn network_flags(&self) -> Result<Vec<OsString>, Error> {
        Ok(vec![self.network_flag()?, flag("speed", self.pace.speed.to_string())])
    }

    fn network_flag(&self) -> Result<OsString, Error> {
        let json = serde_json::to_string(&Blueprint::of(self.experiment)).map_err(Into::into);
        let file =
            self.folder.write("network.json", &json.map_err(cannot("describe the network"))?)?;
        Ok(flag("network", file))
    }

    /// In the network's order, since each router calls the neighbours that come before it.
    async fn start_routers(&mut self, control: &Control) -> Result<(), Error> {
        let network = self.experiment.network();
        let mut common = self.network_flags()?;
        common.extend(self.pace.serial.then(|| "--no-link-delay".into()));
        // Outside nodes are listed nearest first; ours are all alike, and share the regions out.
        let ours = self.experiment.scenario().control.popularity.is_empty();
        common.extend(ours.then(|| "--spread-regions".into()));
        common.extend(addresses("resolver", &control.resolver));
        common.extend(addresses("popularity", &control.popularity));
        common.extend(addresses("planner", &control.planner));
        common.extend(addresses("css", &control.css));
        let inside = gateways::at(self.experiment, Gateways::Inside);
        for group in self.groups(network.routers().len(), |id| Process::Router(RouterId(id))) {
            let members = || group.clone().map(|index| RouterId(index as u32));
            let neighbours = members().flat_map(|id| network.neighbours(id)).map(|(_, id)| id);
            let mut own = self.peers(network, neighbours.filter(|id| id.index() < group.start));
            let http = |id| Some(format!("{},{}", inside.get(&id)?, network.router(id).name));
            own.extend(members().filter_map(http).map(|at| flag("http-at", at)));
            let names = members().map(|id| network.router(id).name.clone()).collect();
            for router in
                self.supervisor.start("router", names, [&common[..], &own].concat()).await?
            {
                self.routers.insert(router.name.clone(), router.grpc.into());
            }
        }
        Ok(())
    }

    async fn start_origins(&mut self, control: &Control) -> Result<(), Error> {
        let network = self.experiment.network();
        let file = self.folder.write("scenario.toml", &self.experiment.scenario().to_toml()?)?;
        let mut common = vec![flag("scenario", file), "--routers-are-new".into()];
        common.extend(addresses("resolver", &control.resolver));
        // As in `sim`, what is published outlasts every fault. Our resolver ends with the run anyway.
        let ours = self.experiment.scenario().control.resolver.is_empty();
        common
            .extend((ours && !self.experiment.faults().is_empty()).then(|| flag("lease", "365d")));
        let origins = &network.description().origins;
        for group in self.groups(origins.len(), |id| Process::Origin(OriginId(id))) {
            let peers = self.peers(network, origins[group.clone()].iter().map(|it| it.router));
            let names = origins[group].iter().map(|origin| origin.name.clone()).collect();
            self.supervisor.start("origin", names, [&common[..], &peers].concat()).await?;
        }
        Ok(())
    }

    async fn start_gateways(&mut self) -> Result<(), Error> {
        let network = self.experiment.network();
        for (id, http) in gateways::at(self.experiment, Gateways::Apart) {
            let mut flags = vec![self.network_flag()?, flag("http", http.to_string())];
            flags.extend(self.peers(network, [id].into_iter()));
            self.supervisor.start("gateway", vec![network.router(id).name.clone()], flags).await?;
        }
        Ok(())
    }

    /// As [`groups`], but whatever a fault stops has a process to itself.
    fn groups(&self, count: usize, process: fn(u32) -> Process) -> Vec<Range<usize>> {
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

/// The services that the scenario names and its strategy needs. One of each must answer.
async fn outside_services(experiment: &Experiment) -> Result<Control, Error> {
    let (named, needs) = (&experiment.scenario().control, experiment.strategy().needs());
    let mut control =
        Control { resolver: outside(Role::Resolver, &named.resolver).await?, ..Control::default() };
    if needs.popularity.is_some() {
        control.popularity = outside(Role::Popularity, &named.popularity).await?;
    }
    if needs.css.is_some() {
        control.css = outside(Role::Css, &named.css).await?;
    }
    if needs.planner.is_some() {
        control.planner = outside(Role::Planner, &named.planner).await?;
    }
    Ok(control)
}

async fn outside(role: Role, named: &[String]) -> Result<Vec<Address>, Error> {
    let addresses = named.iter().map(|text| text.parse()).collect::<Result<Vec<Address>, _>>();
    let addresses =
        addresses.map_err(|error| Error::Invalid(format!("control.{role}: {error}")))?;
    let mut refusal = None;
    for address in &addresses {
        match Dialer::default().connect_within(address, role, Duration::from_secs(10)).await {
            Ok(_) => return Ok(addresses),
            Err(status) => refusal = Some(format!("control.{role}: {}", status.message())),
        }
    }
    refusal.map_or(Ok(addresses), |refusal| Err(Error::Network(refusal)))
}

pub(crate) fn scrape_targets<'a>(servers: impl Iterator<Item = &'a Endpoint>) -> serde_json::Value {
    let target = |Endpoint { role, name, metrics, .. }: &Endpoint| {
        let labels = serde_json::json!({ "role": role, "instance": name });
        serde_json::json!({ "targets": [metrics], "labels": labels })
    };
    servers.map(target).collect()
}

/// How many popularity nodes share `regions`. A second one is there to fail over to.
pub fn popularity_nodes(regions: usize) -> usize {
    regions.div_ceil(REGIONS_PER_NODE).clamp(2, MAX_POPULARITY_NODES)
}

/// Which of `count` routers or origins share a process, in a network of `routers`.
pub(crate) fn groups(count: usize, routers: usize) -> impl Iterator<Item = Range<usize>> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from).min(MAX_OWN_PROCESSES);
    let size = if count.max(routers) <= MAX_OWN_PROCESSES { 1 } else { count.div_ceil(cores) };
    let size = size.clamp(1, MAX_PER_PROCESS);
    (0..count).step_by(size).map(move |start| start..count.min(start + size))
}

/// In one piece, so that a value that starts with a dash stays a value.
pub(crate) fn flag(name: &str, value: impl AsRef<OsStr>) -> OsString {
    let mut flag = OsString::from(format!("--{name}="));
    flag.push(value);
    flag
}

fn addresses(name: &str, addresses: &[Address]) -> impl Iterator<Item = OsString> {
    addresses.iter().map(move |address| flag(name, address.as_str()))
}
