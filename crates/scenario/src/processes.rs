//! The processes that a scenario is made of, for `run` and for `deploy`.

use std::collections::BTreeSet;
use std::net::SocketAddr;

use cacheplane_core::Role;
use cacheplane_core::control::{Instances, Service};
use cacheplane_core::link::MAX_PAYLOAD;
use cacheplane_core::network::OriginId;

use crate::settings::Gateways;
use crate::{Experiment, Fleet, World};

const REGIONS_PER_INSTANCE: usize = 32;
/// Of a service that shares out the regions. A second instance is there to fail over to.
const MIN_INSTANCES: usize = 2;
const MAX_INSTANCES: usize = 4;

/// One `cacheplane serve`. The consumers and the console are not among them, since `run` and
/// `deploy` start each in a way of their own.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Process {
    /// What it serves as.
    pub role: Role,
    /// Its position among those of its role, if there can be several.
    pub number: Option<usize>,
    /// Its `--name`: what the scenario calls it, or a gateway's or a face's router. Control
    /// services have none.
    pub name: Option<String>,
    /// The HTTP gateway that it is, or has inside.
    pub gateway: Option<Gateway>,
}

/// An HTTP gateway. Each router that has a consumer gets one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Gateway {
    /// Its position among the gateways.
    pub number: usize,
    /// On the user's machine; 0 takes a free one.
    pub port: u16,
}

impl Process {
    /// As in `resolver` or `router-3`: a DNS label, whatever the scenario calls it.
    pub fn label(&self) -> String {
        self.number.map_or(self.role.to_string(), |number| format!("{}-{number}", self.role))
    }

    fn named<'a>(
        role: Role,
        names: impl Iterator<Item = &'a String>,
    ) -> impl Iterator<Item = Self> {
        names.enumerate().map(move |(number, name)| Self {
            role,
            number: Some(number),
            name: Some(name.clone()),
            gateway: None,
        })
    }
}

impl World {
    /// Its processes, each after those that it calls.
    pub fn processes(&self) -> Vec<Process> {
        match self {
            Self::Network(experiment) => experiment.processes(),
            Self::Vehicles(fleet) => fleet.processes(),
        }
    }

    /// Says why, if processes could not send each other its largest object.
    pub fn check_sizes(&self) -> Result<(), String> {
        match self {
            Self::Network(experiment) => experiment.check_sizes(),
            Self::Vehicles(fleet) => fleet.check_sizes(),
        }
    }
}

impl Experiment {
    /// As [`World::processes`]. Every control service is there, whether or not the strategy needs
    /// it, unless the scenario names an outside one. So is every router.
    pub fn processes(&self) -> Vec<Process> {
        let (network, control) = (self.network().description(), &self.scenario().control);
        let ours = Service::ALL.iter().filter(|&&service| control.outside(service).is_empty());
        let mut routers: Vec<_> =
            Process::named(Role::Router, network.routers.iter().map(|it| &it.name)).collect();
        let origins = network.origins.iter().take(self.workload_origins());
        let origins = Process::named(Role::Origin, origins.map(|it| &it.name));
        let faces = self.faces().iter().map(|&id| &self.network().router(id).name);
        let gateways = self.place_gateways(&mut routers);
        routers.retain(|router| !self.is_outside(router));
        ours.flat_map(|&it| self.instances(it))
            .chain(routers)
            .chain(origins)
            .chain(gateways)
            .chain(Process::named(Role::Face, faces))
            .collect()
    }

    /// Where `process` is reached on the user's machine, if it is a face. Port 0 is a free one.
    pub fn face_address(&self, process: &Process) -> Option<SocketAddr> {
        let ndn = self.scenario().ndn.as_ref().filter(|_| process.role == Role::Face)?;
        let port = if ndn.port == 0 { 0 } else { ndn.port + process.number? as u16 };
        Some((ndn.host, port).into())
    }

    /// As [`World::check_sizes`].
    pub fn check_sizes(&self) -> Result<(), String> {
        let origins = (0..self.network().description().origins.len() as u32).map(OriginId);
        let mut records = origins.flat_map(|origin| self.records(origin));
        records.find(|record| record.size > Some(MAX_PAYLOAD as u64)).map_or(Ok(()), |record| {
            Err(format!(
                "{} has {} bytes, and a live link carries objects of up to {} MiB; `sim` has no limit",
                record.name,
                record.size.unwrap_or_default(),
                MAX_PAYLOAD >> 20,
            ))
        })
    }

    fn instances(&self, service: Service) -> Vec<Process> {
        let process = |number| Process { role: service.into(), number, name: None, gateway: None };
        match service.spec().instances {
            Instances::One | Instances::Replicas => vec![process(None)],
            Instances::ByRegion => {
                let regions = self.regions().iter().flatten().collect::<BTreeSet<_>>().len();
                let count =
                    regions.div_ceil(REGIONS_PER_INSTANCE).clamp(MIN_INSTANCES, MAX_INSTANCES);
                (0..count).map(Some).map(process).collect()
            }
        }
    }

    fn is_outside(&self, router: &Process) -> bool {
        router.name.as_ref().is_some_and(|name| self.scenario().control.routers.contains_key(name))
    }

    /// Puts gateways inside their `routers`, or else gives them as processes of their own.
    fn place_gateways(&self, routers: &mut [Process]) -> Vec<Process> {
        let Some(content) = &self.scenario().content else { return Vec::new() };
        let consumers = self.network().description().consumers.iter();
        let served: BTreeSet<_> = consumers.map(|consumer| consumer.router).collect();
        let mut apart = Vec::new();
        for (number, id) in served.into_iter().enumerate() {
            let port = u16::try_from(usize::from(content.port) + number).ok();
            let gateway =
                Some(Gateway { number, port: port.filter(|_| content.port > 0).unwrap_or(0) });
            let router = &mut routers[id.index()];
            match content.gateways {
                Gateways::Inside if !self.is_outside(router) => router.gateway = gateway,
                _ => {
                    let name = router.name.clone();
                    apart.push(Process {
                        role: Role::Gateway,
                        number: Some(number),
                        name,
                        gateway,
                    });
                }
            }
        }
        apart
    }
}

impl Fleet {
    /// As [`World::processes`].
    pub fn processes(&self) -> Vec<Process> {
        Process::named(Role::Vehicle, self.names().iter()).collect()
    }

    /// As [`World::check_sizes`].
    pub fn check_sizes(&self) -> Result<(), String> {
        (self.largest_message() <= MAX_PAYLOAD as u64).then_some(()).ok_or_else(|| {
            let most = MAX_PAYLOAD >> 20;
            format!("vehicles.demand: a live link carries messages of up to {most} MiB; `sim` has no limit")
        })
    }
}
