//! The resolver. Its records are on disk, so a crash loses none.

use std::time::Duration;

use cacheplane_core::control::resolver::Namespace;
use cacheplane_core::control::{Notice, Service};
use cacheplane_core::network::{OriginId, RouterId};
use cacheplane_core::{Sid, Time};
use cacheplane_scenario::{Experiment, Health};

use super::Hooks;
use crate::queue::Event;
use crate::simulation::Simulation;

/// How long a router's client waits for a resolver that is silent.
const TIMEOUT: Duration = Duration::from_secs(2);

pub(super) const HOOKS: Hooks = Hooks { busy_until, ..Hooks::NONE };

pub(super) fn new(experiment: &Experiment) -> Namespace {
    let origins = (0..experiment.network().description().origins.len() as u32).map(OriginId);
    origins.flat_map(|origin| experiment.records(origin)).collect()
}

pub(super) fn resolve(run: &mut Simulation, router: RouterId, sid: Sid) {
    let wait = match run.control.health(Service::Resolver) {
        Health::Up => {
            let resolution = run.control.resolver.resolve(&sid);
            return run.tell(router, Notice::Resolved(resolution));
        }
        Health::Paused => TIMEOUT,
        Health::Crashed => Duration::ZERO,
    };
    run.queue.push(run.now + wait, Event::Notice(router, Notice::Unresolved(sid).into()));
}

/// A lookup outlasts a short pause.
fn busy_until(run: &Simulation) -> Option<Time> {
    let is_paused = run.control.health(Service::Resolver) == Health::Paused;
    is_paused.then(|| run.next_change(Service::Resolver, TIMEOUT)).flatten()
}
