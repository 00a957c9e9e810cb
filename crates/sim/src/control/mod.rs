//! The control services, one control delay away from every router.

mod css;
mod planner;
mod popularity;
mod resolver;

use std::time::Duration;

use cacheplane_core::control::css::{Parameters, Path};
use cacheplane_core::control::planner::Status;
use cacheplane_core::control::popularity::{Registration, Report};
use cacheplane_core::control::resolver::Namespace;
use cacheplane_core::control::{Handler, Notice, Query, Service};
use cacheplane_core::network::RouterId;
use cacheplane_core::{Sid, Time};
use cacheplane_scenario::{Experiment, Health};

pub(crate) use self::planner::send_plans;
use crate::Options;
use crate::queue::Event;
use crate::simulation::Simulation;

/// After this many periods without a query or a fault, every service has forgotten what it will, and
/// does in each further period just what it did in the last.
const IDLE_PERIODS: u32 = 33;

pub(crate) struct Control {
    pub messages: u64,
    pub bytes: u64,
    pub delay: Duration,
    /// When a service last got a query, or a fault last changed anything for one.
    last_news: Time,
    health: [Health; Service::ALL.len()],
    pub resolver: Namespace,
    popularity: Option<popularity::Nodes>,
    css: Parameters,
    pub planner: Option<planner::Planning>,
}

/// What a service does besides answering queries.
struct Hooks {
    /// When to hand it a query that arrives now, if not at once.
    busy_until: fn(&Simulation) -> Option<Time>,
    period: fn(&Control) -> Option<Duration>,
    /// Only while it is up.
    period_ends: fn(&mut Simulation),
    /// How many idle periods, after the one that has just ended, would all go the same way.
    periods_alike: fn(&Control) -> u64,
    /// Accounts for so many idle periods in which it is up, without going through them.
    skip_periods: fn(&mut Simulation, u64),
    /// With the health that it had before.
    health_changed: fn(&mut Simulation, Health),
    /// A router has crashed, and its connections have closed.
    router_left: fn(&mut Simulation, RouterId),
}

impl Hooks {
    const NONE: Self = Self {
        busy_until: |_| None,
        period: |_| None,
        period_ends: |_| {},
        periods_alike: |_| u64::MAX,
        skip_periods: |_, _| {},
        health_changed: |_, _| {},
        router_left: |_, _| {},
    };

    fn of(service: Service) -> Self {
        match service {
            Service::Resolver => resolver::HOOKS,
            Service::Popularity => popularity::HOOKS,
            Service::Css => Self::NONE,
            Service::Planner => planner::HOOKS,
        }
    }
}

/// A router's query has reached its service.
struct Asked<'a, 'b>(&'a mut Simulation<'b>, RouterId);

impl Handler for Asked<'_, '_> {
    type Output = ();

    fn resolve(self, sid: Sid) {
        resolver::resolve(self.0, self.1, sid);
    }

    fn register(self, registration: Registration) {
        popularity::register(self.0, self.1, registration);
    }

    fn report(self, report: Report) {
        popularity::report(self.0, self.1, &report);
    }

    fn summarize(self, ticket: u64, path: Path) {
        css::summarize(self.0, self.1, ticket, &path);
    }

    fn stand(self, status: Status) {
        planner::stand(self.0, self.1, status);
    }

    fn ask_for_period(self, period: Duration) {
        popularity::ask_for_period(self.0, self.1, period);
    }
}

impl Control {
    pub(crate) fn new(experiment: &Experiment, options: &Options) -> Self {
        Self {
            messages: 0,
            bytes: 0,
            delay: if options.instant {
                Duration::ZERO
            } else {
                experiment.scenario().control.delay
            },
            last_news: Time::ZERO,
            health: [Health::Up; _],
            resolver: resolver::new(experiment),
            popularity: popularity::Nodes::new(experiment),
            css: experiment.strategy().needs().css.unwrap_or_default(),
            planner: planner::Planning::new(experiment),
        }
    }

    fn health(&self, service: Service) -> Health {
        self.health[service as usize]
    }

    fn count(&mut self, bytes: u64) {
        self.count_many(1, bytes);
    }

    fn count_many(&mut self, messages: u64, bytes_each: u64) {
        self.messages = self.messages.saturating_add(messages);
        self.bytes = self.bytes.saturating_add(messages.saturating_mul(bytes_each));
    }
}

impl Simulation<'_> {
    pub(crate) fn at_control(&mut self, router: RouterId, query: Box<Query>) {
        let service = query.service();
        self.control.last_news = self.now;
        if let Some(later) = (Hooks::of(service).busy_until)(self) {
            return self.queue.push(later, Event::Query(router, query));
        }
        if self.control.health(service) != Health::Crashed {
            self.control.count(query.wire_size());
        }
        query.dispatch(Asked(self, router));
    }

    pub(crate) fn start_period(&mut self, service: Service) {
        if let Some(period) = (Hooks::of(service).period)(&self.control) {
            self.queue.push(self.now + period, Event::PeriodEnds(service));
        }
    }

    pub(crate) fn period_ends(&mut self, service: Service) {
        let hooks = Hooks::of(service);
        let Some(period) = (hooks.period)(&self.control) else { return };
        let mut skipped = self.idle_periods_ahead(period);
        if self.control.health(service) == Health::Up {
            (hooks.period_ends)(self);
            skipped = skipped.min((hooks.periods_alike)(&self.control));
            (hooks.skip_periods)(self, skipped);
        }
        let wait = Duration::from_nanos((period.as_nanos() as u64).saturating_mul(skipped + 1));
        self.queue.push(self.now + wait, Event::PeriodEnds(service));
    }

    /// How many periods can be skipped, so that cost follows the events and not the clock. The last
    /// few before the next event are not, so that routers have heard from the service by then.
    fn idle_periods_ahead(&self, period: Duration) -> u64 {
        if self.now - self.control.last_news < period.saturating_mul(IDLE_PERIODS) {
            return 0;
        }
        let is_news = |event: &Event| !matches!(event, Event::PeriodEnds(_) | Event::Notice(..));
        let next = self.queue.first_time_of(is_news).min(self.next_request());
        let periods = (next - self.control.delay - self.now).as_nanos() / period.as_nanos();
        if next == Time::NEVER { 0 } else { (periods as u64).saturating_sub(2) }
    }

    pub(crate) fn set_service(&mut self, service: Service, health: Health) {
        self.control.last_news = self.now;
        let before = std::mem::replace(&mut self.control.health[service as usize], health);
        (Hooks::of(service).health_changed)(self, before);
    }

    /// A router has crashed, and its connections have closed.
    pub(crate) fn disconnect(&mut self, router: RouterId) {
        self.control.last_news = self.now;
        Service::ALL.iter().for_each(|&service| (Hooks::of(service).router_left)(self, router));
    }

    fn tell(&mut self, router: RouterId, notice: Notice) {
        self.control.count(notice.wire_size());
        self.queue.push(self.now + self.control.delay, Event::Notice(router, notice.into()));
    }
}
