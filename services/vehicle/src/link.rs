//! One contact's stream. Dropping a [`Link`] closes it.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use cacheplane_core::Time;
use cacheplane_core::vehicle::{Frame, VehicleId};
use cacheplane_proto::packet::MAX_LINK_MESSAGE;
use cacheplane_proto::v1::ContactFrame;
use cacheplane_proto::v1::contact_frame::{self as wire, Opening};
use cacheplane_proto::v1::vehicle_service_client::VehicleServiceClient;
use cacheplane_runtime::Address;
use cacheplane_runtime::client::Dialer;
use cacheplane_runtime::link::HANDSHAKE;
use cacheplane_runtime::security::Role;
use tokio::sync::mpsc;
use tokio::time::timeout;
use tokio_stream::wrappers::ReceiverStream;
use tokio_stream::{Stream, StreamExt};
use tonic::{Status, Streaming};

const UNREAD_FRAMES: usize = 1024;
/// A peer that is gone refuses at once, so this is spent only on one that is slow.
const TIMEOUT: Duration = Duration::from_secs(30);

/// As a stream it gives each frame, and then `None` for as long as it is kept.
pub(crate) struct Link {
    pub peer: VehicleId,
    /// When the caller says that the contact began.
    pub began: Time,
    /// Nothing once the link has broken.
    outgoing: Option<mpsc::Sender<ContactFrame>>,
    incoming: Streaming<ContactFrame>,
}

impl Link {
    /// Connects `caller` to `peer`.
    pub(crate) async fn open(
        dialer: &Dialer,
        [caller, peer]: [VehicleId; 2],
        address: &Address,
        began: Time,
    ) -> Result<Self, Status> {
        let channel = dialer.connect_within(address, Role::Vehicle, TIMEOUT).await?;
        let (outgoing, rest) = mpsc::channel(UNREAD_FRAMES);
        let opening = Opening { vehicle: caller.0, time_nanos: began.as_nanos() };
        let first = tokio_stream::once(ContactFrame { frame: Some(wire::Frame::Opening(opening)) });
        let mut client =
            VehicleServiceClient::new(channel).max_decoding_message_size(MAX_LINK_MESSAGE);
        let answer = timeout(TIMEOUT, client.contact(first.chain(ReceiverStream::new(rest)))).await;
        let answer = answer.map_err(|_| Status::unavailable("the other vehicle did not answer"))?;
        Ok(Self { peer, began, outgoing: Some(outgoing), incoming: answer?.into_inner() })
    }

    /// Takes a call to `callee`, and gives the frames to respond with.
    pub(crate) async fn accept(
        callee: VehicleId,
        mut incoming: Streaming<ContactFrame>,
    ) -> Result<(Self, ReceiverStream<ContactFrame>), Status> {
        let first = timeout(HANDSHAKE, incoming.message()).await;
        let first = first.map_err(|_| Status::deadline_exceeded("no opening frame came"))??;
        match first.and_then(|first| first.frame) {
            Some(wire::Frame::Opening(Opening { vehicle, time_nanos })) if vehicle != callee.0 => {
                let (outgoing, frames) = mpsc::channel(UNREAD_FRAMES);
                let (peer, began) = (VehicleId(vehicle), Time::from_nanos(time_nanos));
                Ok((Self { peer, began, outgoing: Some(outgoing), incoming }, frames.into()))
            }
            _ => Err(Status::invalid_argument("the first frame must be another vehicle's opening")),
        }
    }

    pub(crate) fn send(&mut self, frame: Frame) {
        self.outgoing.take_if(|outgoing| outgoing.try_send(frame.into()).is_err());
    }
}

impl Stream for Link {
    type Item = Option<Frame>;

    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Option<Frame>>> {
        if self.outgoing.is_none() {
            return Poll::Ready(Some(None));
        }
        let arrived = ready!(Pin::new(&mut self.incoming).poll_next(cx)).and_then(Result::ok);
        let frame = arrived.and_then(|wire| {
            let complain = |invalid: &_| tracing::warn!("vehicle {}: {invalid}", self.peer.0);
            Frame::try_from(wire).inspect_err(complain).ok()
        });
        self.outgoing.take_if(|_| frame.is_none());
        Poll::Ready(Some(frame))
    }
}
