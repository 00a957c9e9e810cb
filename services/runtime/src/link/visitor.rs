//! A consumer that is not in the network's description, such as a gateway or a face.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use bytes::Bytes;
use cacheplane_core::Sid;
use cacheplane_core::packet::{Data, Failure, Key, Packet, Request};
use cacheplane_proto::v1::purge_request::Target;
use cacheplane_proto::v1::router_service_client::RouterServiceClient;
use cacheplane_proto::v1::{Hello, PeerKind, PurgeRequest};
use tokio::sync::{OnceCell, oneshot, watch};
use tokio::time::timeout;
use tokio_util::task::AbortOnDropHandle;
use tonic::transport::Channel;

use super::{Outbox, Redialer};
use crate::client::Dialer;
use crate::{Address, lock};

const MAX_PENDING: usize = 1 << 16;
/// How long a request waits for the link to open.
const LINKING: Duration = Duration::from_secs(1);

type Outcome = Result<Box<Data>, Failure>;

/// A link to a router, which opens again whenever it is lost.
pub struct Visitor {
    session: watch::Receiver<Option<Arc<Session>>>,
    timeout: Duration,
    dialer: Dialer,
    address: Address,
    _linking: AbortOnDropHandle<()>,
}

/// One life of the link.
struct Session {
    outbox: Outbox,
    /// The last token, and who waits for each answer.
    pending: Mutex<(u64, HashMap<u64, oneshot::Sender<Outcome>>)>,
    calls: OnceCell<RouterServiceClient<Channel>>,
}

impl Visitor {
    /// Starts to link to the router `name` of the network with `fingerprint`, which ends each
    /// request within `timeout`.
    pub fn start(
        dialer: Dialer,
        address: Address,
        name: String,
        fingerprint: u64,
        timeout: Duration,
    ) -> Self {
        let kind = PeerKind::Consumer.into();
        let hello = Hello {
            kind,
            name: String::new(),
            router: name,
            network: fingerprint,
            ..Default::default()
        };
        let (current, session) = watch::channel(None);
        let linking = keep_linked(Redialer::new(&dialer, address.clone(), hello), current);
        let _linking = AbortOnDropHandle::new(tokio::spawn(linking));
        // A router's timeout may be an eighth late.
        Self { session, timeout: timeout + timeout / 4, dialer, address, _linking }
    }

    async fn session(&self) -> Option<Arc<Session>> {
        let mut session = self.session.clone();
        timeout(LINKING, session.wait_for(Option::is_some)).await.ok()?.ok()?.clone()
    }

    /// Sends one request.
    pub async fn fetch(&self, key: Key, envelope: Bytes) -> Outcome {
        let session = self.session().await.ok_or(Failure::NoRoute)?;
        let outcome = session.send(key, envelope)?;
        drop(session);
        timeout(self.timeout, outcome)
            .await
            .map_err(|_| Failure::Timeout)?
            .unwrap_or(Err(Failure::NoRoute))
    }

    /// Drops the copies of `sid` from every router, and says whether all confirmed that.
    pub async fn purge(&self, sid: Sid) -> bool {
        let Some(session) = self.session().await else { return false };
        let connect = || super::connect(&self.dialer, &self.address);
        let Ok(mut router) = session.calls.get_or_try_init(connect).await.cloned() else {
            return false;
        };
        let request = PurgeRequest { target: Some(Target::Sid(sid.to_string())), network: true };
        router.purge(request).await.is_ok_and(|response| response.get_ref().unreached == 0)
    }
}

impl Session {
    fn send(&self, key: Key, envelope: Bytes) -> Result<oneshot::Receiver<Outcome>, Failure> {
        let (token, waiting) = &mut *lock(&self.pending);
        if waiting.len() >= MAX_PENDING || self.outbox.is_congested() {
            return Err(Failure::Overload);
        }
        *token += 1;
        let (reply, outcome) = oneshot::channel();
        waiting.insert(*token, reply);
        let mut request = Request::new(key, *token);
        request.envelope = Some(Arc::new(envelope));
        self.outbox.push(Instant::now(), Packet::Request(Box::new(request)));
        Ok(outcome)
    }
}

async fn keep_linked(mut redialer: Redialer, current: watch::Sender<Option<Arc<Session>>>) {
    loop {
        let (outbox, mut incoming) = redialer.open().await;
        let session =
            Arc::new(Session { outbox, pending: Mutex::default(), calls: OnceCell::new() });
        current.send_replace(Some(session.clone()));
        while let Ok(Some(arrived)) = incoming.next().await {
            for packet in arrived.packets {
                let (token, outcome) = match packet {
                    Packet::Data(data) => (data.token, Ok(data)),
                    Packet::Refusal(refusal) => (refusal.token, Err(refusal.failure)),
                    _ => continue,
                };
                // The client may have left.
                lock(&session.pending).1.remove(&token).map(|reply| reply.send(outcome));
            }
        }
        current.send_replace(None);
        lock(&session.pending).1.clear();
    }
}
