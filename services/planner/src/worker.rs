//! The thread that owns the core's planner.

use std::collections::HashMap;
use std::sync::Arc;

use cacheplane_core::control::planner::{Placement, Plan, Planner, Standing};
use cacheplane_core::control::popularity::Count;
use cacheplane_core::network::RouterId;
use cacheplane_runtime::Metrics;
use metrics::{Counter, Gauge, Histogram};
use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::Instant;

/// Holds only the latest plan, so a slow router costs no memory. It also tells one session of a
/// router from another.
pub(crate) type Outbox = Arc<watch::Sender<Option<Plan>>>;

pub(crate) enum Event {
    Counts(String, Vec<Count>),
    /// With the time when the next one ends.
    PeriodEnds(Instant),
    Joins(RouterId, Outbox),
    Stands(RouterId, Outbox, Standing),
    Leaves(RouterId, Outbox),
    Placement(oneshot::Sender<Placement>),
    Replace(Box<Planner>),
}

pub(crate) struct Worker {
    planner: Planner,
    outboxes: HashMap<RouterId, Outbox>,
    standings: HashMap<RouterId, Standing>,
    requests: Counter,
    sent: Counter,
    planning_time: Histogram,
    version: Gauge,
    objects: Gauge,
    routers: Gauge,
}

impl Worker {
    pub(crate) fn new(planner: Planner, metrics: &Metrics) -> Self {
        let counter = |name, help| metrics.counter(name, help, &[]);
        let gauge = |name, help| metrics.gauge(name, help, &[]);
        Self {
            planner,
            outboxes: HashMap::new(),
            standings: HashMap::new(),
            requests: counter(
                "cacheplane_planner_requests_total",
                "Requests for content, as popularity nodes passed them on.",
            ),
            sent: counter("cacheplane_planner_sent_plans_total", "Plans pushed to routers."),
            planning_time: metrics.histogram(
                "cacheplane_planner_planning_seconds",
                "Time taken to look for a better plan.",
                &[],
            ),
            version: gauge("cacheplane_planner_version", "Plans put in force since the start."),
            objects: gauge("cacheplane_planner_objects", "Objects whose demand is followed."),
            routers: gauge("cacheplane_planner_routers", "Routers that are connected."),
        }
    }

    /// Ends when the service and its sessions have gone.
    pub(crate) fn run(mut self, mut events: mpsc::Receiver<Event>) {
        while let Some(event) = events.blocking_recv() {
            self.handle(event);
            for (router, plan) in self.planner.take_plans() {
                if let Some(outbox) = self.outboxes.get(&router) {
                    outbox.send_replace(Some(plan));
                    self.sent.increment(1);
                }
            }
            self.version.set(self.planner.version() as f64);
            self.objects.set(self.planner.objects() as f64);
            self.routers.set(self.outboxes.len() as f64);
        }
    }

    fn handle(&mut self, event: Event) {
        match event {
            Event::Counts(router, counts) => {
                if let Ok(router) = self.planner.router_named(&router) {
                    self.planner.count(router, &counts);
                    self.requests.increment(counts.iter().map(|it| u64::from(it.count)).sum());
                }
            }
            Event::PeriodEnds(next) => {
                self.planner.end_period();
                let start = Instant::now();
                if start < next && self.planner.plan() {
                    self.planning_time.record(start.elapsed());
                }
            }
            Event::Joins(router, outbox) => {
                self.planner.leave(router);
                self.outboxes.insert(router, outbox);
            }
            Event::Stands(router, outbox, standing) if self.is_current(router, &outbox) => {
                self.planner.hear(router, &standing);
                self.standings.insert(router, standing);
            }
            Event::Leaves(router, outbox) if self.is_current(router, &outbox) => {
                self.planner.leave(router);
                self.outboxes.remove(&router);
                self.standings.remove(&router);
            }
            Event::Stands(..) | Event::Leaves(..) => {}
            Event::Placement(reply) => drop(reply.send(self.planner.placement())),
            Event::Replace(planner) => {
                self.planner = *planner;
                // A router says where it stands only when that changes.
                self.standings.iter().for_each(|(&router, it)| self.planner.hear(router, it));
            }
        }
    }

    fn is_current(&self, router: RouterId, outbox: &Outbox) -> bool {
        self.outboxes.get(&router).is_some_and(|current| Arc::ptr_eq(current, outbox))
    }
}
