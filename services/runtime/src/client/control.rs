//! A router's side of the control plane.

use std::future::pending;
use std::sync::Arc;

use cacheplane_core::Sid;
use cacheplane_core::control::css::{MAX_PATH, Path};
use cacheplane_core::control::planner::Standing;
use cacheplane_core::control::popularity::{Registration, Report};
use cacheplane_core::control::{Notice, Query};
use tokio::sync::{mpsc, watch};
use tokio::task::JoinSet;

use super::css::CssSession;
use super::meter::{Meter, Traffic};
use super::planner::PlannerSession;
use super::popularity::PopularitySession;
use super::resolver::ResolverSession;
use super::{Dialer, failover};
use crate::security::Role;
use crate::{Address, Metrics};

const MAX_QUERIES: usize = 16_384;
const MAX_REPORTS: usize = 256;
const MAX_NOTICES: usize = 1024;

pub(super) type Notices = mpsc::Sender<Notice>;

/// Waits until the router has room for one more notice.
pub(super) async fn room(notices: &Notices) -> mpsc::Permit<'_, Notice> {
    match notices.reserve().await {
        Ok(place) => place,
        Err(_) => pending().await,
    }
}

/// Each service's addresses, nearest first. A router that has no use for a service is given none.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Services {
    /// Replicas of one resolver.
    pub resolver: Vec<Address>,
    /// Popularity nodes. They are dialled only once the router registers.
    pub popularity: Vec<Address>,
    /// Replicas of the CSS service.
    pub css: Vec<Address>,
    /// The planner, and any that stand by.
    pub planner: Vec<Address>,
}

/// Carries a router's [`Query`]s to the control services, and their [`Notice`]s back.
///
/// It uses the nearest server of each service that works, and returns to a nearer one when that
/// recovers. While no resolver works, lookups are unresolved at once; while no other service does,
/// its queries are dropped. Dropping the client closes its connections.
pub struct ControlClient {
    lookups: mpsc::Sender<Sid>,
    registration: watch::Sender<Option<Registration>>,
    reports: mpsc::Sender<Report>,
    paths: mpsc::Sender<(Option<u64>, Path)>,
    standing: watch::Sender<Option<Standing>>,
    notices: mpsc::Receiver<Notice>,
    /// Each service that has addresses.
    meters: Vec<(Role, Arc<Meter>)>,
    _sessions: JoinSet<()>,
}

impl ControlClient {
    /// Starts to connect, on the current tokio runtime.
    pub fn start(dialer: &Dialer, services: Services, metrics: &Metrics) -> Self {
        let (to_router, notices) = mpsc::channel(MAX_NOTICES);
        let (mut sessions, mut meters) = (JoinSet::new(), Vec::new());
        let mut meter = |role, addresses: &[Address]| {
            let meter = (!addresses.is_empty()).then(|| Meter::new(role, metrics))?;
            meters.push((role, meter.clone()));
            Some(meter)
        };

        let (lookups, queue) = mpsc::channel(MAX_QUERIES);
        if let Some(meter) = meter(Role::Resolver, &services.resolver) {
            let session = ResolverSession::new(queue, to_router.clone(), meter, metrics);
            sessions.spawn(failover::run(session, dialer.clone(), services.resolver));
        }
        let (paths, queue) = mpsc::channel(MAX_QUERIES);
        if let Some(meter) = meter(Role::Css, &services.css) {
            let session = CssSession::new(queue, to_router.clone(), meter, metrics);
            sessions.spawn(failover::run(session, dialer.clone(), services.css));
        }
        let standing = watch::Sender::new(None);
        if let Some(meter) = meter(Role::Planner, &services.planner) {
            let session = PlannerSession {
                standing: standing.subscribe(),
                notices: to_router.clone(),
                meter,
            };
            sessions.spawn(failover::run(session, dialer.clone(), services.planner));
        }
        let (registration, mut latest) = watch::channel(None);
        let (reports, queue) = mpsc::channel(MAX_REPORTS);
        if let Some(meter) = meter(Role::Popularity, &services.popularity) {
            let dialer = dialer.clone();
            sessions.spawn(async move {
                if latest.changed().await.is_ok() {
                    let session = PopularitySession::new(latest, queue, to_router, meter);
                    failover::run(session, dialer, services.popularity).await;
                }
            });
        }
        Self {
            lookups,
            registration,
            reports,
            paths,
            standing,
            notices,
            meters,
            _sessions: sessions,
        }
    }

    /// Takes a query, without waiting. A lookup that cannot even be queued is answered here.
    #[must_use = "the router waits for this notice"]
    pub fn send(&self, query: Query) -> Option<Notice> {
        let (role, notice) = match query {
            Query::Resolve(sid) => {
                let sid = self.lookups.try_send(sid).err()?.into_inner();
                (Role::Resolver, Some(Notice::Unresolved(sid)))
            }
            Query::Register(registration) => {
                self.registration.send_replace(Some(registration));
                return None;
            }
            Query::Stand(standing) => {
                self.standing.send_replace(Some(standing));
                return None;
            }
            Query::Report(report) => {
                self.reports.try_send(report).err()?;
                (Role::Popularity, None)
            }
            Query::Summarize { ticket, path } => {
                if path.hops.len() <= MAX_PATH {
                    self.paths.try_send((Some(ticket), path)).err()?;
                }
                (Role::Css, None)
            }
            _ => return None,
        };
        self.meters.iter().filter(|it| it.0 == role).for_each(|(_, meter)| meter.dropped());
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
        let registers = self.registration.borrow().is_some();
        let needed = self.meters.iter().filter(|it| registers || it.0 != Role::Popularity);
        let needed: Vec<_> = needed.map(|(_, meter)| meter.clone()).collect();
        async move {
            for meter in needed {
                let _ = meter.reached.subscribe().wait_for(|&reached| reached).await;
            }
        }
    }

    /// The messages so far, to and from all services.
    pub fn traffic(&self) -> Traffic {
        self.meters.iter().map(|(_, meter)| meter.traffic()).fold(Traffic::default(), |sum, one| {
            Traffic { messages: sum.messages + one.messages, bytes: sum.bytes + one.bytes }
        })
    }
}
