//! What a router's sessions with all control services share.

use std::collections::BTreeMap;
use std::future::pending;
use std::sync::Arc;

use cacheplane_core::control::{Notice, Service};
use tokio::sync::mpsc;
use tokio_util::task::AbortOnDropHandle;

use super::meter::{Meter, Traffic};
use crate::client::Dialer;
use crate::{Address, Metrics};

/// Each service's addresses, nearest first. A router that has no use for a service is given none.
pub type Services = BTreeMap<Service, Vec<Address>>;

pub(super) type Notices = mpsc::Sender<Notice>;

/// Waits until the router has room for one more notice.
pub(super) async fn room(notices: &Notices) -> mpsc::Permit<'_, Notice> {
    match notices.reserve().await {
        Ok(place) => place,
        Err(_) => pending().await,
    }
}

pub(super) struct Sessions {
    pub dialer: Dialer,
    pub services: Services,
    pub metrics: Metrics,
    pub notices: Notices,
    /// Of each service that has had addresses.
    pub meters: BTreeMap<Service, Arc<Meter>>,
    pub tasks: BTreeMap<Service, AbortOnDropHandle<()>>,
}

/// What the session with one service starts from.
pub(super) struct Line {
    pub dialer: Dialer,
    pub addresses: Vec<Address>,
    pub notices: Notices,
    pub meter: Arc<Meter>,
}

impl Sessions {
    /// `None` if the router has no address for `service`.
    pub(super) fn open(&mut self, service: Service) -> Option<Line> {
        let addresses = self.services.remove(&service).filter(|all| !all.is_empty())?;
        let meter =
            self.meters.entry(service).or_insert_with(|| Meter::new(service, &self.metrics));
        let meter = meter.clone();
        meter.disconnected();
        Some(Line { dialer: self.dialer.clone(), addresses, notices: self.notices.clone(), meter })
    }

    pub(super) fn spawn(
        &mut self,
        service: Service,
        session: impl Future<Output = ()> + Send + 'static,
    ) {
        self.tasks.insert(service, AbortOnDropHandle::new(tokio::spawn(session)));
    }

    pub(super) fn close(&mut self, service: Service) {
        self.tasks.remove(&service);
        self.meters.get(&service).inspect(|meter| meter.unused());
    }

    pub(super) fn is_connected(&self, service: Service) -> bool {
        self.meters.get(&service).is_some_and(|meter| meter.is_connected())
    }

    pub(super) fn traffic(&self, service: Service) -> Traffic {
        self.meters.get(&service).map(|meter| meter.traffic()).unwrap_or_default()
    }

    /// Counts a query that could not even be queued.
    pub(super) fn dropped(&self, service: Service) {
        self.meters.get(&service).inspect(|meter| meter.dropped());
    }
}
