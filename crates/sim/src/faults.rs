//! The scenario's fault schedule, in virtual time.

use std::time::Duration;

use cacheplane_core::control::Service;
use cacheplane_core::link::Condition;
use cacheplane_core::network::{Network, Peer, Port, RouterId};
use cacheplane_core::router::Counters;
use cacheplane_core::{Map, Time};
use cacheplane_scenario::{Change, Component, Health};

use crate::links::End;
use crate::queue::Event;
use crate::simulation::Simulation;

/// What a paused process can have waiting for it. Further packets are lost.
const MAX_BACKLOG: usize = 1 << 16;

/// Everything that is not as it should be.
#[derive(Default)]
pub(crate) struct Faults {
    /// Routers and origins that are not up, with the events that wait for the paused ones.
    unhealthy: Map<Component, (Health, Vec<Event>)>,
    links: Map<[RouterId; 2], Condition>,
    /// What routers had counted before they crashed.
    pub counters_before_crash: Map<RouterId, Counters>,
    pub strategy_counters_before_crash: Map<&'static str, u64>,
    pub restarts: u64,
}

impl Faults {
    /// Gives `event` back, unless it is for a process that cannot take it now.
    pub(crate) fn let_through(&mut self, event: Event) -> Option<Event> {
        let process = match event {
            Event::Packet(End::Router(router, _), _)
            | Event::Timer(router)
            | Event::Notice(router, _) => Component::Router(router),
            Event::Packet(End::Origin(origin), _) => Component::Origin(origin),
            _ => return Some(event),
        };
        let Some((health, backlog)) = self.unhealthy.get_mut(&process) else { return Some(event) };
        if *health == Health::Paused && backlog.len() < MAX_BACKLOG {
            backlog.push(event);
        }
        None
    }

    fn has_crashed(&self, process: Component) -> bool {
        self.unhealthy.get(&process).is_some_and(|&(health, _)| health == Health::Crashed)
    }

    /// A link is as the schedule has it, and down if either end has crashed.
    fn condition(&self, network: &Network, router: RouterId, port: Port) -> Condition {
        let (condition, far_end) = match network.ports(router)[port.index()].peer {
            Peer::Router(other, _) => {
                let ends = [router.min(other), router.max(other)];
                (self.links.get(&ends).copied(), Some(Component::Router(other)))
            }
            Peer::Origin(origin) => (None, Some(Component::Origin(origin))),
            Peer::Consumer(_) => (None, None),
        };
        let mut condition = condition.unwrap_or(Condition::SOUND);
        condition.up &= !far_end
            .into_iter()
            .chain([Component::Router(router)])
            .any(|end| self.has_crashed(end));
        condition
    }
}

impl Simulation<'_> {
    pub(crate) fn apply(&mut self, change: Change) {
        match change {
            Change::Health(Component::Service(service), health) => {
                self.set_service(service, health)
            }
            Change::Health(process, health) => self.set_health(process, health),
            Change::Link([a, b], condition) => {
                self.faults.links.insert([a.min(b), a.max(b)], condition);
                if let Some(port) = self.network.port_to(a, b) {
                    self.refresh_link(a, port);
                }
            }
        }
    }

    /// When the health of `service` next changes, if it does `within` that time.
    pub(crate) fn next_change(&self, service: Service, within: Duration) -> Option<Time> {
        let schedule = self.experiment.faults();
        let to_come = &schedule[schedule.partition_point(|&(time, _)| time <= self.now)..];
        let mut soon = to_come.iter().take_while(|&&(time, _)| time <= self.now + within);
        let concerns =
            |change| matches!(change, Change::Health(Component::Service(it), _) if it == service);
        soon.find(|&&(_, change)| concerns(change)).map(|&(time, _)| time)
    }

    fn set_health(&mut self, process: Component, health: Health) {
        let (_, backlog) =
            self.faults.unhealthy.remove(&process).unwrap_or((Health::Up, Vec::new()));
        if health != Health::Up {
            self.faults.unhealthy.insert(process, (health, Vec::new()));
        }
        match process {
            Component::Router(router) => self.router_health_changed(router, health),
            Component::Origin(origin) => {
                let (router, port) = self.network.origin_at(origin);
                self.refresh_link(router, port);
            }
            Component::Service(_) => {}
        }
        if health != Health::Crashed {
            backlog.into_iter().for_each(|event| self.queue.push(self.now, event));
        }
    }

    fn router_health_changed(&mut self, id: RouterId, health: Health) {
        let ports = (0..self.network.ports(id).len() as u32).map(Port);
        if health == Health::Crashed {
            self.routers[id.index()].count_storage(self.now);
            let counters = self.routers[id.index()].counters();
            *self.faults.counters_before_crash.entry(id).or_default() += counters;
            for (name, [count, _]) in self.routers[id.index()].strategy_counters() {
                let sum = self.faults.strategy_counters_before_crash.entry(name).or_default();
                *sum = sum.saturating_add(count);
            }
            self.faults.restarts += 1;
            // Its successor lies idle, with nothing stored, until it is up.
            self.routers[id.index()] = self.start_router(id);
            self.disconnect(id);
        }
        self.link_consumers(id, health != Health::Crashed);
        ports.for_each(|port| self.refresh_link(id, port));
        self.timers[id.index()] = Time::NEVER;
        self.wake(id);
    }

    /// Brings a link into line with the faults, and tells both of its ends.
    fn refresh_link(&mut self, router: RouterId, port: Port) {
        let condition = self.faults.condition(self.network, router, port);
        self.links.set(router, port, condition);
        let far_end = match self.network.ports(router)[port.index()].peer {
            Peer::Router(other, port) => Some((other, port)),
            Peer::Origin(_) => None,
            Peer::Consumer(_) => return,
        };
        for (router, port) in far_end.into_iter().chain([(router, port)]) {
            self.routers[router.index()].handle_link(self.now, port, condition.up);
            self.wake(router);
        }
    }

    /// Has a router carry out its actions, as soon as it is able to.
    fn wake(&mut self, router: RouterId) {
        self.queue.push(self.now, Event::Timer(router));
    }
}
