//! Which processes a scenario has, and where they find each other. A new role is added here.

use std::collections::BTreeSet;

use cacheplane_core::network::{Network, Node};
use cacheplane_core::store::Unit;
use cacheplane_runtime::security::Role;
use cacheplane_scenario::settings::{Content, Gateways};
use cacheplane_scenario::{Experiment, Fleet, World};
use cacheplane_testbed::popularity_nodes;

use crate::content::{AUTHORITIES, is_https};
use crate::inputs::SCENARIO;

/// Each process has a host to itself, so all use the same ports.
pub(crate) const GRPC_PORT: u16 = 7000;
pub(crate) const METRICS_PORT: u16 = 9400;
pub(crate) const HTTP_PORT: u16 = 8080;

/// The order in which processes are started.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stage {
    Control,
    Network,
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
    /// It needs a `/tmp` to write to.
    pub spools: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct Gateway {
    pub number: usize,
    /// On the user's machine; 0 takes a free one.
    pub port: u16,
}

#[derive(Default)]
pub(crate) struct Processes {
    /// In the order of their stages.
    pub all: Vec<Process>,
    /// What every process is given. A value has no text of the user's.
    pub variables: Vec<(String, String)>,
}

impl Process {
    fn new(stage: Stage, role: &'static str, identity: Role) -> Self {
        let host = role.to_owned();
        Self {
            host,
            role,
            identity,
            stage,
            name: None,
            replicable: false,
            store_bytes: 0,
            gateway: None,
            spools: false,
        }
    }

    fn numbered(self, number: usize) -> Self {
        Self { host: format!("{}-{number}", self.role), ..self }
    }

    fn member(role: &'static str, identity: Role, number: usize, name: &str) -> Self {
        Self { name: Some(name.into()), ..Self::new(Stage::Network, role, identity) }
            .numbered(number)
    }

    /// Its arguments, with the platform's `flags`, as the items of a YAML list.
    pub(crate) fn command(&self, flags: &[&str]) -> String {
        let name = self.name.as_ref().map(|name| format!("--name={name}"));
        let http = self.gateway.map(|_| format!("--http=0.0.0.0:{HTTP_PORT}"));
        let own = name.iter().chain(&http).map(String::as_str);
        let flags = own.chain(flags.iter().copied()).map(crate::yaml::word);
        ["serve".into(), self.role.into()].into_iter().chain(flags).collect::<Vec<_>>().join(", ")
    }
}

impl Processes {
    pub(crate) fn of(world: &World, forever: bool, warnings: &mut Vec<String>) -> Self {
        let mut processes = Self::default();
        processes.set("scenario", format!("/scenario/{SCENARIO}"));
        processes.set("listen", format!("0.0.0.0:{GRPC_PORT}"));
        processes.set("metrics", format!("0.0.0.0:{METRICS_PORT}"));
        match world {
            World::Network(experiment) => {
                processes.add_network(experiment, warnings);
                let content = experiment.scenario().content.as_ref();
                if let Some(content) = content {
                    processes.add_content(content, experiment.network(), warnings);
                }
                let load = Process::new(Stage::Load, "load", Role::Consumer);
                processes.all.extend((content.is_none() || forever).then_some(load));
            }
            World::Vehicles(fleet) => processes.add_vehicles(fleet),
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

    /// Every control service is there, needed or not, so that the strategy can be changed later.
    fn add_network(&mut self, experiment: &Experiment, warnings: &mut Vec<String>) {
        let (network, outside) = (experiment.network(), &experiment.scenario().control);
        let control = |role, identity| Process::new(Stage::Control, role, identity);
        let replicable =
            |role, identity| vec![Process { replicable: true, ..control(role, identity) }];
        let regions = cacheplane_scenario::Blueprint::of(experiment).region_names().len();
        let node = |number| control("popularity", Role::Popularity).numbered(number);
        for (outside, ours) in [
            (&outside.resolver, replicable("resolver", Role::Resolver)),
            (&outside.popularity, (0..popularity_nodes(regions)).map(node).collect()),
            (&outside.css, replicable("css", Role::Css)),
            (&outside.planner, vec![control("planner", Role::Planner)]),
        ] {
            self.add_service(outside, ours, warnings);
        }
        if outside.popularity.is_empty() {
            self.set("spread-regions", "true".into());
        }
        self.set("peers", format!("router-{{index}}:{GRPC_PORT}"));
        let description = network.description();
        self.all.extend(description.routers.iter().enumerate().map(|(number, router)| Process {
            store_bytes: store_bytes(experiment, network, router),
            ..Process::member("router", Role::Router, number, &router.name)
        }));
        let origins = description.origins.iter().enumerate();
        self.all
            .extend(origins.map(|(at, it)| Process::member("origin", Role::Origin, at, &it.name)));
    }

    /// As under `run`, each router that has a consumer gets a gateway.
    fn add_content(&mut self, content: &Content, network: &Network, warnings: &mut Vec<String>) {
        let consumers = network.description().consumers.iter();
        let routers: BTreeSet<_> = consumers.map(|consumer| consumer.router).collect();
        let first_router = self.at(Stage::Control).count();
        for (number, router) in routers.into_iter().enumerate() {
            let port = u16::try_from(usize::from(content.port) + number).ok();
            let port = port.filter(|_| content.port > 0).unwrap_or(0);
            let (gateway, name) = (Some(Gateway { number, port }), &network.router(router).name);
            match content.gateways {
                Gateways::Inside => self.all[first_router + router.index()].gateway = gateway,
                Gateways::Apart => self.all.push(Process {
                    gateway,
                    ..Process::member("gateway", Role::Gateway, number, name)
                }),
            }
        }
        self.all.iter_mut().for_each(|process| process.spools = process.role == "origin");
        let Some(upstream) = &content.upstream else { return };
        if is_https(upstream) {
            self.variables.push(("SSL_CERT_FILE".into(), format!("/scenario/{AUTHORITIES}")));
        }
        let address = upstream.split_once("://").map(|(_, address)| address);
        warnings.extend(address.and_then(|it| if_local("content.upstream", it)));
    }

    /// Routers take the `outside` addresses from the scenario themselves.
    fn add_service(&mut self, outside: &[String], ours: Vec<Process>, warnings: &mut Vec<String>) {
        let role = ours[0].role;
        if outside.is_empty() {
            let addresses = ours.iter().map(|process| format!("{}:{GRPC_PORT}", process.host));
            self.set(role, addresses.collect::<Vec<_>>().join(","));
            self.all.extend(ours);
        }
        warnings.extend(outside.iter().find_map(|it| if_local(&format!("control.{role}"), it)));
    }

    fn add_vehicles(&mut self, fleet: &Fleet) {
        self.set("peers", format!("vehicle-{{index}}:{GRPC_PORT}"));
        let names = fleet.names().iter().enumerate();
        self.all
            .extend(names.map(|(at, name)| Process::member("vehicle", Role::Vehicle, at, name)));
        self.all.push(Process::new(Stage::Load, "load", Role::Operator));
    }
}

/// A warning, if the `address` that `key` gives is on loopback.
fn if_local(key: &str, address: &str) -> Option<String> {
    let host = address.split([':', '/']).next()?;
    let is_local = host == "localhost" || host.starts_with("127.") || address.starts_with("[::1]");
    is_local.then(|| format!("{key}: in a container, {address} is the container itself"))
}

fn store_bytes(experiment: &Experiment, network: &Network, router: &Node) -> u64 {
    match network.unit() {
        Unit::Bytes => router.capacity,
        _ => {
            let objects = router.capacity.min(experiment.objects());
            objects.saturating_mul(experiment.scenario().workload.object_size)
        }
    }
}
