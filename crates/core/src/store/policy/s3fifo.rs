//! S3-FIFO: new copies pass through a small queue, and only those that prove themselves there, or
//! return soon after leaving it, enter the main one.

use serde::{Deserialize, Serialize};
use slab::Slab;

use super::list::{Links, List, put};
use super::part_of;
use crate::Map;
use crate::settings::InvalidSetting;
use crate::store::{EvictionPolicy, PolicyContext, PolicySettings, Slot, Stored, Unit};

const MAX_CREDIT: u8 = 3;
const SMALL: usize = 0;
const MAIN: usize = 1;

#[derive(Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct S3FifoSettings {
    /// The small queue's share of the store.
    small_share: f64,
    /// The hits in the small queue that take a copy to the main one.
    hits_to_promote: u8,
}

impl Default for S3FifoSettings {
    fn default() -> Self {
        Self { small_share: 0.1, hits_to_promote: 2 }
    }
}

impl PolicySettings for S3FifoSettings {
    const NAME: &'static str = "s3fifo";

    fn build(&self, PolicyContext { unit, capacity, .. }: PolicyContext) -> impl EvictionPolicy {
        let small = part_of(capacity, self.small_share);
        S3Fifo {
            unit,
            hits_to_promote: self.hits_to_promote,
            links: Links::default(),
            queues: [small, capacity - small].map(|share| Queue { share, ..Queue::default() }),
            copies: Vec::new(),
            ghosts: Ghosts::default(),
            has_evicted: false,
        }
    }

    fn check(&self) -> Result<(), InvalidSetting> {
        let is_share = self.small_share > 0.0 && self.small_share < 1.0;
        InvalidSetting::unless(is_share, "small_share", "above 0 and below 1")?;
        let in_range = (1..=MAX_CREDIT).contains(&self.hits_to_promote);
        InvalidSetting::unless(in_range, "hits_to_promote", "from 1 to 3")
    }
}

struct S3Fifo {
    unit: Unit,
    hits_to_promote: u8,
    links: Links,
    queues: [Queue; 2],
    copies: Vec<Member>,
    ghosts: Ghosts,
    has_evicted: bool,
}

#[derive(Default)]
struct Queue {
    list: List,
    weight: u64,
    share: u64,
}

#[derive(Clone, Copy)]
struct Member {
    hash: u64,
    weight: u64,
    queue: usize,
    credit: u8,
}

impl S3Fifo {
    fn leave(&mut self, slot: u32) {
        let copy = self.copies[slot as usize];
        self.queues[copy.queue].list.remove(&mut self.links, slot);
        self.queues[copy.queue].weight -= copy.weight;
    }

    fn enter(&mut self, slot: u32, copy: Member) {
        self.queues[copy.queue].list.push(&mut self.links, slot);
        self.queues[copy.queue].weight += copy.weight;
        put(&mut self.copies, slot, copy);
    }
}

impl EvictionPolicy for S3Fifo {
    fn on_insert(&mut self, Slot(slot): Slot, copy: &Stored) {
        let (hash, weight) = (copy.key.fixed_hash(), self.unit.weight(copy.payload.size()));
        let small = &self.queues[SMALL];
        let still_filling = !self.has_evicted && small.weight >= small.share;
        let queue = if self.ghosts.take(hash) || still_filling { MAIN } else { SMALL };
        self.enter(slot, Member { hash, weight, queue, credit: 0 });
    }

    fn on_hit(&mut self, Slot(slot): Slot, _: &Stored) {
        let credit = &mut self.copies[slot as usize].credit;
        *credit = MAX_CREDIT.min(*credit + 1);
    }

    fn on_remove(&mut self, Slot(slot): Slot, _: &Stored) {
        self.leave(slot);
    }

    fn victim(&mut self) -> Option<Slot> {
        self.has_evicted = true;
        loop {
            let [small, main] = &self.queues;
            let from = if main.weight > main.share || small.weight == 0 { main } else { small };
            let (slot, main_share) = (from.list.oldest()?, main.share);
            let copy = self.copies[slot as usize];
            let credit = match (copy.queue, copy.credit) {
                (MAIN, 0) => return Some(Slot(slot)),
                (MAIN, credit) => credit - 1,
                (_, hits) if hits >= self.hits_to_promote => 0,
                _ => {
                    self.ghosts.remember(copy.hash, copy.weight, main_share);
                    return Some(Slot(slot));
                }
            };
            self.leave(slot);
            self.enter(slot, Member { queue: MAIN, credit, ..copy });
        }
    }
}

/// The hashes of the copies that last left the small queue.
#[derive(Default)]
struct Ghosts {
    entries: Slab<(u64, u64)>,
    by_hash: Map<u64, u32>,
    links: Links,
    list: List,
    weight: u64,
}

impl Ghosts {
    fn remember(&mut self, hash: u64, weight: u64, max_weight: u64) {
        self.take(hash);
        let entry = self.entries.insert((hash, weight)) as u32;
        self.by_hash.insert(hash, entry);
        self.list.push(&mut self.links, entry);
        self.weight += weight;
        while let Some(oldest) = self.list.oldest().filter(|_| self.weight > max_weight) {
            self.take(self.entries[oldest as usize].0);
        }
    }

    fn take(&mut self, hash: u64) -> bool {
        let Some(entry) = self.by_hash.remove(&hash) else { return false };
        self.list.remove(&mut self.links, entry);
        self.weight -= self.entries.remove(entry as usize).1;
        true
    }
}
