//! LRU and FIFO, which differ only in whether a hit sends a copy to the back of the queue.

use super::{Candidate, Order};
use crate::store::list::{Links, List};

pub(super) type Lru = Queue<true>;
pub(super) type Fifo = Queue<false>;

#[derive(Default)]
pub(super) struct Queue<const REFRESH: bool> {
    links: Links,
    list: List,
}

impl<const REFRESH: bool> Order for Queue<REFRESH> {
    fn insert(&mut self, candidate: Candidate) {
        self.list.push(&mut self.links, candidate.slot);
    }

    fn hit(&mut self, slot: u32) {
        if REFRESH {
            self.list.remove(&mut self.links, slot);
            self.list.push(&mut self.links, slot);
        }
    }

    fn remove(&mut self, slot: u32) {
        self.list.remove(&mut self.links, slot);
    }

    fn evict(&mut self) -> Option<u32> {
        self.list.pop(&mut self.links)
    }
}
