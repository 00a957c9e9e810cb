//! Whether a router is the one that a load's scenario describes, and is ready.

use cacheplane_core::Speed;
use cacheplane_core::network::RouterId;
use cacheplane_proto::v1::{PeerKind, StatusResponse};
use cacheplane_router::{fingerprint, settings};
use cacheplane_scenario::{Component, Experiment};

pub(super) struct Wanted<'a> {
    experiment: &'a Experiment,
    network: u64,
    speed: Speed,
    /// Of the console's settings, if the load has a console.
    version: Option<u64>,
}

impl<'a> Wanted<'a> {
    pub(super) fn new(experiment: &'a Experiment, speed: Speed, version: Option<u64>) -> Self {
        Self { experiment, network: fingerprint(experiment.network()), speed, version }
    }

    /// What the router still lacks, or as an error, how it differs for good. Results under a
    /// scenario's name must come from that scenario's routers.
    pub(super) fn check(
        &self,
        id: RouterId,
        status: &StatusResponse,
    ) -> Result<Option<String>, String> {
        let is_outside = Component::Router(id).is_outside(self.experiment);
        if status.name != self.experiment.network().router(id).name {
            return Err(format!("is called {:?}", status.name));
        } else if status.network != self.network && !(is_outside && status.network == 0) {
            return Err("was given another network".into());
        } else if status.speed != self.speed.factor() {
            return Err(format!("has --speed {}, and the load has {}", status.speed, self.speed));
        }
        match (self.difference(id, status).filter(|_| !is_outside), self.version) {
            // The change is on its way to one of them.
            (Some(difference), Some(version)) if version != status.settings_version => {
                Ok(Some(difference))
            }
            (Some(difference), None) if status.settings_version > 0 => Err(format!(
                "{difference}; give the load --testbed, so that it takes the same changes"
            )),
            (Some(difference), _) => Err(difference),
            (None, _) => Ok(lack(status, is_outside)),
        }
    }

    fn difference(&self, id: RouterId, status: &StatusResponse) -> Option<String> {
        let (strategy, config) = (self.experiment.strategy().name(), self.experiment.config(id));
        if status.strategy != strategy {
            return Some(format!("runs {:?}, and the scenario has {strategy:?}", status.strategy));
        }
        let differences = settings(&config, self.experiment.scenario().router.queue)
            .into_iter()
            .filter_map(|(key, own)| {
                let theirs = status.settings.get(&key).filter(|theirs| **theirs != own)?;
                Some(format!("has {key} = {theirs}, and the scenario has {own}"))
            });
        // A router of another make may tell no settings.
        let (capacity, own) =
            (status.store.map(|it| it.capacity), config.network.router(id).capacity);
        let size = capacity
            .filter(|&it| it != own)
            .map(|it| format!("has a cache of {it}, and the scenario has {own}"));
        differences.chain(size).next()
    }
}

fn lack(status: &StatusResponse, is_outside: bool) -> Option<String> {
    let mut awaited =
        status.links.iter().filter(|link| link.kind() != PeerKind::Consumer && !link.impaired);
    let down = awaited.find(|link| !link.up);
    let down = down.map(|link| format!("has no link to the {} {}", link.kind().name(), link.peer));
    // One without consumers delivers without any control service.
    let needs_services =
        !is_outside || status.links.iter().any(|link| link.kind() == PeerKind::Consumer);
    down.or_else(|| {
        (needs_services && !status.ready).then(|| "has not reached its control services".into())
    })
}
