//! The latest responses, which an origin keeps only to revalidate them and to know their terms.

use cacheplane_core::Sid;
use cacheplane_core::packet::Purge;
use cacheplane_proto::v1::HttpHead;
use lru::LruCache;
use prost::Message;

const MAX_BYTES: usize = 32 << 20;

/// A URL, and which of its variants.
pub(super) type Slot = (Sid, u32);

pub(super) struct Known {
    heads: LruCache<Slot, HttpHead>,
    bytes: usize,
}

impl Default for Known {
    fn default() -> Self {
        Self { heads: LruCache::unbounded(), bytes: 0 }
    }
}

impl Known {
    pub(super) fn get(&mut self, slot: &Slot) -> Option<HttpHead> {
        self.heads.get(slot).cloned()
    }

    pub(super) fn put(&mut self, slot: Slot, head: HttpHead) {
        self.remove(&slot);
        self.bytes += weight(&slot, &head);
        self.heads.put(slot, head);
        while self.bytes > MAX_BYTES
            && let Some((slot, head)) = self.heads.pop_lru()
        {
            self.bytes -= weight(&slot, &head);
        }
    }

    pub(super) fn remove(&mut self, slot: &Slot) {
        self.bytes -= self.heads.pop(slot).map_or(0, |head| weight(slot, &head));
    }

    pub(super) fn forget(&mut self, purge: &Purge) {
        let slots = self.heads.iter().map(|(slot, _)| slot).filter(|(sid, _)| purge.covers(sid));
        for slot in slots.cloned().collect::<Vec<_>>() {
            self.remove(&slot);
        }
    }
}

/// About its size in memory.
fn weight((sid, _): &Slot, head: &HttpHead) -> usize {
    let interim: usize = head.interim.iter().map(|it| it.fields.len()).sum();
    let parts = head.fields.len() + head.credentials.len() + interim + 4;
    sid.as_str().len() + head.encoded_len() + 128 * parts
}
