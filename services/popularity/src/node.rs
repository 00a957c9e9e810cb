//! The core's node, with the sessions that its rankings go to.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use cacheplane_core::control::popularity::{
    Popularity, Ranking, Refused, Registration, Report, Terms,
};
use cacheplane_proto::v1::WatchDemandResponse;
use cacheplane_runtime::Metrics;
use metrics::{Counter, Histogram};
use tokio::sync::{broadcast, watch};
use tonic::Status;

/// Holds only the latest ranking, so a slow router costs no memory. It closes when another session
/// takes the router's name.
pub(crate) type Rankings = watch::Receiver<Option<Ranking>>;

/// The reports that a watcher may fall behind by.
const MAX_UNWATCHED: usize = 1024;

struct State {
    popularity: Popularity,
    sessions: HashMap<String, watch::Sender<Option<Ranking>>>,
}

pub(crate) struct Node {
    state: Mutex<State>,
    pub demand: broadcast::Sender<WatchDemandResponse>,
    reports: Counter,
    repeats: Counter,
    requests: Counter,
    rankings: Counter,
    ranking_time: Histogram,
}

impl Node {
    pub(crate) fn new(popularity: Popularity, metrics: &Metrics) -> Arc<Self> {
        let counter = |name, help| metrics.counter(name, help, &[]);
        let node = Arc::new(Self {
            state: Mutex::new(State { popularity, sessions: HashMap::new() }),
            demand: broadcast::Sender::new(MAX_UNWATCHED),
            reports: counter("cacheplane_popularity_reports_total", "Reports counted."),
            repeats: counter(
                "cacheplane_popularity_repeated_reports_total",
                "Reports ignored because they were not newer than the router's last.",
            ),
            requests: counter(
                "cacheplane_popularity_requests_total",
                "Requests for content, as routers reported them.",
            ),
            rankings: counter(
                "cacheplane_popularity_rankings_total",
                "Rankings pushed to routers.",
            ),
            ranking_time: metrics.histogram(
                "cacheplane_popularity_ranking_seconds",
                "Time taken to rank every region at the end of a period.",
                &[],
            ),
        });

        let gauge = |name, help| metrics.gauge(name, help, &[]);
        let routers = gauge("cacheplane_popularity_routers", "Routers that are connected.");
        let regions = gauge("cacheplane_popularity_regions", "Regions that are known.");
        let sids = gauge("cacheplane_popularity_sids", "SIDs held, over all regions.");
        let shown = Arc::downgrade(&node);
        metrics.on_scrape(move || {
            let Some(node) = shown.upgrade() else { return };
            let state = node.state.lock().unwrap();
            routers.set(state.sessions.len() as f64);
            regions.set(state.popularity.regions().count() as f64);
            sids.set(state.popularity.regions().map(|(_, sids)| sids).sum::<usize>() as f64);
        });
        node
    }

    pub(crate) fn read<T>(&self, read: impl FnOnce(&Popularity) -> T) -> T {
        read(&self.state.lock().unwrap().popularity)
    }

    pub(crate) fn set_terms(&self, terms: Terms) {
        self.state.lock().unwrap().popularity.set_terms(terms);
    }

    pub(crate) fn register(
        &self,
        registration: &Registration,
        period: Option<Duration>,
    ) -> Result<(Terms, Rankings), Status> {
        let mut state = self.state.lock().unwrap();
        let terms = state.popularity.register_for(registration, period).map_err(status)?;
        let (session, rankings) = watch::channel(None);
        state.sessions.insert(registration.router.clone(), session);
        Ok((terms, rankings))
    }

    /// Ends the session that has `rankings`, unless another has replaced it.
    pub(crate) fn leave(&self, router: &str, rankings: &Rankings) {
        let mut state = self.state.lock().unwrap();
        if rankings.has_changed().is_ok() {
            state.sessions.remove(router);
            state.popularity.leave(router);
        }
    }

    pub(crate) fn report(&self, router: &str, report: &Report) -> Result<(), Status> {
        if self.state.lock().unwrap().popularity.report(router, report).map_err(status)? {
            self.reports.increment(1);
            self.requests.increment(report.counts.iter().map(|it| u64::from(it.count)).sum());
            if self.demand.receiver_count() > 0 {
                let counts = report.counts.iter().map(Into::into).collect();
                let _ = self.demand.send(WatchDemandResponse { router: router.into(), counts });
            }
        } else {
            self.repeats.increment(1);
        }
        Ok(())
    }

    pub(crate) fn end_period(&self) {
        let start = Instant::now();
        let mut state = self.state.lock().unwrap();
        for (router, ranking) in state.popularity.end_period() {
            if let Some(session) = state.sessions.get(&*router) {
                session.send_replace(Some(ranking));
                self.rankings.increment(1);
            }
        }
        self.ranking_time.record(start.elapsed());
    }
}

pub(crate) fn status(refusal: Refused) -> Status {
    match refusal {
        Refused::NotRegistered => Status::failed_precondition(refusal.to_string()),
        _ => Status::resource_exhausted(refusal.to_string()),
    }
}
