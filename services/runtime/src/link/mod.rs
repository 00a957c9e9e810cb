//! A link's stream, as routers, origins and consumers all use it.

mod directory;
mod incoming;
mod outbox;
mod visitor;

use std::time::{Duration, Instant};

use cacheplane_proto::packet::MAX_LINK_MESSAGE;
use cacheplane_proto::v1::router_service_client::RouterServiceClient;
use cacheplane_proto::v1::{Hello, LinkRequest, LinkResponse};
use tokio_stream::StreamExt;
use tonic::transport::Channel;
use tonic::{Code, Status};

pub use self::directory::{Directory, NoAddress};
pub use self::incoming::{Arrived, Carrier, Incoming};
pub use self::outbox::Outbox;
pub use self::visitor::Visitor;
use crate::Address;
use crate::client::{Backoff, Dialer, describe};
use crate::security::Role;

/// How long either end waits for the other when a link opens.
pub const HANDSHAKE: Duration = Duration::from_secs(5);

/// A packet is late when it is handled this much real time after it should have been.
pub const LATE: Duration = Duration::from_millis(100);

/// The longest wait between tries. A link that lasted this long starts the back-off afresh.
const MAX_WAIT: Duration = Duration::from_secs(1);

/// A router that cannot be reached for this long is worth a warning.
const QUIET: Duration = Duration::from_secs(10);

/// The two halves of a link, at the end that called.
pub type Link = (Outbox, Incoming<LinkResponse>);

/// Connects to the router at `address`, for objects of any allowed size.
pub async fn connect(
    dialer: &Dialer,
    address: &Address,
) -> Result<RouterServiceClient<Channel>, Status> {
    let channel = dialer.connect_within(address, Role::Router, HANDSHAKE).await?;
    Ok(RouterServiceClient::new(channel).max_decoding_message_size(MAX_LINK_MESSAGE))
}

/// Opens a link to the router at `address`.
pub async fn open(dialer: &Dialer, address: &Address, hello: Hello) -> Result<Link, Status> {
    let outbox = Outbox::default();
    let first = tokio_stream::once(LinkRequest { hello: Some(hello), batch: None });
    let batches = outbox.batches().map_while(Result::ok);
    let rest = batches.map(|batch| LinkRequest { hello: None, batch: Some(batch) });
    let mut client = connect(dialer, address).await?;
    match tokio::time::timeout(HANDSHAKE, client.link(first.chain(rest))).await {
        Ok(response) => Ok((outbox, Incoming::new(response?.into_inner()))),
        Err(_) => Err(Status::deadline_exceeded("the router did not answer")),
    }
}

/// The calling end of a link, which opens it again whenever it is lost.
pub struct Redialer {
    dialer: Dialer,
    address: Address,
    hello: Hello,
    backoff: Backoff,
    opened: Option<Instant>,
}

impl Redialer {
    /// Will say `hello` to the router at `address`.
    pub fn new(dialer: &Dialer, address: Address, hello: Hello) -> Self {
        Self { dialer: dialer.clone(), address, hello, backoff: Backoff::default(), opened: None }
    }

    /// Tries until the link is open, with back-off. Call it again when that link has ended.
    pub async fn open(&mut self) -> Link {
        match self.opened {
            Some(opened) if opened.elapsed() < MAX_WAIT => self.pause().await,
            _ => self.backoff.reset(),
        }
        let (started, mut warned) = (Instant::now(), false);
        loop {
            match open(&self.dialer, &self.address, self.hello.clone()).await {
                Ok(link) => {
                    if warned {
                        tracing::warn!(
                            "{} now has a link to {}",
                            self.hello.name,
                            self.hello.router
                        );
                    }
                    self.opened = Some(Instant::now());
                    return link;
                }
                Err(status) if !warned && (is_refusal(&status) || started.elapsed() > QUIET) => {
                    let Hello { name, router, .. } = &self.hello;
                    tracing::warn!("{name} has no link to {router}: {}", describe(&status));
                    warned = true;
                }
                Err(_) => {}
            }
            self.pause().await;
        }
    }

    async fn pause(&mut self) {
        tokio::time::sleep(self.backoff.after_failure(MAX_WAIT)).await;
    }
}

fn is_refusal(status: &Status) -> bool {
    matches!(status.code(), Code::NotFound | Code::FailedPrecondition | Code::PermissionDenied)
}
