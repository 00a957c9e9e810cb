//! The thread that owns the core's planner.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use cacheplane_core::control::planner::{Placement, Planner, Status, Update};
use cacheplane_core::control::popularity::Count;
use cacheplane_core::network::RouterId;
use cacheplane_runtime::Metrics;
use metrics::{Counter, Gauge, Histogram};
use tokio::sync::{Notify, mpsc, oneshot};
use tokio::time::Instant;

/// Holds only the latest update, so a slow router costs no memory. It also tells one session of a
/// router from another.
#[derive(Default)]
pub(crate) struct Outbox {
    update: Mutex<Option<Update>>,
    filled: Notify,
}

impl Outbox {
    /// Says no to a change that would replace an update which the router has not had.
    fn put(&self, update: Update) -> bool {
        let mut waiting = self.update.lock().unwrap();
        let is_in_step = waiting.take().is_none() || matches!(update, Update::Whole(_));
        *waiting = is_in_step.then_some(update);
        self.filled.notify_one();
        is_in_step
    }

    pub(crate) async fn take(&self) -> Update {
        loop {
            self.filled.notified().await;
            if let Some(update) = self.update.lock().unwrap().take() {
                return update;
            }
        }
    }
}

pub(crate) enum Event {
    Counts(String, Vec<Count>),
    /// With the time when the next one ends.
    PeriodEnds(Instant),
    Joins(RouterId, Arc<Outbox>),
    Stands(RouterId, Arc<Outbox>, Status),
    Leaves(RouterId, Arc<Outbox>),
    Placement(oneshot::Sender<Placement>),
    Replace(Box<Planner>),
}

pub(crate) struct Worker {
    planner: Planner,
    outboxes: HashMap<RouterId, Arc<Outbox>>,
    statuses: HashMap<RouterId, Status>,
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
            statuses: HashMap::new(),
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
            while self.send_updates() {}
            self.version.set(self.planner.version() as f64);
            self.objects.set(self.planner.objects() as f64);
            self.routers.set(self.outboxes.len() as f64);
        }
    }

    /// Says whether a router has fallen behind, and is still to be sent its whole plan.
    fn send_updates(&mut self) -> bool {
        let mut is_behind = false;
        for (router, update) in self.planner.take_updates() {
            match self.outboxes.get(&router).map(|outbox| outbox.put(update)) {
                Some(true) => self.sent.increment(1),
                Some(false) => {
                    self.planner.resend(router);
                    is_behind = true;
                }
                None => {}
            }
        }
        is_behind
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
                let start = Instant::now();
                if start < next && self.planner.plan() {
                    self.planning_time.record(start.elapsed());
                }
            }
            Event::Joins(router, outbox) => {
                self.planner.leave(router);
                self.outboxes.insert(router, outbox);
            }
            Event::Stands(router, outbox, status) if self.is_current(router, &outbox) => {
                self.planner.hear_status(router, &status);
                self.statuses.insert(router, status);
            }
            Event::Leaves(router, outbox) if self.is_current(router, &outbox) => {
                self.planner.leave(router);
                self.outboxes.remove(&router);
                self.statuses.remove(&router);
            }
            Event::Stands(..) | Event::Leaves(..) => {}
            Event::Placement(reply) => drop(reply.send(self.planner.placement())),
            Event::Replace(planner) => {
                self.planner = *planner;
                // A router says where it stands only when that changes.
                self.statuses.iter().for_each(|(&router, it)| self.planner.hear_status(router, it));
            }
        }
    }

    fn is_current(&self, router: RouterId, outbox: &Arc<Outbox>) -> bool {
        self.outboxes.get(&router).is_some_and(|current| Arc::ptr_eq(current, outbox))
    }
}

#[cfg(test)]
mod tests {
    use cacheplane_core::control::planner::{Plan, PlanChange};
    use futures_util::FutureExt;

    use super::*;

    #[test]
    fn a_change_never_takes_the_place_of_an_update_that_is_unread() {
        let outbox = Outbox::default();
        let (whole, change) =
            (Update::Whole(Plan::default()), Update::Change(PlanChange::default()));
        assert!(outbox.put(change.clone()) && !outbox.put(change.clone()));
        assert_eq!(outbox.take().now_or_never(), None);
        assert!(outbox.put(change.clone()) && outbox.put(whole.clone()));
        assert_eq!(outbox.take().now_or_never(), Some(whole));
        assert!(outbox.put(change.clone()));
        assert_eq!(outbox.take().now_or_never(), Some(change));
    }
}
