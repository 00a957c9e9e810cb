//! A router's stream to the planner.

use std::convert::Infallible;
use std::future::pending;
use std::sync::Arc;

use cacheplane_core::Role;
use cacheplane_core::control::Notice;
use cacheplane_core::control::Service;
use cacheplane_core::control::planner;
use cacheplane_proto::v1::follow_response::Message;
use cacheplane_proto::v1::planner_service_client::PlannerServiceClient;
use cacheplane_proto::{MAX_PLAN_MESSAGE, v1};
use tokio::sync::watch;
use tokio_stream::StreamExt;
use tokio_stream::wrappers::WatchStream;
use tonic::Status;
use tonic::transport::Channel;

use super::meter::Meter;
use super::sessions::{Line, Notices, Sessions, room};
use crate::client::dialer::{expected, promptly};
use crate::client::failover::{self, Session};

/// Only the latest status matters, and each new stream starts with it.
pub(super) type Client = watch::Sender<Option<planner::Status>>;

pub(super) fn start(sessions: &mut Sessions) -> Client {
    let (client, status) = watch::channel(None);
    if let Some(Line { dialer, addresses, notices, meter }) = sessions.open(Service::Planner) {
        let session = PlannerSession { status, notices, meter };
        sessions.spawn(Service::Planner, failover::run(session, dialer, addresses));
    }
    client
}

struct PlannerSession {
    status: watch::Receiver<Option<planner::Status>>,
    notices: Notices,
    meter: Arc<Meter>,
}

impl Session for PlannerSession {
    const ROLE: Role = Role::Control(Service::Planner);

    async fn online(&mut self, channel: Channel) -> Result<Infallible, Status> {
        let meter = self.meter.clone();
        let requests = WatchStream::new(self.status.clone())
            .filter_map(move |status| Some(meter.count(v1::FollowRequest::from(status?))));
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
                Some(Message::Change(change)) => {
                    let change = change.try_into()?;
                    room(&self.notices).await.send(Notice::PlanChange(change));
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
