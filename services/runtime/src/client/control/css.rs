//! A router's stream to the CSS service.

use std::convert::Infallible;
use std::sync::Arc;

use cacheplane_core::Role;
use cacheplane_core::control::Notice;
use cacheplane_core::control::Service;
use cacheplane_core::control::css::Path;
use cacheplane_proto::v1;
use cacheplane_proto::v1::css_service_client::CssServiceClient;
use tokio::sync::mpsc;
use tonic::Status;
use tonic::transport::Channel;

use super::meter::Meter;
use super::pipeline::{MAX_QUEUED, Pipeline};
use super::sessions::{Line, Notices, Sessions, room};
use crate::client::dialer::promptly;
use crate::client::failover::{self, Session};

/// Takes each path with its ticket.
pub(super) type Client = mpsc::Sender<(Option<u64>, Path)>;

pub(super) fn start(sessions: &mut Sessions) -> Client {
    let (client, queue) = mpsc::channel(MAX_QUEUED);
    if let Some(Line { dialer, addresses, notices, meter }) = sessions.open(Service::Css) {
        let paths = Pipeline::new(Service::Css, queue, unpacked, meter.clone(), &sessions.metrics);
        sessions.spawn(
            Service::Css,
            failover::run(CssSession { paths, notices, meter }, dialer, addresses),
        );
    }
    client
}

fn unpacked((_, path): &(Option<u64>, Path)) -> v1::SummarizeRequest {
    path.into()
}

struct CssSession {
    /// Each path with its ticket, or with none if it only asks whether the service answers.
    paths: Pipeline<(Option<u64>, Path), v1::SummarizeRequest>,
    notices: Notices,
    meter: Arc<Meter>,
}

impl Session for CssSession {
    const ROLE: Role = Role::Control(Service::Css);

    async fn online(&mut self, channel: Channel) -> Result<Infallible, Status> {
        // Some servers send no headers before their first response, so there must be a request.
        self.paths.lead_with((None, Path { size: 0, distance: 0, hops: Vec::new() }));
        // The service at the other end of a new stream may be another.
        self.paths.set_encoding(unpacked);
        let mut client = CssServiceClient::new(channel);
        let opening = client.summarize_stream(self.paths.reopen());
        let mut summaries = promptly(opening).await?.into_inner();
        self.meter.connected();
        let mut parameters = None;
        loop {
            let (&(ticket, ref path), summary): (_, v1::SummarizeResponse) =
                self.paths.response(&mut summaries).await?;
            let (takes_packed, summary) = (summary.takes_packed, summary.checked(parameters)?);
            parameters = Some(summary.parameters);
            if summary.commitments.len() != path.hops.len() {
                return Err(Status::invalid_argument("its summary does not fit the path"));
            }
            if let Some(ticket) = ticket {
                room(&self.notices).await.send(Notice::Summary { ticket, summary });
            }
            self.paths.answered();
            if takes_packed {
                self.paths.set_encoding(|(_, path)| v1::SummarizeRequest::packed(path));
            }
        }
    }

    async fn offline(&mut self, _: bool) -> Infallible {
        self.meter.disconnected();
        loop {
            // The router waits for less time than a connection takes.
            self.paths.overdue(true).await;
            self.paths.give_up();
        }
    }
}
