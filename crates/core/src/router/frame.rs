//! What joins a request's way up to its data's way down.

use super::explaining::Asker;
use crate::Time;
use crate::network::{OriginId, Port};
use crate::packet::Request;

/// What a router keeps of a request that it has sent upstream. The packet drivers have it in the
/// pending table, and the instant driver on a stack.
#[derive(Clone, Copy, Debug)]
pub struct Frame {
    pub(super) lead: Lead,
    pub(super) upstream: Port,
    pub(super) since: Time,
    pub(super) reserved: u64,
}

/// The request that went upstream, as it was when it arrived.
#[derive(Clone, Copy, Debug)]
pub(super) struct Lead {
    pub port: Port,
    pub token: u64,
    pub hops: u32,
    pub length: u64,
    pub location: Option<OriginId>,
    pub warmup: bool,
    pub wants_present: bool,
}

impl Frame {
    /// For a request that came by `port`, and is about to leave by `upstream`.
    #[inline]
    pub(super) fn new(now: Time, port: Port, request: &Request, upstream: Port) -> Self {
        Self { lead: Lead::of(port, request), upstream, since: now, reserved: 0 }
    }
}

/// One to be written over.
impl Default for Frame {
    fn default() -> Self {
        let (port, location) = (Port(0), None);
        let (token, hops, length, warmup, wants_present) = Default::default();
        let lead = Lead { port, token, hops, length, location, warmup, wants_present };
        Self { lead, upstream: port, since: Time::ZERO, reserved: 0 }
    }
}

impl Lead {
    #[inline]
    pub(super) fn of(port: Port, request: &Request) -> Self {
        let Request { token, hops, length, location, warmup, .. } = *request;
        let wants_present = request.envelope.is_some();
        Self { port, token, hops, length, location, warmup, wants_present }
    }

    #[inline]
    pub(super) fn asker(&self) -> Option<Asker> {
        Some((self.port, self.token))
    }
}
