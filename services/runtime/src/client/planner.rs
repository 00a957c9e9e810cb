//! A router's stream to the planner.

use std::convert::Infallible;
use std::future::pending;
use std::sync::Arc;

use cacheplane_core::control::Notice;
use cacheplane_core::control::planner::Standing;
use cacheplane_proto::v1::follow_response::Message;
use cacheplane_proto::v1::planner_service_client::PlannerServiceClient;
use cacheplane_proto::{MAX_PLAN_MESSAGE, v1};
use tokio::sync::watch;
use tokio_stream::StreamExt;
use tokio_stream::wrappers::WatchStream;
use tonic::Status;
use tonic::transport::Channel;

use super::control::{Notices, room};
use super::dialer::{expected, promptly};
use super::failover::Session;
use super::meter::Meter;
use crate::security::Role;

pub(super) struct PlannerSession {
    /// Only the latest matters, and each new stream starts with it.
    pub standing: watch::Receiver<Option<Standing>>,
    pub notices: Notices,
    pub meter: Arc<Meter>,
}

impl Session for PlannerSession {
    const ROLE: Role = Role::Planner;

    async fn online(&mut self, channel: Channel) -> Result<Infallible, Status> {
        let meter = self.meter.clone();
        let requests = WatchStream::new(self.standing.clone())
            .filter_map(move |standing| Some(meter.count(v1::FollowRequest::from(standing?))));
        let mut client =
            PlannerServiceClient::new(channel).max_decoding_message_size(MAX_PLAN_MESSAGE);
        let mut responses = promptly(client.follow(requests)).await?.into_inner();
        loop {
            match self.meter.count(expected(responses.message().await)?).message {
                Some(Message::Welcome(_)) => self.meter.connected(),
                Some(Message::Plan(plan)) => {
                    let plan = plan.try_into()?;
                    room(&self.notices).await.send(Notice::Plan(plan));
                }
                None => {}
            }
        }
    }

    async fn offline(&mut self, _: bool) -> Infallible {
        self.meter.disconnected();
        pending().await
    }
}
