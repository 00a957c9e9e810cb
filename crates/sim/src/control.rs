//! The control services, one control delay away from every router.

use std::time::Duration;

use cacheplane_core::control::css::Parameters;
use cacheplane_core::control::popularity::{Limits, Popularity, Registration, Terms};
use cacheplane_core::control::resolver::Namespace;
use cacheplane_core::control::{Notice, Query};
use cacheplane_core::network::{OriginId, RouterId};
use cacheplane_scenario::settings::Service;
use cacheplane_scenario::{Experiment, Health};

use crate::planning::Planning;
use crate::queue::Event;
use crate::simulation::Simulation;

/// How long a router's client waits for a resolver that is silent.
const RESOLVER_TIMEOUT: Duration = Duration::from_secs(2);

pub(crate) struct Control {
    pub messages: u64,
    pub bytes: u64,
    pub delay: Duration,
    pub planning: Option<Planning>,
    namespace: Namespace,
    /// Regions are ranked apart, so one node with room for all of them stands for every node.
    popularity: Option<Popularity>,
    css: Parameters,
    registrations: Vec<Option<Registration>>,
    resolver_health: Health,
    popularity_health: Health,
    css_health: Health,
}

impl Control {
    pub(crate) fn new(experiment: &Experiment) -> Self {
        let (network, needs) = (experiment.network(), experiment.strategy().needs());
        let origins = (0..network.description().origins.len() as u32).map(OriginId);
        Self {
            messages: 0,
            bytes: 0,
            delay: experiment.scenario().control.delay,
            planning: Planning::new(experiment),
            namespace: origins.flat_map(|origin| experiment.records(origin)).collect(),
            popularity: needs.popularity.map(popularity_node),
            css: needs.css.unwrap_or_default(),
            registrations: vec![None; network.routers().len()],
            resolver_health: Health::Up,
            popularity_health: Health::Up,
            css_health: Health::Up,
        }
    }

    fn count(&mut self, bytes: u64) {
        self.messages += 1;
        self.bytes += bytes;
    }
}

fn popularity_node(terms: Terms) -> Popularity {
    let mut limits = Limits::default();
    (limits.regions, limits.routers) = (usize::MAX, usize::MAX);
    Popularity::new(terms, limits)
}

impl Simulation<'_> {
    pub(crate) fn at_control(&mut self, router: RouterId, query: Query) {
        if matches!(query, Query::Resolve(_))
            && self.control.resolver_health == Health::Paused
            && let Some(end) = self.next_change(Service::Resolver, RESOLVER_TIMEOUT)
        {
            return self.queue.push(end, Event::Query(router, query.into()));
        }
        let control = &mut self.control;
        let health = match &query {
            Query::Resolve(_) => control.resolver_health,
            Query::Summarize { .. } => control.css_health,
            Query::Stand(_) => control.planning.as_ref().map_or(Health::Crashed, |it| it.health),
            _ => control.popularity_health,
        };
        let bytes = size::of_query(&query);
        if health != Health::Crashed {
            control.count(bytes);
        }
        match (query, health) {
            (Query::Resolve(sid), Health::Up) => {
                let resolution = control.namespace.resolve(&sid);
                self.tell(router, Notice::Resolved(resolution));
            }
            (Query::Resolve(sid), _) => {
                let wait = if health == Health::Paused { RESOLVER_TIMEOUT } else { Duration::ZERO };
                self.queue
                    .push(self.now + wait, Event::Notice(router, Notice::Unresolved(sid).into()));
            }
            (Query::Summarize { ticket, path }, Health::Up) => {
                let summary = control.css.summarize(&path);
                self.tell(router, Notice::Summary { ticket, summary });
            }
            (Query::Register(registration), _) => {
                control.registrations[router.index()] = Some(registration);
                self.register(router);
            }
            // A paused node reads its reports when it goes on, before its next ranking.
            (Query::Report(report), Health::Up | Health::Paused) => {
                // Only a report that overtook its registration is refused, and live it is lost too.
                if let Some(node) = &mut control.popularity
                    && node.report(&self.network.router(router).name, &report) == Ok(true)
                    && control.planning.as_mut().is_some_and(|it| it.count(router, &report.counts))
                {
                    control.count(bytes);
                }
            }
            (Query::Stand(standing), _) => self.at_planner(router, standing),
            _ => {}
        }
    }

    pub(crate) fn start_period(&mut self) {
        if let Some(node) = &self.control.popularity {
            self.queue.push(self.now + node.terms().period, Event::PeriodEnds);
        }
    }

    pub(crate) fn period_ends(&mut self) {
        let is_up = self.control.popularity_health == Health::Up;
        let node = self.control.popularity.as_mut().filter(|_| is_up);
        for (name, ranking) in node.map(Popularity::end_period).unwrap_or_default() {
            if let Some(router) = self.network.router_named(&name) {
                self.tell(router, Notice::Ranking(ranking));
            }
        }
        self.start_period();
    }

    pub(crate) fn set_service(&mut self, service: Service, health: Health) {
        match service {
            // Its records are on disk, so a crash loses none.
            Service::Resolver => self.control.resolver_health = health,
            Service::Css => self.control.css_health = health,
            Service::Planner => self.set_planner(health),
            Service::Popularity => {
                let before = std::mem::replace(&mut self.control.popularity_health, health);
                if before == Health::Crashed {
                    let node = self.control.popularity.take();
                    self.control.popularity = node.map(|node| popularity_node(node.terms()));
                    self.network.routers().for_each(|router| self.register(router));
                }
            }
        }
    }

    /// A router has crashed, and its connections have closed.
    pub(crate) fn disconnect(&mut self, router: RouterId) {
        self.control.registrations[router.index()] = None;
        self.control.planning.iter_mut().for_each(|planning| planning.disconnect(router));
        if let Some(node) = &mut self.control.popularity {
            node.leave(&self.network.router(router).name);
        }
    }

    fn register(&mut self, router: RouterId) {
        let control = &mut self.control;
        if control.popularity_health != Health::Crashed
            && let Some(registration) = &control.registrations[router.index()]
            && let Some(Ok(terms)) =
                control.popularity.as_mut().map(|node| node.register(registration))
        {
            self.tell(router, Notice::Registered(terms));
        }
    }

    pub(crate) fn tell(&mut self, router: RouterId, notice: Notice) {
        self.control.count(size::of_notice(&notice));
        self.queue.push(self.now + self.control.delay, Event::Notice(router, notice.into()));
    }
}

/// Estimates of what each message takes as protobuf: its names, and a few bytes for each number.
mod size {
    use cacheplane_core::control::popularity::Count;

    use super::{Notice, Query};

    pub(super) fn of_query(query: &Query) -> u64 {
        let bytes = match query {
            Query::Resolve(sid) => 2 + sid.as_str().len(),
            Query::Register(it) => 20 + it.router.len() + it.region.len(),
            Query::Report(it) => {
                let location = |count: &Count| count.location.as_ref().map_or(0, |it| 2 + it.len());
                6 + it.counts.iter().map(|c| 9 + c.sid.as_str().len() + location(c)).sum::<usize>()
            }
            Query::Summarize { path, .. } => 10 + 7 * path.hops.len(),
            Query::Stand(it) => 12 + it.router.len(),
            _ => 0,
        };
        bytes as u64
    }

    pub(super) fn of_notice(notice: &Notice) -> u64 {
        let bytes = match notice {
            Notice::Resolved(it) => {
                let record = it.record.iter().map(|record| {
                    let locations = record.locations.iter().map(|name| 2 + name.len());
                    9 + record.name.as_str().len() + locations.sum::<usize>()
                });
                6 + it.sid.as_str().len() + record.sum::<usize>()
            }
            Notice::Ranking(it) => {
                14 + it.entries.iter().map(|e| 16 + e.sid.as_str().len()).sum::<usize>()
            }
            Notice::Summary { summary, .. } => 30 + 6 * summary.commitments.len(),
            Notice::Plan(it) => {
                let detours = it.detours.iter().map(|to| {
                    5 + to.router.len()
                        + to.sids.iter().map(|sid| 2 + sid.as_str().len()).sum::<usize>()
                });
                6 + it
                    .copies
                    .iter()
                    .map(|c| 12 + c.sid.as_str().len())
                    .chain(detours)
                    .sum::<usize>()
            }
            _ => 16,
        };
        bytes as u64
    }
}
