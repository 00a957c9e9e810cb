//! Names.

use bytes::Bytes;

use crate::tlv::{self, Element, Malformed};

pub(crate) const NAME: u64 = 7;
pub(crate) const IMPLICIT_DIGEST: u64 = 1;
pub(crate) const PARAMETERS_DIGEST: u64 = 2;
pub(crate) const GENERIC: u64 = 8;

/// A list of components, each a type and any bytes. It is shown and parsed as a URI.
///
/// It is held in its shortest encoding, so a prefix of the name is a prefix of the bytes.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Name(Bytes);

impl Name {
    pub(crate) fn decode(element: Option<Element>) -> Result<Self, Malformed> {
        let value = element.ok_or(Malformed("a name is missing"))?.value;
        let mut wire = Vec::with_capacity(value.len());
        for component in tlv::elements(&value) {
            let Element { kind, value, .. } = component?;
            wire.extend(Self::component(kind, &value)?);
        }
        Ok(Self(wire.into()))
    }

    /// The encoding of one component.
    pub(crate) fn component(kind: u64, value: &[u8]) -> Result<Vec<u8>, Malformed> {
        match kind {
            0 | 0x1_0000.. => Err(Malformed("a component's type is from 1 to 65,535")),
            IMPLICIT_DIGEST | PARAMETERS_DIGEST if value.len() != 32 => {
                Err(Malformed("a digest has 32 bytes"))
            }
            _ => Ok(tlv::encode(kind, value)),
        }
    }

    /// Of encodings that [`Name::component`] gave.
    pub(crate) fn of(components: Vec<u8>) -> Self {
        Self(components.into())
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        tlv::encode(NAME, &self.0)
    }

    pub(crate) fn components(&self) -> impl Iterator<Item = Element> + use<> {
        tlv::elements(&self.0).flatten()
    }

    pub(crate) fn with_digest(&self, digest: &[u8]) -> Self {
        Self([&self.0[..], &tlv::encode(IMPLICIT_DIGEST, digest)].concat().into())
    }

    /// How many components it has.
    pub fn depth(&self) -> usize {
        self.components().count()
    }

    /// Whether its first components are those of `prefix`.
    pub fn starts_with(&self, prefix: &Self) -> bool {
        self.0.starts_with(&prefix.0)
    }

    /// Every prefix, from `/` to itself.
    pub fn prefixes(&self) -> impl Iterator<Item = Self> {
        let ends = self.components().scan(0, |end, component| {
            *end += component.wire.len();
            Some(*end)
        });
        [0].into_iter().chain(ends).map(|end| Self(self.0.slice(..end)))
    }

    /// Whether it is meant for the forwarder itself, or must not leave its machine.
    pub fn is_local(&self) -> bool {
        self.0.starts_with(b"\x08\x09localhost")
            || self.0.starts_with(b"\x08\x08localhop\x08\x03nfd")
    }
}
