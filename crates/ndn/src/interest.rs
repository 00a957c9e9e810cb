//! Interests.

use std::time::Duration;

use bytes::Bytes;
use cacheplane_core::packet::Key;
use sha2::{Digest, Sha256};

use crate::Data;
use crate::name::{IMPLICIT_DIGEST, NAME, Name, PARAMETERS_DIGEST};
use crate::tlv::{self, Malformed};

pub(crate) const INTEREST: u64 = 5;
const CAN_BE_PREFIX: u64 = 33;
const MUST_BE_FRESH: u64 = 18;
const FORWARDING_HINT: u64 = 30;
const NONCE: u64 = 10;
const LIFETIME: u64 = 12;
const HOP_LIMIT: u64 = 34;
const PARAMETERS: u64 = 36;

const DEFAULT_LIFETIME: Duration = Duration::from_secs(4);

/// Tells an Interest from another of the same name.
pub type Nonce = [u8; 4];

/// A request for Data.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Interest {
    /// It has at least one component.
    pub name: Name,
    /// Data of a longer name answers it too.
    pub can_be_prefix: bool,
    /// A stale copy does not answer it.
    pub must_be_fresh: bool,
    /// A forwarder adds one if it has none.
    pub nonce: Option<Nonce>,
    /// How long it waits.
    pub lifetime: Duration,
    /// How many forwarders it may yet reach.
    pub hop_limit: Option<u8>,
    /// Its parameters and all that follows them, such as a signature.
    parameters: Bytes,
    wire: Bytes,
}

impl Interest {
    /// Reads a whole packet.
    pub fn decode(wire: Bytes) -> Result<Self, Malformed> {
        let packet = Some(tlv::only(&wire)?).filter(|it| it.kind == INTEREST);
        let (fields, parameters) = split(packet.ok_or(Malformed("it is no Interest"))?.value);
        let [name, can_be_prefix, must_be_fresh, _, nonce, lifetime, hop_limit] = tlv::children(
            &fields,
            [NAME, CAN_BE_PREFIX, MUST_BE_FRESH, FORWARDING_HINT, NONCE, LIFETIME, HOP_LIMIT],
        )?;
        tlv::children(&parameters, [PARAMETERS])?;
        let name = Name::decode(name)?;
        check(&name, &parameters)?;
        let nonce = nonce.map(|it| Nonce::try_from(&*it.value)).transpose();
        let hop_limit = hop_limit.map(|it| <[u8; 1]>::try_from(&*it.value)).transpose();
        Ok(Self {
            name,
            can_be_prefix: can_be_prefix.is_some(),
            must_be_fresh: must_be_fresh.is_some(),
            nonce: nonce.map_err(|_| Malformed("a nonce has 4 bytes"))?,
            lifetime: tlv::optional_number(lifetime)?
                .map_or(DEFAULT_LIFETIME, Duration::from_millis),
            hop_limit: hop_limit.map_err(|_| Malformed("a hop limit has 1 byte"))?.map(|[it]| it),
            parameters,
            wire,
        })
    }

    /// The packet as it came.
    pub fn wire(&self) -> &Bytes {
        &self.wire
    }

    /// The packet for the next hop, with this `nonce` and `lifetime`. No signature covers those.
    pub fn forwarded(&self, nonce: Nonce, lifetime: Duration) -> Bytes {
        let (fields, _) = split(tlv::only(&self.wire).expect("it was read before").value);
        let kept = tlv::elements(&fields).flatten();
        let kept = kept.filter(|it| ![NONCE, LIFETIME, HOP_LIMIT].contains(&it.kind));
        let mut value: Vec<u8> = kept.flat_map(|it| it.wire).collect();
        value.extend(tlv::encode(NONCE, &nonce));
        if lifetime != DEFAULT_LIFETIME {
            value.extend(tlv::encode_number(LIFETIME, lifetime.as_millis() as u64));
        }
        let hop_limit = self.hop_limit.map(|it| tlv::encode(HOP_LIMIT, &[it.saturating_sub(1)]));
        value.extend(hop_limit.into_iter().flatten());
        value.extend(&self.parameters);
        tlv::encode(INTEREST, &value).into()
    }

    /// Whether it has ApplicationParameters.
    pub fn has_parameters(&self) -> bool {
        !self.parameters.is_empty()
    }

    /// Its key at `moment`. Stores match keys exactly, so the answer to a prefix has one of its own.
    pub fn key(&self, moment: u64) -> Key {
        Key { sid: self.name.sid(), version: moment, chunk: self.can_be_prefix.into() }
    }

    /// Whether `data` answers it, if that is fresh enough.
    pub fn matches(&self, data: &Data) -> bool {
        let has_digest =
            || self.name.components().last().is_some_and(|it| it.kind == IMPLICIT_DIGEST);
        data.name == self.name
            || self.can_be_prefix && data.name.starts_with(&self.name)
            || has_digest() && data.full_name() == self.name
    }
}

/// What comes before the parameters, and the rest.
fn split(mut value: Bytes) -> (Bytes, Bytes) {
    let before = tlv::elements(&value).flatten().take_while(|it| it.kind != PARAMETERS);
    (value.split_to(before.map(|it| it.wire.len()).sum()), value)
}

/// Interests are told apart by name, so the name must vouch for the parameters.
fn check(name: &Name, parameters: &[u8]) -> Result<(), Malformed> {
    let digests = name.components().filter(|it| it.kind == PARAMETERS_DIGEST);
    let expected = (!parameters.is_empty()).then(|| Sha256::digest(parameters).to_vec());
    if *name == Name::default() {
        Err(Malformed("an Interest's name is empty"))
    } else if digests.map(|it| it.value).ne(expected) {
        Err(Malformed("an Interest's name does not have the digest of its parameters"))
    } else {
        Ok(())
    }
}
