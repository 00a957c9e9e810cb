//! Starting a scenario's processes, each after those that it calls.

use std::collections::BTreeSet;
use std::ffi::OsString;

use cacheplane_core::Role;
use cacheplane_core::control::{Input, Service};
use cacheplane_core::network::{OriginId, RouterId};
use cacheplane_runtime::Address;
use cacheplane_runtime::client::Services;
use cacheplane_runtime::link::Directory;
use cacheplane_scenario::settings::Portable;
use cacheplane_scenario::{Blueprint, Component, Experiment, Process};

use crate::folder::Folder;
use crate::groups::{MAX_OWN_PROCESSES, groups};
use crate::process::FREE_PORT;
use crate::supervisor::flag;
use crate::{Error, Options, Supervisor, cannot, faults, gateways, outside};

const NETWORK_FILE: &str = "network.json";
const SCENARIO_FILE: &str = "scenario.toml";
const PORTABLE_FILE: &str = "portable.json";

struct Starting<'a> {
    experiment: &'a Experiment,
    options: &'a Options,
    folder: &'a Folder,
    supervisor: &'a mut Supervisor,
    console: Address,
    services: Services,
    routers: Directory,
}

/// Gives the addresses of the console and of the routers.
pub(crate) async fn start(
    experiment: &Experiment,
    options: &Options,
    folder: &Folder,
    supervisor: &mut Supervisor,
) -> Result<(Address, Directory), Error> {
    let processes = experiment.processes();
    gateways::check(experiment, &processes)?;
    if experiment.faces().len() > MAX_OWN_PROCESSES {
        let count = experiment.faces().len();
        let cause = format!("`run` starts at most {MAX_OWN_PROCESSES} faces, and here are {count}");
        return Err(Error::Invalid(format!("ndn.on: {cause}; name fewer routers")));
    }
    let (services, routers) = (outside::services(experiment).await?, outside::routers(experiment)?);
    let json = |written: serde_json::Result<_>| {
        written.map_err(Into::into).map_err(cannot("describe the network"))
    };
    folder.write(NETWORK_FILE, &json(serde_json::to_string(&Blueprint::of(experiment)))?)?;
    folder.write(SCENARIO_FILE, &experiment.scenario().to_toml()?)?;
    let portable = folder.write(
        PORTABLE_FILE,
        &json(serde_json::to_string(&Portable::of(experiment.scenario())))?,
    )?;

    let page = options.page.as_ref().map_or(FREE_PORT, Address::as_str);
    let flags = vec![
        flag("supervised", portable),
        flag("http", page),
        flag("speed", options.pace.speed.to_string()),
    ];
    let console = supervisor
        .start_at(options.console.clone(), "console", vec!["console".into()], flags)
        .await?;
    let console = console[0].grpc.into();

    let mut starting =
        Starting { experiment, options, folder, supervisor, console, services, routers };
    let with_role = |role| processes.iter().filter(|it| it.role == role).collect::<Vec<_>>();
    starting.control(&processes).await?;
    starting.routers(&with_role(Role::Router)).await?;
    starting.origins(&with_role(Role::Origin)).await?;
    starting.gateways(&with_role(Role::Gateway)).await?;
    starting.faces(&with_role(Role::Face)).await?;
    Ok((starting.console, starting.routers))
}

impl Starting<'_> {
    /// The flags that give a process its console and `inputs`. `label` is its name among the processes.
    fn flags(&self, label: &str, inputs: &[Input]) -> Vec<OsString> {
        let file = |name| self.folder.path().join(name);
        let flags = |input: &Input| match *input {
            Input::DataDir => vec![flag("data-dir", file(label))],
            Input::Scenario => vec![flag("scenario", file(SCENARIO_FILE))],
            Input::Network => vec![flag("network", file(NETWORK_FILE))],
            Input::Speed => vec![flag("speed", self.options.pace.speed.to_string())],
            Input::Addresses(service) => {
                let addresses = self.services.get(&service).into_iter().flatten();
                addresses.map(|address| flag(service.name(), address.as_str())).collect()
            }
        };
        inputs.iter().flat_map(flags).chain([flag("testbed", self.console.as_str())]).collect()
    }

    /// Also those that the strategy does not need, since it can be changed.
    async fn control(&mut self, all: &[Process]) -> Result<(), Error> {
        for process in all {
            if let Role::Control(service) = process.role {
                let label = process.label();
                let flags = self.flags(&label, service.spec().inputs);
                let started = self.supervisor.start(service.name(), vec![label], flags).await?;
                self.services.entry(service).or_default().push(started[0].grpc.into());
            }
        }
        Ok(())
    }

    /// In the network's order, since each router calls the neighbours that come before it.
    async fn routers(&mut self, all: &[&Process]) -> Result<(), Error> {
        let (network, control) = (self.experiment.network(), &self.experiment.scenario().control);
        let mut inputs = vec![Input::Network, Input::Speed];
        inputs.extend(Service::ALL.iter().copied().map(Input::Addresses));
        let mut common = self.flags("router", &inputs);
        common.extend(self.options.pace.serial.then(|| "--no-link-delay".into()));
        // Outside nodes are listed nearest first; ours are all alike, and share the regions out.
        common.extend(
            control.outside(Service::Popularity).is_empty().then(|| "--spread-regions".into()),
        );
        common.extend(
            control.routers.iter().map(|(name, at)| flag("outside", format!("{name}={at}"))),
        );
        for group in self.groups(all, |number| Component::Router(RouterId(number))) {
            let members = group.iter().map(|it| RouterId(number(it)));
            let mut own =
                self.peers(members.flat_map(|id| network.neighbours(id)).map(|(_, id)| id));
            let http =
                |it: &&Process| Some(format!("{},{}", gateways::address(it)?, it.name.as_ref()?));
            own.extend(group.iter().filter_map(http).map(|at| flag("http-at", at)));
            let flags = [&common[..], &own].concat();
            for router in self.supervisor.start("router", names(group), flags).await? {
                self.routers.insert(router.name.clone(), router.grpc.into());
            }
        }
        Ok(())
    }

    async fn origins(&mut self, all: &[&Process]) -> Result<(), Error> {
        let network = self.experiment.network();
        let mut common =
            self.flags("origin", &[Input::Scenario, Input::Addresses(Service::Resolver)]);
        // A user's router may have copies from an earlier run.
        let are_new = self.experiment.scenario().control.routers.is_empty();
        common.extend(are_new.then(|| "--routers-are-new".into()));
        for group in self.groups(all, |number| Component::Origin(OriginId(number))) {
            let peers =
                self.peers(group.iter().map(|it| network.origin_at(OriginId(number(it))).0));
            self.supervisor.start("origin", names(group), [&common[..], &peers].concat()).await?;
        }
        Ok(())
    }

    async fn gateways(&mut self, all: &[&Process]) -> Result<(), Error> {
        let network = self.experiment.network();
        for &gateway in all {
            let mut flags = self.flags("gateway", &[Input::Network]);
            flags.extend(gateways::address(gateway).map(|http| flag("http", http.to_string())));
            flags.extend(self.peers(gateway.name.iter().flat_map(|it| network.router_named(it))));
            self.supervisor.start("gateway", names(&[gateway]), flags).await?;
        }
        Ok(())
    }

    async fn faces(&mut self, all: &[&Process]) -> Result<(), Error> {
        let (network, sockets) = (self.experiment.network(), self.folder.path());
        for &face in all {
            let address = self.experiment.face_address(face).expect("it is a face");
            let mut flags =
                self.flags("face", &[Input::Scenario, Input::Addresses(Service::Resolver)]);
            flags.push(flag("ndn", address.to_string()));
            flags.extend((!address.ip().is_loopback()).then(|| "--insecure".into()));
            flags.extend(cfg!(unix).then(|| flag("socket", sockets.join(face.label() + ".sock"))));
            flags.extend(self.peers(face.name.iter().flat_map(|it| network.router_named(it))));
            self.supervisor.start("face", names(&[face]), flags).await?;
        }
        Ok(())
    }

    /// As [`groups`], but whatever a fault stops has a process to itself.
    fn groups<'p>(
        &self,
        all: &'p [&'p Process],
        component: fn(u32) -> Component,
    ) -> Vec<&'p [&'p Process]> {
        let targets = faults::targets(self.experiment);
        let is_target = |process: &Process| targets.contains(&component(number(process)));
        let groups = groups(all.len(), self.experiment.network().routers().len());
        groups
            .flat_map(|group| all[group].chunk_by(|a, b| !is_target(a) && !is_target(b)))
            .collect()
    }

    /// The addresses of those of `routers` that have one so far.
    fn peers(&self, routers: impl Iterator<Item = RouterId>) -> Vec<OsString> {
        let network = self.experiment.network();
        let peer = |id| {
            let address = self.routers.address(network, id).ok()?;
            Some(flag("peer", format!("{}={address}", network.router(id).name)))
        };
        routers.collect::<BTreeSet<_>>().into_iter().filter_map(peer).collect()
    }
}

fn number(process: &Process) -> u32 {
    process.number.unwrap_or(0) as u32
}

fn names(processes: &[&Process]) -> Vec<String> {
    processes.iter().filter_map(|process| process.name.clone()).collect()
}
