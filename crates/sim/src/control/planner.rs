//! The planner, beside the popularity nodes.

use cacheplane_core::control::Service;
use cacheplane_core::control::planner::{Planner, Status};
use cacheplane_core::control::popularity::Count;
use cacheplane_core::network::RouterId;
use cacheplane_scenario::{Experiment, Health};

use super::Hooks;
use crate::simulation::Simulation;

pub(super) const HOOKS: Hooks = Hooks {
    period: |control| Some(control.planner.as_ref()?.planner.goal().period),
    period_ends,
    health_changed,
    router_left,
    ..Hooks::NONE
};

/// The answer to a router's first status is an empty message.
const WELCOME_BYTES: u64 = 2;

pub(crate) struct Planning {
    pub planner: Planner,
    /// Each running router's latest, which it repeats when it connects.
    statuses: Vec<Option<Status>>,
}

impl Planning {
    pub(super) fn new(experiment: &Experiment) -> Option<Self> {
        let planner = experiment.planner()?;
        Some(Self { planner, statuses: vec![None; experiment.network().routers().len()] })
    }
}

/// Says whether the counts arrived. A paused planner reads them when it goes on.
pub(super) fn count(run: &mut Simulation, router: RouterId, counts: &[Count]) -> bool {
    let is_there = run.control.health(Service::Planner) != Health::Crashed;
    let planning = run.control.planner.as_mut().filter(|_| is_there);
    planning.map(|planning| planning.planner.count(router, counts)).is_some()
}

pub(super) fn stand(run: &mut Simulation, router: RouterId, status: Status) {
    if let Some(Planning { planner, statuses }) = &mut run.control.planner {
        planner.hear_status(router, &status);
        let is_first = statuses[router.index()].replace(status).is_none();
        if is_first && run.control.health(Service::Planner) != Health::Crashed {
            run.control.count(WELCOME_BYTES);
        }
        send_plans(run);
    }
}

fn period_ends(run: &mut Simulation) {
    if let Some(Planning { planner, .. }) = &mut run.control.planner {
        planner.plan();
        send_plans(run);
    }
}

fn health_changed(run: &mut Simulation, before: Health) {
    if before == Health::Crashed
        && let Some(Planning { planner, statuses }) = &mut run.control.planner
        && let Some(successor) = run.experiment.planner()
    {
        *planner = successor;
        for (router, status) in run.network.routers().zip(&*statuses) {
            status.iter().for_each(|status| planner.hear_status(router, status));
        }
    }
    send_plans(run);
}

fn router_left(run: &mut Simulation, router: RouterId) {
    if let Some(Planning { planner, statuses }) = &mut run.control.planner {
        statuses[router.index()] = None;
        planner.leave(router);
    }
}

pub(crate) fn send_plans(run: &mut Simulation) {
    if run.control.health(Service::Planner) == Health::Up
        && let Some(Planning { planner, .. }) = &mut run.control.planner
    {
        for (router, update) in planner.take_updates() {
            run.tell(router, update.into());
        }
    }
}
