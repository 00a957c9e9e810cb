//! S3-FIFO: new copies pass through a small queue, and only those that prove themselves there, or
//! return soon after leaving it, enter the main one.

use slab::Slab;

use super::{Candidate, Order};
use crate::Map;
use crate::store::list::{Links, List, put};

const HITS_TO_PROMOTE: u8 = 2;
const MAX_CREDIT: u8 = 3;
const SMALL: usize = 0;
const MAIN: usize = 1;

pub(super) struct S3Fifo {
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
    pub(super) fn new(capacity: u64) -> Self {
        let small = capacity.div_ceil(10);
        Self {
            links: Links::default(),
            queues: [small, capacity - small].map(|share| Queue { share, ..Queue::default() }),
            copies: Vec::new(),
            ghosts: Ghosts::default(),
            has_evicted: false,
        }
    }

    fn enter(&mut self, slot: u32, copy: Member) {
        self.queues[copy.queue].list.push(&mut self.links, slot);
        self.queues[copy.queue].weight += copy.weight;
        put(&mut self.copies, slot, copy);
    }
}

impl Order for S3Fifo {
    fn insert(&mut self, Candidate { slot, hash, weight, .. }: Candidate) {
        let small = &self.queues[SMALL];
        let still_filling = !self.has_evicted && small.weight >= small.share;
        let queue = if self.ghosts.take(hash) || still_filling { MAIN } else { SMALL };
        self.enter(slot, Member { hash, weight, queue, credit: 0 });
    }

    fn hit(&mut self, slot: u32) {
        let credit = &mut self.copies[slot as usize].credit;
        *credit = MAX_CREDIT.min(*credit + 1);
    }

    fn remove(&mut self, slot: u32) {
        let copy = self.copies[slot as usize];
        self.queues[copy.queue].list.remove(&mut self.links, slot);
        self.queues[copy.queue].weight -= copy.weight;
    }

    fn evict(&mut self) -> Option<u32> {
        self.has_evicted = true;
        loop {
            let [small, main] = &self.queues;
            let from = if main.weight > main.share || small.weight == 0 { main } else { small };
            let (slot, main_share) = (from.list.oldest()?, main.share);
            let copy = self.copies[slot as usize];
            self.remove(slot);
            match (copy.queue, copy.credit) {
                (MAIN, 0) => return Some(slot),
                (MAIN, credit) => self.enter(slot, Member { credit: credit - 1, ..copy }),
                (_, HITS_TO_PROMOTE..) => {
                    self.enter(slot, Member { queue: MAIN, credit: 0, ..copy })
                }
                _ => {
                    self.ghosts.remember(copy.hash, copy.weight, main_share);
                    return Some(slot);
                }
            }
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
    fn remember(&mut self, hash: u64, weight: u64, most_weight: u64) {
        self.take(hash);
        let entry = self.entries.insert((hash, weight)) as u32;
        self.by_hash.insert(hash, entry);
        self.list.push(&mut self.links, entry);
        self.weight += weight;
        while let Some(oldest) = self.list.oldest().filter(|_| self.weight > most_weight) {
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
