//! A cache digest: a Bloom filter of the objects that a router holds.

use std::sync::Arc;

/// Which objects a router holds, as a Bloom filter. It also claims about 1 in 1,000 others.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CacheDigest(Arc<[u8]>);

impl CacheDigest {
    /// The most bytes that one has. It has two for each object up to that, and is less exact beyond.
    pub const MAX_BYTES: usize = 1 << 20;

    /// Of the objects with these [`Sid::fixed_hash`](crate::Sid::fixed_hash)es.
    pub fn of(hashes: impl ExactSizeIterator<Item = u64>) -> Self {
        let mut bytes = vec![0; (2 * hashes.len()).clamp(16, Self::MAX_BYTES)];
        let length = bytes.len();
        for (byte, bit) in hashes.flat_map(|hash| bits(hash, length)) {
            bytes[byte] |= bit;
        }
        Self(bytes.into())
    }

    /// One that came in a message, unless it has no bytes or too many.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        (1..=Self::MAX_BYTES).contains(&bytes.len()).then(|| Self(bytes.into()))
    }

    /// As it goes in a message.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// Whether the object with this hash is probably held.
    #[inline]
    pub fn has(&self, hash: u64) -> bool {
        bits(hash, self.0.len()).all(|(byte, bit)| self.0[byte] & bit != 0)
    }
}

/// An object's eight bits, each as its byte and a mask.
#[inline]
fn bits(hash: u64, bytes: usize) -> impl Iterator<Item = (usize, u8)> {
    (0..8).map(move |n| {
        let mixed = (hash as u32).wrapping_add(((hash >> 32) as u32).wrapping_mul(n));
        let bit = (u64::from(mixed) * 8 * bytes as u64) >> 32;
        (bit as usize / 8, 1 << (bit % 8))
    })
}
