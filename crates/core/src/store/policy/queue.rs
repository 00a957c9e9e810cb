//! LRU and FIFO, which differ only in whether a hit sends a copy to the back of the queue.

use super::list::{Links, List};
use super::no_settings;
use crate::store::{EvictionPolicy, Slot, Stored};

no_settings!(LruSettings, "lru", Queue<true>);
no_settings!(FifoSettings, "fifo", Queue<false>);

#[derive(Default)]
struct Queue<const REFRESH: bool> {
    links: Links,
    list: List,
}

impl<const REFRESH: bool> EvictionPolicy for Queue<REFRESH> {
    fn on_insert(&mut self, Slot(slot): Slot, _: &Stored) {
        self.list.push(&mut self.links, slot);
    }

    fn on_hit(&mut self, Slot(slot): Slot, _: &Stored) {
        if REFRESH {
            self.list.remove(&mut self.links, slot);
            self.list.push(&mut self.links, slot);
        }
    }

    fn on_remove(&mut self, Slot(slot): Slot, _: &Stored) {
        self.list.remove(&mut self.links, slot);
    }

    fn victim(&mut self) -> Option<Slot> {
        self.list.oldest().map(Slot)
    }
}
