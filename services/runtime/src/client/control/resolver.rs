//! A router's lookups, and the watch that keeps their answers true.

use std::convert::Infallible;
use std::future::pending;
use std::sync::Arc;

use cacheplane_core::Role;
use cacheplane_core::Sid;
use cacheplane_core::control::Notice;
use cacheplane_core::control::Service;
use cacheplane_proto::v1;
use cacheplane_proto::v1::resolver_service_client::ResolverServiceClient;
use tokio::sync::mpsc;
use tonic::transport::Channel;
use tonic::{Status, Streaming};

use super::meter::Meter;
use super::pipeline::{MAX_QUEUED, Pipeline};
use super::sessions::{Line, Notices, Sessions, room};
use crate::client::dialer::{expected, promptly};
use crate::client::failover::{self, Session};

/// Takes the SIDs to look up.
pub(super) type Client = mpsc::Sender<Sid>;

pub(super) fn start(sessions: &mut Sessions) -> Client {
    let (client, queue) = mpsc::channel(MAX_QUEUED);
    if let Some(Line { dialer, addresses, notices, meter }) = sessions.open(Service::Resolver) {
        let encode = |sid: &Sid| v1::ResolveRequest { sid: sid.as_str().into() };
        let lookups =
            Pipeline::new(Service::Resolver, queue, encode, meter.clone(), &sessions.metrics);
        let session = ResolverSession { lookups, watch: Watch { cursor: None, notices, meter } };
        sessions.spawn(Service::Resolver, failover::run(session, dialer, addresses));
    }
    client
}

struct ResolverSession {
    lookups: Pipeline<Sid, v1::ResolveRequest>,
    watch: Watch,
}

struct Watch {
    cursor: Option<v1::Cursor>,
    notices: Notices,
    meter: Arc<Meter>,
}

impl Session for ResolverSession {
    const ROLE: Role = Role::Control(Service::Resolver);

    async fn online(&mut self, channel: Channel) -> Result<Infallible, Status> {
        let Self { lookups, watch } = self;
        let mut client = ResolverServiceClient::new(channel);
        // The watch comes first, so that no answer is older than a change that was passed on.
        let request =
            watch.meter.count(v1::WatchRequest { after: watch.cursor, prefix: "".into() });
        let mut events = promptly(client.watch(request)).await?.into_inner();
        watch.pass_on(expected(promptly(events.message()).await)?).await?;
        let mut answers = promptly(client.resolve_stream(lookups.reopen())).await?.into_inner();
        watch.meter.connected();

        let notices = watch.notices.clone();
        let resolving = async {
            loop {
                let (sid, answer) = lookups.response(&mut answers).await?;
                let resolution = answer.or_lapsed().answering(sid.clone())?;
                room(&notices).await.send(Notice::Resolved(resolution));
                lookups.answered();
            }
        };
        tokio::select! {
            failed = resolving => failed,
            failed = watch.follow(&mut events) => failed,
        }
    }

    async fn offline(&mut self, down: bool) -> Infallible {
        self.watch.meter.disconnected();
        loop {
            self.lookups.overdue(down).await;
            let place = room(&self.watch.notices).await;
            let Some(sid) = self.lookups.give_up() else { return pending().await };
            place.send(Notice::Unresolved(sid));
        }
    }
}

impl Watch {
    async fn follow(
        &mut self,
        events: &mut Streaming<v1::WatchResponse>,
    ) -> Result<Infallible, Status> {
        loop {
            self.pass_on(expected(events.message().await)?).await?;
        }
    }

    async fn pass_on(&mut self, response: v1::WatchResponse) -> Result<(), Status> {
        let response = self.meter.count(response);
        let cursor = response.cursor.ok_or_else(|| Status::internal("its watch has no cursor"))?;
        if response.restarted {
            room(&self.notices).await.send(Notice::WatchRestarted(cursor.revision));
        }
        for change in response.changes {
            room(&self.notices).await.send(Notice::Changed(change.try_into()?));
        }
        self.cursor = Some(cursor);
        Ok(())
    }
}
