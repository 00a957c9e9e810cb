//! A router's stream to the CSS service.

use std::convert::Infallible;
use std::sync::Arc;

use cacheplane_core::control::Notice;
use cacheplane_core::control::css::{Path, Summary};
use cacheplane_proto::v1;
use cacheplane_proto::v1::css_service_client::CssServiceClient;
use tokio::sync::mpsc;
use tonic::Status;
use tonic::transport::Channel;

use super::control::{Notices, room};
use super::dialer::promptly;
use super::failover::Session;
use super::meter::Meter;
use super::pipeline::Pipeline;
use crate::Metrics;
use crate::security::Role;

pub(super) struct CssSession {
    /// Each path with its ticket, or with none if it only asks whether the service answers.
    paths: Pipeline<(Option<u64>, Path), v1::SummarizeRequest>,
    notices: Notices,
    meter: Arc<Meter>,
}

impl CssSession {
    pub(super) fn new(
        queries: mpsc::Receiver<(Option<u64>, Path)>,
        notices: Notices,
        meter: Arc<Meter>,
        metrics: &Metrics,
    ) -> Self {
        let paths = Pipeline::new(Self::ROLE, queries, |it| (&it.1).into(), meter.clone(), metrics);
        Self { paths, notices, meter }
    }
}

impl Session for CssSession {
    const ROLE: Role = Role::Css;

    async fn online(&mut self, channel: Channel) -> Result<Infallible, Status> {
        // Some servers send no headers before their first response, so there must be a request.
        self.paths.lead_with((None, Path { size: 0, distance: 0, hops: Vec::new() }));
        let mut client = CssServiceClient::new(channel);
        let opening = client.summarize_stream(self.paths.reopen());
        let mut summaries = promptly(opening).await?.into_inner();
        self.meter.connected();
        loop {
            let (&(ticket, ref path), summary) = self.paths.response(&mut summaries).await?;
            let summary = Summary::try_from(summary)?;
            if summary.commitments.len() != path.hops.len() {
                return Err(Status::invalid_argument("its summary does not fit the path"));
            }
            if let Some(ticket) = ticket {
                room(&self.notices).await.send(Notice::Summary { ticket, summary });
            }
            self.paths.answered();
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
