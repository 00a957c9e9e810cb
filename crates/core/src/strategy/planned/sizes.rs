//! The sizes of objects that travel in chunks.

use crate::packet::Data;
use crate::{Map, Sid};

/// The most chunks that are remembered. Beyond that it starts again.
const MAX_CHUNKS: usize = 1 << 16;

#[derive(Default)]
pub(super) struct Sizes {
    /// By the SID's hash and the chunk, and in all by the hash. First chunks are left out.
    chunks: Map<(u64, u32), u64>,
    sums: Map<u64, u64>,
}

impl Sizes {
    /// Takes in a chunk other than the first.
    pub(super) fn add(&mut self, data: &Data) {
        if self.chunks.len() == MAX_CHUNKS {
            *self = Self::default();
        }
        let (hash, size) = (data.key.sid.fixed_hash(), data.payload.size());
        let before = self.chunks.insert((hash, data.key.chunk), size).unwrap_or(0);
        let sum = self.sums.entry(hash).or_default();
        *sum = sum.saturating_sub(before).saturating_add(size);
    }

    /// The bytes of the chunks that have passed, without the first.
    #[inline]
    pub(super) fn rest_of(&self, sid: &Sid) -> u64 {
        self.sums.get(&sid.fixed_hash()).copied().unwrap_or(0)
    }
}
