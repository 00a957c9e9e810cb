//! A scenario's processes as containers, and where they find each other.

use std::net::SocketAddr;

use cacheplane_core::Role;
use cacheplane_core::control::{Instances, Service};
use cacheplane_core::network::Node;
use cacheplane_core::store::Unit;
use cacheplane_scenario::{Experiment, Gateway, World};

use crate::content::{AUTHORITIES, is_https};
use crate::inputs::SCENARIO;

/// Each process has a host to itself, so all use the same ports.
pub(crate) const GRPC_PORT: u16 = 7000;
pub(crate) const METRICS_PORT: u16 = 9400;
pub(crate) const HTTP_PORT: u16 = 8080;
pub(crate) const NDN_PORT: u16 = 6363;
pub(crate) const PAGE_PORT: u16 = 7480;

/// The order in which processes are started.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stage {
    Control,
    Network,
    /// Nothing waits for it, since delivery does not depend on it.
    Console,
    Load,
}

pub(crate) struct Process {
    /// A DNS label, whatever the scenario calls it.
    pub host: String,
    /// What it is to `serve`.
    pub role: &'static str,
    /// The role in its certificate.
    pub identity: Role,
    pub stage: Stage,
    /// Its name in the scenario.
    pub name: Option<String>,
    /// Several may stand behind one address.
    pub replicable: bool,
    /// About how much its store holds when it is full.
    pub store_bytes: u64,
    pub gateway: Option<Gateway>,
    /// A face's position, and where Compose publishes it.
    pub face: Option<(usize, SocketAddr)>,
    /// It needs a `/tmp` to write to.
    pub spools: bool,
    /// What the user's options add to its command.
    pub flags: Vec<String>,
}

pub(crate) struct Processes {
    /// In the order of their stages.
    pub all: Vec<Process>,
    /// What every process is given. A value has no text of the user's.
    pub variables: Vec<(String, String)>,
}

impl Process {
    fn of(process: cacheplane_scenario::Process) -> Self {
        let (stage, replicable) = match process.role {
            Role::Control(it) => (Stage::Control, it.spec().instances == Instances::Replicas),
            _ => (Stage::Network, false),
        };
        Self {
            host: process.label(),
            role: process.role.name(),
            identity: process.role,
            stage,
            name: process.name,
            replicable,
            store_bytes: 0,
            gateway: process.gateway,
            face: None,
            spools: false,
            flags: Vec::new(),
        }
    }

    fn single(role: &'static str, identity: Role, stage: Stage) -> Self {
        let process = cacheplane_scenario::Process {
            role: identity,
            number: None,
            name: None,
            gateway: None,
        };
        Self { host: role.into(), role, stage, ..Self::of(process) }
    }

    /// Its arguments, with the platform's `flags`, as the items of a YAML list.
    pub(crate) fn command(&self, flags: &[&str]) -> String {
        let name = self.name.as_ref().map(|name| format!("--name={name}"));
        let http = self.gateway.map(|_| format!("--http=0.0.0.0:{HTTP_PORT}"));
        let ndn = self.face.map(|_| format!("--ndn=0.0.0.0:{NDN_PORT}"));
        let own = name.iter().chain(&http).chain(&ndn).chain(&self.flags).map(String::as_str);
        let flags = own.chain(flags.iter().copied()).map(crate::yaml::word);
        ["serve".into(), self.role.into()].into_iter().chain(flags).collect::<Vec<_>>().join(", ")
    }
}

impl Processes {
    pub(crate) fn of(world: &World, forever: bool, warnings: &mut Vec<String>) -> Self {
        // Every control service is there, needed or not, so that the strategy can be changed later.
        let container = |process: cacheplane_scenario::Process| {
            let face = match world {
                World::Network(it) => process.number.zip(it.face_address(&process)),
                World::Vehicles(_) => None,
            };
            Process { face, ..Process::of(process) }
        };
        let all = world.processes().into_iter().map(container).collect();
        let mut processes = Self { all, variables: Vec::new() };
        processes.set("scenario", format!("/scenario/{SCENARIO}"));
        processes.set("listen", format!("0.0.0.0:{GRPC_PORT}"));
        processes.set("metrics", format!("0.0.0.0:{METRICS_PORT}"));
        match world {
            World::Network(experiment) => {
                processes.find_services(experiment, warnings);
                processes.set("peers", format!("router-{{index}}:{GRPC_PORT}"));
                processes.size_stores(experiment);
                let content = experiment.scenario().content.as_ref();
                if let Some(content) = content {
                    processes.serve_content(content.upstream.as_deref(), warnings);
                }
                let has_load = experiment.scenario().clients().is_none() || forever;
                processes.set("testbed", format!("console:{GRPC_PORT}"));
                processes.all.push(Process::single("console", Role::Console, Stage::Console));
                processes
                    .all
                    .extend(has_load.then(|| Process::single("load", Role::Consumer, Stage::Load)));
                warnings.extend(faults_left_out(experiment, has_load).map(String::from));
            }
            World::Vehicles(_) => {
                processes.set("peers", format!("vehicle-{{index}}:{GRPC_PORT}"));
                processes.all.push(Process::single("load", Role::Operator, Stage::Load));
            }
        }
        for process in processes.all.iter_mut().filter(|process| process.role != "resolver") {
            process.spools |= world.needs_temporary_files();
        }
        processes
    }

    pub(crate) fn at(&self, stage: Stage) -> impl Iterator<Item = &Process> {
        self.all.iter().filter(move |process| process.stage == stage)
    }

    fn set(&mut self, flag: &str, value: String) {
        let variable = format!("CACHEPLANE_{}", flag.to_uppercase().replace('-', "_"));
        self.variables.push((variable, value));
    }

    /// Routers take the addresses of outside services from the scenario themselves.
    fn find_services(&mut self, experiment: &Experiment, warnings: &mut Vec<String>) {
        let mut spreads_regions = false;
        for &service in Service::ALL {
            let ours = self.all.iter().filter(|process| process.identity == service.into());
            let ours: Vec<_> =
                ours.map(|process| format!("{}:{GRPC_PORT}", process.host)).collect();
            if !ours.is_empty() {
                self.set(service.name(), ours.join(","));
                spreads_regions |= service.spec().instances == Instances::ByRegion;
            }
            let (key, outside) = (
                format!("control.{}", service.name()),
                experiment.scenario().control.outside(service),
            );
            warnings.extend(outside.iter().find_map(|address| if_local(&key, address)));
        }
        let routers = experiment.scenario().control.routers.iter();
        warnings.extend(
            routers.filter_map(|(name, at)| if_local(&format!("control.routers.{name}"), at)),
        );
        if spreads_regions {
            self.set("spread-regions", "true".into());
        }
    }

    fn size_stores(&mut self, experiment: &Experiment) {
        let network = experiment.network();
        for process in self.all.iter_mut().filter(|process| process.identity == Role::Router) {
            let router = process.name.as_ref().and_then(|name| network.router_named(name));
            process.store_bytes =
                router.map_or(0, |id| store_bytes(experiment, network.router(id)));
        }
    }

    fn serve_content(&mut self, upstream: Option<&str>, warnings: &mut Vec<String>) {
        self.all.iter_mut().for_each(|process| process.spools = process.identity == Role::Origin);
        let Some(upstream) = upstream else { return };
        if is_https(upstream) {
            self.variables.push(("SSL_CERT_FILE".into(), format!("/scenario/{AUTHORITIES}")));
        }
        let address = upstream.split_once("://").map(|(_, address)| address);
        warnings.extend(address.and_then(|it| if_local("content.upstream", it)));
    }
}

fn faults_left_out(experiment: &Experiment, has_load: bool) -> Option<&'static str> {
    let faults = &experiment.scenario().faults;
    if !has_load && !faults.is_empty() {
        return Some("there is no load to time the scenario's faults by, so they are left out");
    }
    let left_out =
        "a deployment leaves out the scenario's faults of processes: use `cacheplane fault`";
    faults.iter().any(|fault| fault.link.is_none()).then_some(left_out)
}

/// A warning, if the `address` that `key` gives is on loopback.
fn if_local(key: &str, address: &str) -> Option<String> {
    let host = address.split([':', '/']).next()?;
    let is_local = host == "localhost" || host.starts_with("127.") || address.starts_with("[::1]");
    is_local.then(|| format!("{key}: in a container, {address} is the container itself"))
}

fn store_bytes(experiment: &Experiment, router: &Node) -> u64 {
    match experiment.network().unit() {
        Unit::Bytes => router.capacity,
        _ => {
            let objects = router.capacity.min(experiment.objects());
            objects.saturating_mul(experiment.scenario().workload.object_size)
        }
    }
}
