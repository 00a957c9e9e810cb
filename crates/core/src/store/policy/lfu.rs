//! LFU: a list of buckets by number of hits, each a queue of copies.

use slab::Slab;

use super::list::{Links, List, put};
use super::no_settings;
use crate::store::{EvictionPolicy, Slot, Stored};

no_settings!(LfuSettings, "lfu", Lfu);

#[derive(Default)]
struct Lfu {
    buckets: Slab<Bucket>,
    bucket_links: Links,
    /// Fewest hits first.
    ladder: List,
    links: Links,
    bucket_of: Vec<u32>,
}

struct Bucket {
    hits: u64,
    copies: List,
}

impl Lfu {
    /// The bucket for `hits`, searched for from just above `below`. The search is one step, except
    /// for a copy that was hit while committed.
    fn bucket(&mut self, hits: u64, mut below: Option<u32>) -> u32 {
        let mut next = below.map_or(self.ladder.oldest(), |below| self.bucket_links.newer(below));
        while let Some(bucket) = next.filter(|&next| self.buckets[next as usize].hits <= hits) {
            if self.buckets[bucket as usize].hits == hits {
                return bucket;
            }
            (below, next) = (next, self.bucket_links.newer(bucket));
        }
        let bucket = self.buckets.insert(Bucket { hits, copies: List::default() }) as u32;
        self.ladder.insert_after(&mut self.bucket_links, below, bucket);
        bucket
    }

    fn enter(&mut self, bucket: u32, slot: u32) {
        self.buckets[bucket as usize].copies.push(&mut self.links, slot);
        put(&mut self.bucket_of, slot, bucket);
    }
}

impl EvictionPolicy for Lfu {
    fn on_insert(&mut self, Slot(slot): Slot, copy: &Stored) {
        let bucket = self.bucket(copy.hits, None);
        self.enter(bucket, slot);
    }

    fn on_hit(&mut self, Slot(slot): Slot, copy: &Stored) {
        let from = self.bucket_of[slot as usize];
        let to = self.bucket(self.buckets[from as usize].hits + 1, Some(from));
        self.on_remove(Slot(slot), copy);
        self.enter(to, slot);
    }

    fn on_remove(&mut self, Slot(slot): Slot, _: &Stored) {
        let bucket = self.bucket_of[slot as usize];
        let copies = &mut self.buckets[bucket as usize].copies;
        copies.remove(&mut self.links, slot);
        if copies.oldest().is_none() {
            self.ladder.remove(&mut self.bucket_links, bucket);
            self.buckets.remove(bucket as usize);
        }
    }

    fn victim(&mut self) -> Option<Slot> {
        self.buckets[self.ladder.oldest()? as usize].copies.oldest().map(Slot)
    }
}
