//! A process's stream from its console.

use std::convert::Infallible;
use std::future::pending;
use std::time::Duration;

use cacheplane_core::Role;
use cacheplane_proto::MAX_CONSOLE_MESSAGE;
use cacheplane_proto::v1::console_service_client::ConsoleServiceClient;
use cacheplane_proto::v1::subscribe_request::Message;
pub use cacheplane_proto::v1::subscribe_response::Order;
use cacheplane_proto::v1::{self, HaltOrder, SubscribeRequest, Subscriber};
use tokio::sync::{mpsc, oneshot};
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;
use tokio_util::task::AbortOnDropHandle;
use tonic::Status;
use tonic::transport::Channel;

use super::Dialer;
use super::dialer::expected;
use super::failover::{self, Session};
use crate::{Address, CancellationToken};

const FIRST_ORDER_TIMEOUT: Duration = Duration::from_secs(5);
/// Time for a receipt to leave before the process halts.
const FLUSH: Duration = Duration::from_millis(50);

/// What a console tells a process to do. It reconnects by itself, passes on only settings that are
/// new, and ends the console's faults when that is lost.
pub struct Orders {
    orders: mpsc::Receiver<(Order, Receipt)>,
    up_to_date: CancellationToken,
    _session: AbortOnDropHandle<()>,
}

/// Says what became of an order.
pub struct Receipt(oneshot::Sender<Result<(), String>>);

impl Receipt {
    /// An error says why none of the order was carried out.
    pub fn send(self, outcome: Result<(), String>) {
        let _ = self.0.send(outcome);
    }
}

impl Orders {
    /// Subscribes to the console at `address`, on the current tokio runtime.
    pub fn subscribe(dialer: &Dialer, address: Address, mut subscriber: Subscriber) -> Self {
        let (process, orders) = mpsc::channel(1);
        subscriber.pid = std::process::id();
        let up_to_date = CancellationToken::new();
        let session =
            OrdersSession { subscriber, process, undo: None, up_to_date: up_to_date.clone() };
        let session = tokio::spawn(failover::run(session, dialer.clone(), vec![address]));
        Self { orders, up_to_date, _session: AbortOnDropHandle::new(session) }
    }

    /// Ends once the first settings have been answered, or it is clear that none are coming soon.
    pub fn up_to_date(&self) -> impl Future<Output = ()> + Send + use<> {
        let answered = self.up_to_date.clone().cancelled_owned();
        async { drop(tokio::time::timeout(FIRST_ORDER_TIMEOUT, answered).await) }
    }

    /// The next order. It is safe to cancel.
    pub async fn next(&mut self) -> (Order, Receipt) {
        match self.orders.recv().await {
            Some(order) => order,
            None => pending().await,
        }
    }
}

struct OrdersSession {
    subscriber: Subscriber,
    process: mpsc::Sender<(Order, Receipt)>,
    /// Ends the faults that have been ordered.
    undo: Option<Order>,
    up_to_date: CancellationToken,
}

impl OrdersSession {
    async fn obey(&mut self, order: Option<Order>) -> Result<(), String> {
        let order = order.ok_or("it does not know this kind of order")?;
        let mut changes = None;
        match &order {
            Order::Halt(_) => return Ok(()),
            Order::Settings(settings) if self.has(settings.changes.as_ref()) => return Ok(()),
            Order::Settings(settings) => changes.clone_from(&settings.changes),
            Order::Links(_) => self.undo = Some(Order::Links(Default::default())),
            Order::Health(_) => self.undo = Some(Order::Health(Default::default())),
            Order::Faults(_) => {}
        }
        let (receipt, outcome) = oneshot::channel();
        let _ = self.process.send((order, Receipt(receipt))).await;
        outcome.await.map_err(|_| "it is stopping")??;
        self.subscriber.changes = changes.or(self.subscriber.changes.take());
        Ok(())
    }

    /// Before any change, each process keeps to what it was started with.
    fn has(&self, changes: Option<&v1::Changes>) -> bool {
        let is_change = |it: &&v1::Changes| it.version > 0;
        self.subscriber.changes.as_ref().filter(is_change) == changes.filter(is_change)
    }
}

impl Session for OrdersSession {
    const ROLE: Role = Role::Console;

    async fn online(&mut self, channel: Channel) -> Result<Infallible, Status> {
        let (receipts, sent) = mpsc::channel(1);
        let first = tokio_stream::once(Message::Subscriber(self.subscriber.clone()));
        let messages = first.chain(ReceiverStream::new(sent));
        let requests = messages.map(|message| SubscribeRequest { message: Some(message) });
        let mut client =
            ConsoleServiceClient::new(channel).max_decoding_message_size(MAX_CONSOLE_MESSAGE);
        let mut orders = client.subscribe(requests).await?.into_inner();
        loop {
            let order = expected(orders.message().await)?.order;
            let halt = if let Some(Order::Halt(halt)) = order { Some(halt) } else { None };
            let refusal = self.obey(order).await.err().unwrap_or_default();
            self.up_to_date.cancel();
            if !refusal.is_empty() {
                tracing::warn!("refused an order of the console: {refusal}");
            }
            let _ = receipts.send(Message::Receipt(v1::Receipt { refusal })).await;
            if let Some(HaltOrder { pause_nanos }) = halt {
                tokio::time::sleep(FLUSH).await;
                stand_still_or_exit(pause_nanos.map(Duration::from_nanos));
            }
        }
    }

    async fn offline(&mut self, down: bool) -> Infallible {
        if down {
            self.up_to_date.cancel();
        }
        if let Some(undo) = self.undo.clone() {
            let _ = self.obey(Some(undo)).await;
            self.undo = None;
        }
        pending().await
    }
}

/// A service has one thread for all its connections, so blocking it stops them all.
fn stand_still_or_exit(pause: Option<Duration>) {
    let Some(pause) = pause else {
        tracing::warn!("exiting, as `cacheplane fault` asked");
        std::process::exit(1);
    };
    tracing::warn!("standing still for {pause:?}, as `cacheplane fault` asked");
    std::thread::sleep(pause);
}
