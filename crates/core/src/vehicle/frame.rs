//! What two vehicles in contact say to each other.

use std::fmt;

use crate::packet::Payload;
use crate::{Sid, Time};

/// A vehicle's number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct VehicleId(pub u32);

impl VehicleId {
    /// Its position in a table of vehicles.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// One thing said on a link. Only a [`Message`] takes any of the radio's time.
#[derive(Clone, Debug, PartialEq)]
pub enum Frame {
    /// The first from each side.
    Hello(Hello),
    /// Messages that the sender could hand over now. It is answered by one [`Choice`].
    Offer(Offer),
    /// The answer to an [`Offer`].
    Choice(Choice),
    /// The message that was chosen, once its whole transfer time has passed.
    Message(Box<Message>),
    /// The sender may now want something that it has declined.
    OfferAgain,
}

/// What friendship needs to know of the other side.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hello {
    /// Its contacts with anyone so far, this one included.
    pub contacts: u64,
    /// How many friends it has.
    pub friends: u32,
}

/// Messages to choose one from, the most urgent first.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Offer {
    /// What taking one would mean.
    pub purpose: Purpose,
    /// The receiver is the sender's head.
    pub to_head: bool,
    /// At most [`MAX_CARRIED`](super::MAX_CARRIED).
    pub labels: Vec<Label>,
}

/// Why a message changes hands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// The receiver is where it ends: it can answer the request, or it waits for the data.
    Deliver,
    /// The receiver will carry it.
    Relay,
}

/// What the receiver of an [`Offer`] makes of it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Choice {
    /// The one to send.
    pub take: Option<MessageId>,
    /// Those that end at the receiver, and that it no longer needs.
    pub needless: Vec<MessageId>,
    /// From a head: the sender's requests, by serial number, whose data it wants a backup of.
    pub back_up: Vec<u64>,
}

/// What all copies of a message share. Every answer to one request is the same message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct MessageId {
    /// Who asked.
    pub requester: VehicleId,
    /// Which of its requests.
    pub serial: u64,
    /// Which leg of that request's journey.
    pub kind: Kind,
}

/// The legs of a request's journey.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// To any vehicle that can answer.
    Request,
    /// Back to the requester.
    Data,
    /// From the requester to this head.
    Backup(VehicleId),
}

/// Enough of a message to decide whether to take it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Label {
    /// Which message.
    pub id: MessageId,
    /// The object that it asks for or holds.
    pub sid: Sid,
    /// That object's type.
    pub content_type: u32,
}

/// A request or its data, as one vehicle carries it.
#[derive(Clone, Debug, PartialEq)]
pub struct Message {
    /// What it is.
    pub label: Label,
    /// When the request was due.
    pub asked: Time,
    /// When every copy is dropped.
    pub expires: Time,
    /// The copies that its carrier may still spread, its own included.
    pub copies: u32,
    /// Links that this copy has crossed.
    pub hops: u32,
    /// The data came from a store, not from the vehicle that made it.
    pub from_cache: bool,
    /// The vehicle that answered, if this is data.
    pub served_by: Option<VehicleId>,
    /// The object, or a request's body.
    pub payload: Payload,
}

impl MessageId {
    pub(super) fn leg(self, kind: Kind) -> Self {
        Self { kind, ..self }
    }

    /// The one vehicle that it is for. A request is for anyone who can answer.
    pub(super) fn destination(self) -> Option<VehicleId> {
        match self.kind {
            Kind::Request => None,
            Kind::Data => Some(self.requester),
            Kind::Backup(head) => Some(head),
        }
    }
}

impl Frame {
    /// The size by which a frame counts as control traffic; `None` for a message.
    pub(super) fn control_bytes(&self) -> Option<u64> {
        const HEADER: usize = 16;
        const ID: usize = 16;
        let body = match self {
            Self::Message(_) => return None,
            Self::Hello(_) | Self::OfferAgain => 0,
            Self::Offer(offer) => offer.labels.iter().map(|it| ID + it.sid.len()).sum(),
            Self::Choice(choice) => ID * (1 + choice.needless.len() + choice.back_up.len()),
        };
        Some((HEADER + body) as u64)
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Request => "the request",
            Self::Data => "the data",
            Self::Backup(_) => "the backup",
        })
    }
}
