//! The processes that take orders, and their streams.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use cacheplane_core::Role;
use cacheplane_proto::v1::subscribe_request::Message;
use cacheplane_proto::v1::{self, Outcome, OutcomeKind, SubscribeRequest, SubscribeResponse};
use cacheplane_runtime::client::Order;
use cacheplane_runtime::security::Caller;
use cacheplane_runtime::{CancellationToken, Metrics};
use futures_util::future::{BoxFuture, join_all};
use metrics::Gauge;
use tokio::sync::{mpsc, oneshot};
use tokio::time::timeout;
use tonic::{Status, Streaming};

use crate::{Console, invalid};

const MAX_SUBSCRIBERS: usize = 16_384;
const MAX_UNANSWERED: usize = 16;
const MAX_REFUSAL_CHARS: usize = 1000;
const FIRST_MESSAGE_TIMEOUT: Duration = Duration::from_secs(5);
const RECEIPT_TIMEOUT: Duration = Duration::from_secs(10);

pub(crate) type Outgoing = mpsc::Sender<Result<SubscribeResponse, Status>>;
type Queued = (Order, oneshot::Sender<String>);

/// What a subscriber is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Server(Role),
    Load,
    Supervisor,
}

pub(crate) struct Subscriber {
    pub kind: Kind,
    pub names: Vec<String>,
    pub pid: u32,
    /// The last order about faults that it was sent, so that it is sent only news.
    pub last_faults: Mutex<Option<Order>>,
    orders: mpsc::Sender<Queued>,
    overrun: CancellationToken,
}

pub(crate) struct Subscribers {
    all: Mutex<BTreeMap<u64, Arc<Subscriber>>>,
    last_id: AtomicU64,
    count: Gauge,
}

/// The receipts for orders that have been queued.
#[derive(Default)]
pub(crate) struct Receipts(Vec<BoxFuture<'static, Outcome>>);

impl Receipts {
    /// Queues `order` at once.
    pub(crate) fn send(&mut self, to: &Subscriber, order: Order) {
        let (reply, refusal) = oneshot::channel();
        if to.orders.try_send((order, reply)).is_err() {
            to.overrun.cancel();
        }
        let process = to.title();
        self.add(async move {
            match timeout(RECEIPT_TIMEOUT, refusal).await {
                Ok(Ok(refusal)) if refusal.is_empty() => {
                    outcome(process, OutcomeKind::Taken, refusal)
                }
                Ok(Ok(refusal)) => outcome(process, OutcomeKind::Refused, refusal),
                _ => unreached(process),
            }
        });
    }

    pub(crate) fn add(&mut self, outcome: impl Future<Output = Outcome> + Send + 'static) {
        self.0.push(Box::pin(outcome));
    }

    pub(crate) async fn wait(self) -> Vec<Outcome> {
        join_all(self.0).await
    }
}

pub(crate) fn outcome(process: String, kind: OutcomeKind, reason: String) -> Outcome {
    Outcome { process, kind: kind.into(), reason }
}

pub(crate) fn unreached(process: String) -> Outcome {
    outcome(process, OutcomeKind::Unreached, String::new())
}

impl Subscriber {
    pub(crate) fn is(&self, role: impl Into<Role>) -> bool {
        self.kind == Kind::Server(role.into())
    }

    fn title(&self) -> String {
        match (self.kind, &self.names[..]) {
            (Kind::Load, _) => "load".into(),
            (Kind::Supervisor, _) => "run".into(),
            (Kind::Server(role), []) => role.to_string(),
            (Kind::Server(role), [name]) => format!("{role} {name}"),
            (Kind::Server(role), [first, rest @ ..]) => {
                format!("{role} {first} and {} more", rest.len())
            }
        }
    }
}

impl Subscribers {
    pub(crate) fn new(metrics: &Metrics) -> Self {
        let help = "Processes that take orders from the console.";
        let count = metrics.gauge("cacheplane_console_subscribers", help, &[]);
        Self { all: Mutex::default(), last_id: AtomicU64::new(0), count }
    }

    pub(crate) fn all(&self) -> Vec<Arc<Subscriber>> {
        self.all.lock().unwrap().values().cloned().collect()
    }

    pub(crate) fn has_load(&self) -> bool {
        self.all().iter().any(|it| it.kind == Kind::Load)
    }

    fn add(&self, subscriber: Arc<Subscriber>) -> Result<u64, Status> {
        let mut all = self.all.lock().unwrap();
        if all.len() >= MAX_SUBSCRIBERS {
            return Err(Status::resource_exhausted(format!(
                "{MAX_SUBSCRIBERS} processes are subscribed"
            )));
        }
        let id = self.last_id.fetch_add(1, Ordering::Relaxed);
        all.insert(id, subscriber);
        self.count.increment(1);
        Ok(id)
    }

    fn remove(&self, id: u64) {
        self.all.lock().unwrap().remove(&id);
        self.count.decrement(1);
    }
}

impl Console {
    /// Serves one stream until it ends.
    pub(crate) async fn subscribe(
        self: Arc<Self>,
        caller: Caller,
        mut requests: Streaming<SubscribeRequest>,
        out: &Outgoing,
    ) -> Result<(), Status> {
        let late = |_| Status::deadline_exceeded("no subscriber came within 5 seconds");
        let first = timeout(FIRST_MESSAGE_TIMEOUT, requests.message()).await.map_err(late)??;
        let Some(Message::Subscriber(hello)) = first.and_then(|it| it.message) else {
            return Err(invalid("the first message needs a subscriber"));
        };
        let kind = self.admit(&caller, &hello)?;
        let v1::Subscriber { names, changes, pid, .. } = hello;
        let changes = changes.unwrap_or_default();
        if kind == Kind::Server(Role::Router) {
            self.adopt(&changes).await;
        }
        let ((orders, queue), (last_faults, overrun)) =
            (mpsc::channel(MAX_UNANSWERED), Default::default());
        let subscriber = Arc::new(Subscriber { kind, names, pid, last_faults, orders, overrun });
        let id = self.subscribers.add(subscriber.clone())?;
        self.send_first_settings(&subscriber, &changes);
        self.send_first_faults(&subscriber);
        let ended = tokio::select! {
            ended = relay(queue, requests, out) => ended,
            () = subscriber.overrun.cancelled() => {
                Err(Status::resource_exhausted(format!("{MAX_UNANSWERED} orders are unanswered")))
            }
        };
        self.subscribers.remove(id);
        ended
    }

    fn admit(&self, caller: &Caller, hello: &v1::Subscriber) -> Result<Kind, Status> {
        let (kind, role) = match hello.role.as_str() {
            "load" => (Kind::Load, Role::Consumer),
            "supervisor" => (Kind::Supervisor, Role::Operator),
            role => role.parse().map(|role| (Kind::Server(role), role)).map_err(invalid)?,
        };
        caller.require(&[role], &format!("subscribe as {}", hello.role))?;
        let network = self.base.network();
        let is_known = |name: &&String| match role {
            Role::Router | Role::Gateway | Role::Face => network.router_named(name).is_some(),
            Role::Origin => network.origin_named(name).is_some(),
            _ => false,
        };
        let most = network.routers().len().max(network.description().origins.len());
        if let Some(name) =
            hello.names.iter().find(|name| !is_known(name)).or(hello.names.get(most))
        {
            return Err(invalid(format!("the console's network has no {role} {name:.255}")));
        }
        if kind == Kind::Supervisor {
            self.servers.add(&hello.servers)?;
        }
        Ok(kind)
    }
}

/// Sends each order when the one before has been answered.
async fn relay(
    mut queue: mpsc::Receiver<Queued>,
    mut requests: Streaming<SubscribeRequest>,
    out: &Outgoing,
) -> Result<(), Status> {
    let mut waiting: Option<oneshot::Sender<String>> = None;
    loop {
        tokio::select! {
            Some((order, reply)) = queue.recv(), if waiting.is_none() => {
                waiting = Some(reply);
                let _ = out.send(Ok(SubscribeResponse { order: Some(order) })).await;
            }
            request = requests.message() => match (request?.map(|it| it.message), waiting.take()) {
                (None, _) => return Ok(()),
                (Some(Some(Message::Receipt(receipt))), Some(reply)) => {
                    let _ = reply.send(receipt.refusal.chars().take(MAX_REFUSAL_CHARS).collect());
                }
                _ => return Err(invalid("only a receipt may follow, and only for an order")),
            },
        }
    }
}
