//! A router's side of the control plane.

mod css;
mod meter;
mod pipeline;
mod planner;
mod popularity;
mod resolver;
mod sessions;

use std::future::pending;
use std::time::Duration;

use cacheplane_core::Sid;
use cacheplane_core::control::css::{MAX_PATH, Path};
use cacheplane_core::control::planner::Status;
use cacheplane_core::control::popularity::{Registration, Report};
use cacheplane_core::control::{Handler, Notice, Query, Service};
use tokio::sync::mpsc;

pub use self::meter::Traffic;
pub use self::sessions::Services;
use self::sessions::Sessions;
use super::Dialer;
use crate::Metrics;

const MAX_NOTICES: usize = 1024;

/// Carries a router's [`Query`]s to the control services, and their [`Notice`]s back.
///
/// It uses the nearest server of each service that works, and returns to a nearer one when that
/// recovers. While no resolver works, lookups are unresolved at once; while no other service does,
/// its queries are dropped. Dropping the client closes its connections.
pub struct ControlClient {
    resolver: resolver::Client,
    popularity: popularity::Client,
    css: css::Client,
    planner: planner::Client,
    notices: mpsc::Receiver<Notice>,
    sessions: Sessions,
    /// What the resolver's watch had brought by the first lookup.
    before_lookups: Option<Traffic>,
    /// The reports that a popularity node passed on to the planner.
    relayed: Traffic,
}

/// A query that could not be queued, and the notice that the router then waits for, if any.
#[doc(hidden)]
pub struct Dropped(Option<Notice>);

impl Handler for &mut ControlClient {
    type Output = Result<(), Dropped>;

    fn resolve(self, sid: Sid) -> Self::Output {
        self.before_lookups.get_or_insert_with(|| self.sessions.traffic(Service::Resolver));
        self.resolver.try_send(sid).map_err(|it| Dropped(Some(Notice::Unresolved(it.into_inner()))))
    }

    fn register(self, registration: Registration) -> Self::Output {
        self.popularity.registration.send_replace(Some((registration, None)));
        Ok(())
    }

    fn ask_for_period(self, period: Duration) -> Self::Output {
        self.popularity.registration.send_if_modified(|registered| {
            registered.as_mut().map(|(_, asked)| *asked = Some(period)).is_some()
        });
        Ok(())
    }

    fn report(self, report: Report) -> Self::Output {
        if [Service::Popularity, Service::Planner].iter().all(|&it| self.sessions.is_connected(it))
        {
            self.relayed = self.relayed + Traffic { messages: 1, bytes: report.wire_size() };
        }
        self.popularity.reports.try_send(report).map_err(|_| Dropped(None))
    }

    fn summarize(self, ticket: u64, path: Path) -> Self::Output {
        let is_queued =
            path.hops.len() <= MAX_PATH && self.css.try_send((Some(ticket), path)).is_ok();
        is_queued.then_some(()).ok_or(Dropped(None))
    }

    fn stand(self, status: Status) -> Self::Output {
        self.planner.send_replace(Some(status));
        Ok(())
    }
}

impl ControlClient {
    /// Starts to connect, on the current tokio runtime.
    pub fn start(dialer: &Dialer, services: Services, metrics: &Metrics) -> Self {
        let (to_router, notices) = mpsc::channel(MAX_NOTICES);
        let (dialer, metrics, (meters, tasks)) =
            (dialer.clone(), metrics.clone(), Default::default());
        let mut sessions =
            Sessions { dialer, services, metrics, notices: to_router, meters, tasks };
        Self {
            resolver: resolver::start(&mut sessions),
            popularity: popularity::start(&mut sessions),
            css: css::start(&mut sessions),
            planner: planner::start(&mut sessions),
            notices,
            sessions,
            before_lookups: None,
            relayed: Traffic::default(),
        }
    }

    /// For another strategy: starts afresh with all `services` but the resolver, so that no lookup
    /// is lost.
    pub fn restart(&mut self, services: Services) {
        let sessions = &mut self.sessions;
        Service::ALL
            .iter()
            .filter(|&&it| it != Service::Resolver)
            .for_each(|&it| sessions.close(it));
        sessions.services = services;
        self.popularity = popularity::start(sessions);
        self.css = css::start(sessions);
        self.planner = planner::start(sessions);
    }

    /// Takes a query, without waiting. A lookup that cannot even be queued is answered here.
    #[must_use = "the router waits for this notice"]
    pub fn send(&mut self, query: Query) -> Option<Notice> {
        let service = query.service();
        let Dropped(notice) = query.dispatch(&mut *self).err()?;
        self.sessions.dropped(service);
        notice
    }

    /// The next notice. It is safe to cancel, and must be called steadily: the sessions wait while
    /// 1,024 notices are unread.
    pub async fn notice(&mut self) -> Notice {
        match self.notices.recv().await {
            Some(notice) => notice,
            None => pending().await,
        }
    }

    /// The next notice, if one is ready.
    pub fn try_notice(&mut self) -> Option<Notice> {
        self.notices.try_recv().ok()
    }

    /// Ends when each service with addresses has been reached once. A popularity node counts only
    /// if a registration was sent before this call.
    pub fn connected(&self) -> impl Future<Output = ()> + Send + use<> {
        let registers = self.popularity.registration.borrow().is_some();
        let needed =
            self.sessions.meters.iter().filter(|it| registers || *it.0 != Service::Popularity);
        let needed: Vec<_> = needed.map(|(_, meter)| meter.clone()).collect();
        async move {
            for meter in needed {
                let _ = meter.reached.subscribe().wait_for(|&reached| reached).await;
            }
        }
    }

    /// What the control plane has cost for this router, as the simulator counts it. That leaves out
    /// hearing origins publish while the network starts, and has reports on their way to the planner.
    pub fn traffic(&self) -> Traffic {
        let all = Service::ALL.iter().map(|&service| self.sessions.traffic(service));
        let at_start =
            self.before_lookups.unwrap_or_else(|| self.sessions.traffic(Service::Resolver));
        all.fold(self.relayed, |sum, traffic| sum + traffic) - at_start
    }
}
