//! Data.

use std::time::Duration;

use bytes::Bytes;
use sha2::{Digest, Sha256};

use crate::name::{NAME, Name};
use crate::tlv::{self, Malformed};

pub(crate) const DATA: u64 = 6;
const META_INFO: u64 = 20;
const CONTENT: u64 = 21;
const SIGNATURE_INFO: u64 = 22;
const SIGNATURE_VALUE: u64 = 23;
const CONTENT_TYPE: u64 = 24;
const FRESHNESS_PERIOD: u64 = 25;
const FINAL_BLOCK_ID: u64 = 26;
const SIGNATURE_TYPE: u64 = 27;
const DIGEST_SHA256: u64 = 0;

/// Named content. A forwarder passes on its bytes, and checks no signature.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Data {
    /// Without its implicit digest.
    pub name: Name,
    /// How long it is fresh.
    pub freshness: Duration,
    wire: Bytes,
}

impl Data {
    /// Data that is signed with DigestSha256.
    pub fn new(name: Name, freshness: Duration, content: &[u8]) -> Self {
        let period = tlv::encode_number(FRESHNESS_PERIOD, freshness.as_millis() as u64);
        let signed = [
            name.encode(),
            tlv::encode(META_INFO, &period),
            tlv::encode(CONTENT, content),
            tlv::encode(SIGNATURE_INFO, &tlv::encode_number(SIGNATURE_TYPE, DIGEST_SHA256)),
        ]
        .concat();
        let signature = tlv::encode(SIGNATURE_VALUE, &Sha256::digest(&signed));
        Self { name, freshness, wire: tlv::encode(DATA, &[signed, signature].concat()).into() }
    }

    /// Reads a whole packet.
    pub fn decode(wire: Bytes) -> Result<Self, Malformed> {
        let packet = Some(tlv::only(&wire)?).filter(|it| it.kind == DATA);
        let [name, meta, _, info, signature] = tlv::children(
            &packet.ok_or(Malformed("it is no Data"))?.value,
            [NAME, META_INFO, CONTENT, SIGNATURE_INFO, SIGNATURE_VALUE],
        )?;
        info.and(signature).ok_or(Malformed("Data has no signature"))?;
        let meta = meta.map(|it| it.value).unwrap_or_default();
        let [_, period, _] =
            tlv::children(&meta, [CONTENT_TYPE, FRESHNESS_PERIOD, FINAL_BLOCK_ID])?;
        let freshness = Duration::from_millis(tlv::optional_number(period)?.unwrap_or(0));
        Ok(Self { name: Name::decode(name)?, freshness, wire })
    }

    /// The packet.
    pub fn wire(&self) -> &Bytes {
        &self.wire
    }

    /// Its name and its implicit digest.
    pub fn full_name(&self) -> Name {
        self.name.with_digest(&Sha256::digest(&self.wire))
    }
}
