//! What crosses a link: its limits, and its conversions.

pub(crate) mod batch;
mod explanation;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::num::NonZeroU64;
use std::sync::Arc;

use bytes::Bytes;
use cacheplane_core::Sid;
use cacheplane_core::control::resolver::{Digest, Scope};
use cacheplane_core::link::{Condition, LinkLoad};
use cacheplane_core::network::{OriginId, Port, RouterId};
use cacheplane_core::packet::{
    Data, Failure, Fields, Key, LinkState, Packet, Payload, Progress, Purge, Purged, Refusal,
    Request, Version,
};
use cacheplane_core::router::{Counter, Counters};

use crate::Invalid;
use crate::check::{present, within};
use crate::v1::packet::Kind;
use crate::v1::{self, PacketBatch};

/// The most packets in one message.
pub const MAX_BATCH: usize = 1024;

pub use cacheplane_core::link::MAX_PAYLOAD;

/// The largest envelope of a request.
pub const MAX_ENVELOPE: usize = 512 << 10;

/// The largest message on a link: the largest object, and room for the packets around it.
pub const MAX_LINK_MESSAGE: usize = MAX_PAYLOAD + (1 << 20);

/// Counters by name.
pub fn named_counts(counters: &Counters) -> HashMap<String, u64> {
    Counter::ALL.iter().map(|&counter| (counter.name().to_owned(), counters[counter])).collect()
}

/// The reverse of [`named_counts`]. A missing name is 0, and an unknown one is ignored.
pub fn counters_from(named: &HashMap<String, u64>) -> Counters {
    let mut counters = Counters::default();
    for &counter in Counter::ALL {
        let most = match counter {
            Counter::StoredByteSeconds | Counter::DeliveredByteHops | Counter::UncachedByteHops => {
                u64::MAX
            }
            // Far above any real count, and low enough that sums of counts cannot overflow.
            _ => 1 << 48,
        };
        counters[counter] = named.get(counter.name()).map_or(0, |&count| count.min(most));
    }
    counters
}

/// What asks a router to put its link to `neighbour` in that condition.
pub fn impairment(neighbour: &str, Condition { up, loss, delay }: Condition) -> v1::Impairment {
    let delay_nanos = delay.min(crate::MAX_DURATION).as_nanos() as u64;
    v1::Impairment { neighbour: neighbour.to_owned(), down: !up, loss, delay_nanos }
}

impl From<LinkLoad> for v1::LinkLoad {
    fn from(LinkLoad { packets, bytes, data_bytes, refused }: LinkLoad) -> Self {
        Self { packets, bytes, data_bytes, refused }
    }
}

impl From<v1::LinkLoad> for LinkLoad {
    fn from(v1::LinkLoad { packets, bytes, data_bytes, refused }: v1::LinkLoad) -> Self {
        Self { packets, bytes, data_bytes, refused }
    }
}

impl v1::PeerKind {
    /// `router`, `origin` or `consumer`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Unspecified => "peer",
            Self::Router => "router",
            Self::Origin => "origin",
            Self::Consumer => "consumer",
        }
    }
}

impl From<&Key> for v1::ObjectKey {
    fn from(key: &Key) -> Self {
        Self { sid: key.sid.as_str().to_owned(), version: key.version, chunk: key.chunk }
    }
}

impl TryFrom<v1::ObjectKey> for Key {
    type Error = Invalid;

    fn try_from(key: v1::ObjectKey) -> Result<Self, Invalid> {
        Ok(Self { sid: Sid::new(&key.sid)?, version: key.version, chunk: key.chunk })
    }
}

impl TryFrom<v1::FetchRequest> for Key {
    type Error = Invalid;

    fn try_from(request: v1::FetchRequest) -> Result<Self, Invalid> {
        key(request.key)
    }
}

impl From<Failure> for v1::Failure {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::UnknownSid => Self::UnknownSid,
            Failure::NoRoute => Self::NoRoute,
            Failure::Timeout => Self::Timeout,
            Failure::Overload => Self::Overload,
            Failure::ResolverDown => Self::ResolverDown,
            Failure::Corrupt => Self::Corrupt,
            _ => Self::Unspecified,
        }
    }
}

/// The failure with this number on the wire.
pub fn failure(number: i32) -> Result<Failure, Invalid> {
    let known = Failure::ALL.iter().find(|&&known| v1::Failure::from(known) as i32 == number);
    known.copied().ok_or_else(|| Invalid::new(format!("{number} is not a failure")))
}

impl From<Packet> for v1::Packet {
    fn from(packet: Packet) -> Self {
        let kind = match packet {
            Packet::Request(request) => Kind::Request((&*request).into()),
            Packet::Data(data) => Kind::Data((&*data).into()),
            Packet::Refusal(refusal) => Kind::Refusal(v1::RefusalPacket {
                key: Some((&refusal.key).into()),
                token: refusal.token,
                failure: v1::Failure::from(refusal.failure).into(),
                explanation: explanation::encode(refusal.explanation.as_deref()),
            }),
            Packet::LinkState(state) => Kind::LinkState(v1::LinkStatePacket {
                router: state.router.0,
                sequence: state.sequence,
                down: state.down.iter().map(|port| port.0).collect(),
            }),
            Packet::Purge(purge) => Kind::Purge(v1::PurgePacket {
                id: purge.id,
                name: purge.name.to_string(),
                prefix: purge.scope == Scope::Prefix,
            }),
            Packet::Purged(answer) => {
                let Purged { id, copies, routers } = *answer;
                Kind::Purged(v1::PurgedPacket { id, copies, routers })
            }
        };
        Self { kind: Some(kind) }
    }
}

impl TryFrom<v1::Packet> for Packet {
    type Error = Invalid;

    fn try_from(packet: v1::Packet) -> Result<Self, Invalid> {
        Ok(match present("a packet's kind", packet.kind)? {
            Kind::Request(request) => Self::Request(Box::new(request.try_into()?)),
            Kind::Data(data) => Self::Data(Box::new(data.try_into()?)),
            Kind::Refusal(wire) => {
                let mut refusal = Refusal::new(key(wire.key)?, wire.token, failure(wire.failure)?);
                refusal.explanation = explanation::decode(&wire.explanation);
                Self::Refusal(Box::new(refusal))
            }
            Kind::LinkState(v1::LinkStatePacket { router, sequence, down }) => {
                if !down.is_sorted_by(|a, b| a < b) {
                    return Err(Invalid::new("a link state's ports must rise"));
                }
                let (router, down) = (RouterId(router), down.into_iter().map(Port).collect());
                Self::LinkState(Box::new(LinkState { router, sequence, down }))
            }
            Kind::Purge(v1::PurgePacket { id, name, prefix }) => {
                let (name, scope) = match prefix {
                    true => (crate::check::prefix(&name)?, Scope::Prefix),
                    false => (Sid::new(&name)?, Scope::Exact),
                };
                Self::Purge(Box::new(Purge { id, name, scope }))
            }
            Kind::Purged(v1::PurgedPacket { id, copies, routers }) => {
                Self::Purged(Box::new(Purged { id, copies, routers }))
            }
        })
    }
}

impl TryFrom<PacketBatch> for Vec<Packet> {
    type Error = Invalid;

    fn try_from(batch: PacketBatch) -> Result<Self, Invalid> {
        if batch.packets.len() > MAX_BATCH {
            return Err(Invalid::new(format!("a batch has at most {MAX_BATCH} packets")));
        }
        let mut packets = Self::with_capacity(batch.packets.len());
        for packet in batch.packets {
            packets.push(packet.try_into()?);
        }
        Ok(packets)
    }
}

impl From<&Request> for v1::RequestPacket {
    fn from(request: &Request) -> Self {
        Self {
            key: Some((&request.key).into()),
            token: request.token,
            warmup: request.warmup,
            explain: request.explain,
            length: Some(request.length).filter(|&length| length != Request::WHOLE),
            location: request.location.map(|origin| origin.0),
            size: request.size,
            digest: request.digest.as_ref().map_or(Bytes::new(), |it| Bytes::from(it.to_vec())),
            detour: request.detour.map(|router| router.0),
            nonce: request.nonce.map_or(0, NonZeroU64::get),
            hops: request.hops,
            leg: request.progress.leg,
            distance: request.progress.distance,
            fields: wire_fields(&request.fields),
            envelope: request.envelope.as_deref().cloned().unwrap_or_default(),
        }
    }
}

impl TryFrom<v1::RequestPacket> for Request {
    type Error = Invalid;

    fn try_from(wire: v1::RequestPacket) -> Result<Self, Invalid> {
        let mut request = Self::new(key(wire.key)?, wire.token);
        (request.warmup, request.explain) = (wire.warmup, wire.explain);
        request.length = wire.length.unwrap_or(Self::WHOLE);
        request.location = wire.location.map(OriginId);
        request.size = wire.size.map(crate::check::size).transpose()?;
        if !wire.digest.is_empty() {
            let digest = Digest::try_from(&wire.digest[..]);
            request.digest =
                Some(Arc::new(digest.map_err(|_| Invalid::new("a digest has 32 bytes"))?));
        }
        request.detour = wire.detour.map(RouterId);
        request.nonce = NonZeroU64::new(wire.nonce);
        request.hops = within("a request's hops", wire.hops, 0..=Self::MAX_HOPS)?;
        request.progress = Progress { leg: wire.leg, distance: wire.distance };
        request.fields = fields(wire.fields)?;
        if within("an envelope's size", wire.envelope.len(), 0..=MAX_ENVELOPE)? > 0 {
            request.envelope = Some(Arc::new(wire.envelope));
        }
        Ok(request)
    }
}

impl From<&Data> for v1::DataPacket {
    fn from(data: &Data) -> Self {
        Self {
            key: Some((&data.key).into()),
            token: data.token,
            payload: data.payload.bytes().clone(),
            cache: data.cache.map(|router| router.0),
            origin: data.origin.map(|origin| origin.0),
            hops: data.hops,
            uncached_hops: data.uncached_hops,
            warmup: data.warmup,
            aggregated: data.aggregated,
            transient: data.transient,
            evictions: data.evictions,
            explanation: explanation::encode(data.explanation.as_deref()),
            fields: wire_fields(&data.fields),
            version: data.payload.version().map(Into::into),
        }
    }
}

impl TryFrom<v1::DataPacket> for Data {
    type Error = Invalid;

    fn try_from(wire: v1::DataPacket) -> Result<Self, Invalid> {
        within("a payload's size", wire.payload.len(), 0..=MAX_PAYLOAD)?;
        let version = wire.version.map(Version::try_from).transpose()?;
        let payload = Payload::from(wire.payload).with_version(version);
        let mut data = Self::new(key(wire.key)?, wire.token, payload);
        data.cache = wire.cache.map(RouterId);
        data.origin = wire.origin.map(OriginId);
        data.hops = wire.hops;
        data.uncached_hops = wire.uncached_hops;
        data.warmup = wire.warmup;
        data.aggregated = wire.aggregated;
        data.transient = wire.transient;
        data.evictions = wire.evictions;
        data.explanation = explanation::decode(&wire.explanation);
        data.fields = fields(wire.fields)?;
        Ok(data)
    }
}

impl From<Version> for v1::DataVersion {
    fn from(version: Version) -> Self {
        Self { timestamp_nanos: version.timestamp, freshness_nanos: version.freshness.get() }
    }
}

impl TryFrom<v1::DataVersion> for Version {
    type Error = Invalid;

    fn try_from(wire: v1::DataVersion) -> Result<Self, Invalid> {
        let freshness = NonZeroU64::new(wire.freshness_nanos)
            .ok_or_else(|| Invalid::new("a version's freshness must be above 0"))?;
        Ok(Self { timestamp: wire.timestamp_nanos, freshness })
    }
}

fn key(key: Option<v1::ObjectKey>) -> Result<Key, Invalid> {
    present("the key", key)?.try_into()
}

fn wire_fields(fields: &Fields) -> Option<v1::StrategyFields> {
    let (tags, words) = Some(fields.words()).filter(|it| !it.is_empty())?.iter().copied().unzip();
    Some(v1::StrategyFields { tags, words })
}

fn fields(fields: Option<v1::StrategyFields>) -> Result<Fields, Invalid> {
    let v1::StrategyFields { tags, words } = fields.unwrap_or_default();
    if within("the number of fields", tags.len(), 0..=Fields::MAX)? != words.len() {
        return Err(Invalid::new("fields need one word for each tag"));
    }
    Ok(tags.into_iter().zip(words).collect())
}
