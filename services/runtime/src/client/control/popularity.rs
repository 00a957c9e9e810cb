//! A router's stream to its popularity node.

use std::convert::Infallible;
use std::future::pending;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use cacheplane_core::Role;
use cacheplane_core::control::Notice;
use cacheplane_core::control::Service;
use cacheplane_core::control::popularity::{Ranking, Registration, Report, Terms};
use cacheplane_proto::v1::popularity_service_client::PopularityServiceClient;
use cacheplane_proto::v1::session_response::Message;
use cacheplane_proto::{MAX_RANKING_MESSAGE, v1};
use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, sleep};
use tokio_stream::wrappers::ReceiverStream;
use tonic::transport::Channel;
use tonic::{Status, Streaming};

use super::meter::Meter;
use super::sessions::{Line, Notices, Sessions, room};
use crate::client::dialer::{TIMEOUT, expected, promptly, silent};
use crate::client::failover::{self, Session};

const MAX_REPORTS: usize = 256;

/// With the period that the router asks for, if any.
type Registered = (Registration, Option<Duration>);

pub(super) struct Client {
    pub registration: watch::Sender<Option<Registered>>,
    pub reports: mpsc::Sender<Report>,
}

/// No node is dialled until the router registers.
pub(super) fn start(sessions: &mut Sessions) -> Client {
    let (latest, mut registration) = watch::channel(None);
    let (queue, reports) = mpsc::channel(MAX_REPORTS);
    if let Some(Line { dialer, addresses, notices, meter }) = sessions.open(Service::Popularity) {
        sessions.spawn(Service::Popularity, async move {
            if registration.changed().await.is_ok() {
                let session =
                    PopularitySession { registration, reports, notices, meter, period: None };
                failover::run(session, dialer, addresses).await;
            }
        });
    }
    Client { registration: latest, reports: queue }
}

struct PopularitySession {
    registration: watch::Receiver<Option<Registered>>,
    reports: mpsc::Receiver<Report>,
    notices: Notices,
    meter: Arc<Meter>,
    /// The period of the last node that accepted the registration.
    period: Option<Duration>,
}

impl Session for PopularitySession {
    const ROLE: Role = Role::Control(Service::Popularity);

    async fn online(&mut self, channel: Channel) -> Result<Infallible, Status> {
        let Self { registration, reports, notices, meter, period } = self;
        let (wire, requests) = mpsc::channel::<v1::SessionRequest>(4);
        registration.mark_changed();
        let sending = async {
            while let Ok(place) = wire.reserve().await {
                let request = tokio::select! {
                    biased;
                    Ok(()) = registration.changed() => registration.borrow().clone().map(Into::into),
                    Some(report) = reports.recv() => Some(report.into()),
                    else => break,
                };
                if let Some(request) = request {
                    place.send(meter.count(request));
                }
            }
            // The responses say why the stream has closed.
            pending().await
        };
        let receiving = async {
            let client = PopularityServiceClient::new(channel);
            let mut client = client.max_decoding_message_size(MAX_RANKING_MESSAGE);
            let responses = promptly(client.session(ReceiverStream::new(requests))).await?;
            receive(responses.into_inner(), notices, meter, period).await
        };
        tokio::select! {
            never = sending => never,
            failed = receiving => failed,
        }
    }

    async fn offline(&mut self, down: bool) -> Infallible {
        self.meter.disconnected();
        // Old counts would all land in one period of the next node.
        while down && self.reports.recv().await.is_some() {
            self.meter.dropped();
        }
        pending().await
    }

    fn max_wait(&self) -> Duration {
        let quarter = self.period.map_or(Duration::from_millis(500), |period| period / 4);
        quarter.clamp(Duration::from_millis(20), Duration::from_secs(1))
    }
}

async fn receive(
    mut responses: Streaming<v1::SessionResponse>,
    notices: &Notices,
    meter: &Meter,
    period: &mut Option<Duration>,
) -> Result<Infallible, Status> {
    let mut silence = pin!(sleep(TIMEOUT));
    let mut registered = false;
    loop {
        let response = tokio::select! {
            biased;
            response = responses.message() => meter.count(expected(response)?),
            () = &mut silence => return Err(silent()),
        };
        let mut lasts = Duration::ZERO;
        let notice = match response.message {
            Some(Message::Terms(terms)) => {
                let terms = Terms::try_from(terms)?;
                *period = Some(terms.period);
                if !std::mem::replace(&mut registered, true) {
                    meter.connected();
                }
                Notice::Registered(terms)
            }
            Some(Message::Ranking(ranking)) => {
                let ranking = Ranking::try_from(ranking)?;
                lasts = ranking.lifetime;
                Notice::Ranking(ranking)
            }
            None => continue,
        };
        room(notices).await.send(notice);
        // A node pushes a ranking in every period, which the region's other routers may have lengthened.
        let period = period.unwrap_or_default();
        let wait = if lasts < 2 * period { period } else { lasts };
        silence.as_mut().reset(Instant::now() + wait + TIMEOUT);
    }
}
