//! What crosses a link.

mod explanation;
mod fields;
mod payload;
mod purge;
mod version;

use std::fmt;
use std::num::NonZeroU64;
use std::sync::Arc;

use bytes::Bytes;
#[doc(hidden)]
pub use explanation::{Explanation, Visit};
pub use fields::{Field, Fields, Word};
pub use payload::Payload;
pub use purge::{Purge, Purged};
use serde::{Deserialize, Serialize};

pub use version::Version;

use crate::Sid;
use crate::digest::Digest;
use crate::network::{OriginId, Port, RouterId};

/// One message on a link.
#[derive(Clone, Debug, PartialEq)]
pub enum Packet {
    /// Goes up, towards a copy.
    Request(Box<Request>),
    /// Comes back the same way.
    Data(Box<Data>),
    /// Comes back in place of data.
    Refusal(Box<Refusal>),
    /// Is flooded to every router.
    LinkState(Box<LinkState>),
    /// Is flooded to every router and origin.
    Purge(Box<Purge>),
    /// Comes back from a router that was sent a purge.
    Purged(Box<Purged>),
}

/// What stores and pending requests are keyed by.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key {
    /// The object's name.
    pub sid: Sid,
    /// Which version; 0 for an object that has only one. Where data has a [`Version`], a request
    /// has any moment here, and a copy its timestamp.
    pub version: u64,
    /// Which part; 0 for an object that travels whole.
    pub chunk: u32,
}

/// A request for one object.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Request {
    /// What is wanted.
    pub key: Key,
    /// Chosen by the sender on each link, and echoed in the answer.
    pub token: u64,
    /// The origin to go to. The access router resolves the SID and fills this in.
    pub location: Option<OriginId>,
    /// The object's size, if the resolver knows it.
    pub size: Option<u64>,
    /// The object's digest, if the resolver knows it.
    pub digest: Option<Arc<Digest>>,
    /// A router to visit first, because it should hold a copy.
    pub detour: Option<RouterId>,
    /// Set while it is flooded. All its branches have the same, so a router knows one that it has seen.
    pub nonce: Option<NonZeroU64>,
    /// How far along it was at the sender.
    pub progress: Progress,
    /// Links crossed, the consumer's included: 1 at the access router.
    pub hops: u32,
    /// It was sent during the warm-up, so results leave it out.
    pub warmup: bool,
    /// Its answer is to have an [`Explanation`].
    #[doc(hidden)]
    pub explain: bool,
    /// The most bytes of the object that are wanted, as with an HTTP range or revalidation.
    #[doc(hidden)]
    pub length: u64,
    /// For the origin alone, such as an HTTP request. With one, a request is for the present, and
    /// the version that answers it replaces the earlier ones in every store that it passes.
    pub envelope: Option<Arc<Bytes>>,
    /// The strategy's own fields.
    pub fields: Fields,
}

/// How far along a request is. Every hop takes it strictly further, and it waits only on a pending
/// request that is further still, so requests never wait on each other in a circle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Progress {
    /// How often its distance failed to fall: after a detour, or when routes changed.
    pub leg: u32,
    /// Hops to where it is heading.
    pub distance: u32,
}

/// An object on its way to a consumer.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Data {
    /// What it is.
    pub key: Key,
    /// The token of the request that it answers.
    pub token: u64,
    /// Its bytes.
    pub payload: Payload,
    /// The router whose store served it, or `None` for an origin.
    pub cache: Option<RouterId>,
    /// The origin that served it, once that origin's router has it.
    pub origin: Option<OriginId>,
    /// Links crossed since then, this one included.
    pub hops: u32,
    /// On a consumer's link, the hops that it would have taken from the nearest origin; else 0.
    pub uncached_hops: u32,
    /// It answers a request of the warm-up.
    pub warmup: bool,
    /// The request joined a pending one somewhere.
    pub aggregated: bool,
    /// No router may store it: its origin says so, or it is only part of its object.
    pub transient: bool,
    /// Copies evicted to store it so far. A fork starts again from 0, so each counts once.
    pub evictions: u32,
    #[doc(hidden)]
    pub explanation: Option<Box<Explanation>>,
    /// The strategy's own fields.
    pub fields: Fields,
}

/// The end of a request that gets no data.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Refusal {
    /// What was wanted.
    pub key: Key,
    /// The token of the request.
    pub token: u64,
    /// Why.
    pub failure: Failure,
    #[doc(hidden)]
    pub explanation: Option<Box<Explanation>>,
}

/// Why a request got no data.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Failure {
    /// Nobody publishes the SID, or its origin does not have it.
    UnknownSid,
    /// No path leads to any of its locations, or the link that it took went down.
    NoRoute,
    /// No answer came in time.
    Timeout,
    /// A table or a queue on its way was full.
    Overload,
    /// The router does not know the SID, and no resolver could be asked.
    ResolverDown,
    /// The data did not match the published digest, or was for another time.
    Corrupt,
}

/// Which of one router's links are down.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LinkState {
    /// Whose links.
    pub router: RouterId,
    /// Rises with each change.
    pub sequence: u64,
    /// Its ports that are down, in order.
    pub down: Vec<Port>,
}

impl Packet {
    /// What a packet takes of a link's bandwidth beyond its SID, fields and payload.
    const HEADER_BYTES: u64 = 32;

    /// The bytes that it takes of a link's bandwidth, the same live and simulated.
    #[inline]
    pub fn wire_size(&self) -> u64 {
        match self {
            Self::Request(request) => request.wire_size(),
            Self::Data(data) => data.wire_size(),
            Self::Refusal(refusal) => refusal.key.wire_size(),
            Self::LinkState(state) => Self::HEADER_BYTES + 4 * state.down.len() as u64,
            Self::Purge(purge) => Self::HEADER_BYTES + purge.name.len() as u64,
            Self::Purged(_) => Self::HEADER_BYTES,
        }
    }

    /// Ends the request with this `token`.
    pub fn refusal(key: Key, token: u64, failure: Failure) -> Self {
        Self::Refusal(Box::new(Refusal::new(key, token, failure)))
    }
}

/// Makes a packet in its box. `Box::new` would make it on the stack, and then copy it.
#[doc(hidden)]
#[inline(always)]
pub fn boxed<T>(packet: impl FnOnce() -> T) -> Box<T> {
    Box::write(Box::new_uninit(), packet())
}

impl Key {
    /// A hash of all three parts, which is the same in every process.
    #[inline]
    pub fn fixed_hash(&self) -> u64 {
        const ODD: u64 = 0x9e37_79b9_7f4a_7c15;
        let part = self.version.wrapping_mul(ODD) ^ u64::from(self.chunk);
        self.sid.fixed_hash() ^ part.wrapping_mul(ODD)
    }

    /// The key for whichever version of the same object is the latest.
    #[must_use]
    pub fn any_version(&self) -> Self {
        Self { version: Version::ANY, ..self.clone() }
    }

    /// With the header of its packet.
    #[inline]
    fn wire_size(&self) -> u64 {
        Packet::HEADER_BYTES + self.sid.len() as u64
    }

    /// Sorts the versions of an object side by side, oldest first.
    pub(crate) fn version_order(&self) -> (u64, u32, u64) {
        (self.sid.fixed_hash(), self.chunk, self.version)
    }
}

impl From<Sid> for Key {
    #[inline]
    fn from(sid: Sid) -> Self {
        Self { sid, version: 0, chunk: 0 }
    }
}

impl Request {
    /// The most links that a request may cross.
    pub const MAX_HOPS: u32 = 255;
    /// The length that asks for all of an object.
    #[doc(hidden)]
    pub const WHOLE: u64 = u64::MAX;

    /// A consumer's request, as it reaches the access router.
    #[inline]
    pub fn new(key: Key, token: u64) -> Self {
        Self {
            key,
            token,
            location: None,
            size: None,
            digest: None,
            detour: None,
            nonce: None,
            progress: Progress::START,
            hops: 1,
            warmup: false,
            explain: false,
            length: Self::WHOLE,
            envelope: None,
            fields: Fields::default(),
        }
    }

    /// Whether the router that holds it got it straight from the consumer.
    #[inline]
    pub fn at_access(&self) -> bool {
        self.hops == 1
    }

    #[inline]
    pub(crate) fn wire_size(&self) -> u64 {
        let envelope = self.envelope.as_ref().map_or(0, |it| it.len() as u64);
        self.key.wire_size() + self.fields.wire_size() + envelope
    }
}

impl Progress {
    /// A consumer's.
    const START: Self = Self { leg: 0, distance: u32::MAX };

    /// The progress at the next router, which is `distance` from where the request now heads.
    #[inline]
    pub(crate) fn then(self, distance: u32) -> Option<Self> {
        Some(Self { leg: self.leg.checked_add(u32::from(distance >= self.distance))?, distance })
    }

    #[inline]
    pub(crate) fn is_further_than(self, other: Self) -> bool {
        self.leg > other.leg || (self.leg == other.leg && self.distance < other.distance)
    }
}

impl Data {
    /// An origin's answer, as it reaches the origin's router.
    #[inline]
    pub fn new(key: Key, token: u64, payload: Payload) -> Self {
        Self {
            key,
            token,
            payload,
            cache: None,
            origin: None,
            hops: 1,
            uncached_hops: 0,
            warmup: false,
            aggregated: false,
            transient: false,
            evictions: 0,
            explanation: None,
            fields: Fields::default(),
        }
    }

    #[doc(hidden)]
    #[inline(always)]
    pub fn answering(request: &Request, payload: Payload) -> Self {
        Self::new(request.key.clone(), request.token, payload)
    }

    /// Keeps the first `length` bytes. No router may store what is then only part of an object.
    #[doc(hidden)]
    #[inline]
    pub fn truncate(&mut self, length: u64) {
        if length < self.payload.size() {
            self.payload.truncate(length);
            self.transient = true;
        }
    }

    #[inline]
    pub(crate) fn wire_size(&self) -> u64 {
        self.payload.size().saturating_add(self.key.wire_size() + self.fields.wire_size())
    }
}

impl Refusal {
    #[doc(hidden)]
    pub fn new(key: Key, token: u64, failure: Failure) -> Self {
        Self { key, token, failure, explanation: None }
    }
}

impl Failure {
    /// Every failure.
    pub const ALL: &[Self] = &[
        Self::UnknownSid,
        Self::NoRoute,
        Self::Timeout,
        Self::Overload,
        Self::ResolverDown,
        Self::Corrupt,
    ];

    /// Its name in results and metrics.
    pub fn name(self) -> &'static str {
        match self {
            Self::UnknownSid => "unknown_sid",
            Self::NoRoute => "no_route",
            Self::Timeout => "timeout",
            Self::Overload => "overload",
            Self::ResolverDown => "resolver_down",
            Self::Corrupt => "corrupt",
        }
    }

    /// Whether a consumer should ask again. Asking again after `overload` would only add to it.
    pub fn is_worth_retrying(self) -> bool {
        matches!(self, Self::NoRoute | Self::Timeout | Self::Corrupt)
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
