//! The popularity nodes.

use std::time::Duration;

use cacheplane_core::control::popularity::{Limits, Popularity, Registration, Report, Terms};
use cacheplane_core::control::{Notice, Query, Service};
use cacheplane_core::network::RouterId;
use cacheplane_scenario::{Experiment, Health};

use super::{Hooks, planner};
use crate::simulation::Simulation;

pub(super) const HOOKS: Hooks = Hooks {
    period: |control| Some(control.popularity.as_ref()?.node.terms().period),
    period_ends,
    periods_alike: |control| control.popularity.as_ref().map_or(0, |it| it.node.periods_alike()),
    skip_periods,
    health_changed,
    router_left,
    ..Hooks::NONE
};

pub(super) struct Nodes {
    /// Regions are ranked apart, so one node with room for all of them stands for every node.
    node: Popularity,
    /// Each running router's, and the period that it asks for. It repeats both when it connects.
    registrations: Vec<Option<(Registration, Option<Duration>)>>,
}

impl Nodes {
    pub(super) fn new(experiment: &Experiment) -> Option<Self> {
        let node = node(experiment.strategy().needs().popularity?);
        Some(Self { node, registrations: vec![None; experiment.network().routers().len()] })
    }
}

fn node(terms: Terms) -> Popularity {
    let mut limits = Limits::default();
    (limits.regions, limits.routers) = (usize::MAX, usize::MAX);
    Popularity::new(terms, limits)
}

pub(super) fn register(run: &mut Simulation, router: RouterId, registration: Registration) {
    if let Some(nodes) = &mut run.control.popularity {
        nodes.registrations[router.index()] = Some((registration, None));
        connect(run, router);
    }
}

/// Live, it goes in a new registration.
pub(super) fn ask_for_period(run: &mut Simulation, router: RouterId, period: Duration) {
    let is_up = run.control.health(Service::Popularity) != Health::Crashed;
    if let Some(nodes) = &mut run.control.popularity
        && let Some((registration, asked)) = &mut nodes.registrations[router.index()]
    {
        *asked = Some(period);
        run.control.bytes +=
            if is_up { Query::Register(registration.clone()).wire_size() } else { 0 };
        connect(run, router);
    }
}

/// A paused node reads its reports when it goes on, before its next ranking.
pub(super) fn report(run: &mut Simulation, router: RouterId, report: &Report) {
    // Only a report that overtook its registration is refused, and live it is lost too.
    if run.control.health(Service::Popularity) != Health::Crashed
        && let Some(Nodes { node, .. }) = &mut run.control.popularity
        && node.report(&run.network.router(router).name, report) == Ok(true)
        && planner::count(run, router, &report.counts)
    {
        run.control.count(report.wire_size());
    }
}

fn connect(run: &mut Simulation, router: RouterId) {
    if run.control.health(Service::Popularity) != Health::Crashed
        && let Some(Nodes { node, registrations }) = &mut run.control.popularity
        && let Some((registration, asked)) = &registrations[router.index()]
        && let Ok(terms) = node.register_for(registration, *asked)
    {
        run.tell(router, Notice::Registered(terms));
    }
}

fn period_ends(run: &mut Simulation) {
    let Some(nodes) = &mut run.control.popularity else { return };
    for (name, ranking) in nodes.node.end_period() {
        if let Some(router) = run.network.router_named(&name) {
            run.tell(router, Notice::Ranking(ranking));
        }
    }
}

/// Each router would have had an empty ranking in each, whose size grows only with its epoch.
fn skip_periods(run: &mut Simulation, mut periods: u64) {
    while periods > 0
        && let Some(Nodes { node, .. }) = &mut run.control.popularity
    {
        let first = node.epoch() + 1;
        let first_longer = 1_u64.checked_shl((first.ilog2() / 7 + 1) * 7).unwrap_or(u64::MAX);
        let alike = periods.min(first_longer - first);
        node.skip_idle_periods(alike - 1);
        for (_, ranking) in node.end_period() {
            run.control.count_many(alike, Notice::Ranking(ranking).wire_size());
        }
        periods -= alike;
    }
}

fn health_changed(run: &mut Simulation, before: Health) {
    if let Some(nodes) = run.control.popularity.as_mut().filter(|_| before == Health::Crashed) {
        nodes.node = node(nodes.node.terms());
        run.network.routers().for_each(|router| connect(run, router));
    }
}

fn router_left(run: &mut Simulation, router: RouterId) {
    if let Some(Nodes { node, registrations }) = &mut run.control.popularity {
        registrations[router.index()] = None;
        node.leave(&run.network.router(router).name);
    }
}
