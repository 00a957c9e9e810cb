//! SIEVE: a hand moves from old copies to new, and spares each one that was hit since it last passed.

use super::list::{Links, List, put};
use super::no_settings;
use crate::store::{EvictionPolicy, Slot, Stored};

no_settings!(SieveSettings, "sieve", Sieve);

#[derive(Default)]
struct Sieve {
    links: Links,
    list: List,
    visited: Vec<bool>,
    hand: Option<u32>,
}

impl EvictionPolicy for Sieve {
    fn on_insert(&mut self, Slot(slot): Slot, copy: &Stored) {
        put(&mut self.visited, slot, copy.hits > 0);
        self.list.push(&mut self.links, slot);
    }

    fn on_hit(&mut self, Slot(slot): Slot, _: &Stored) {
        self.visited[slot as usize] = true;
    }

    fn on_remove(&mut self, Slot(slot): Slot, _: &Stored) {
        if self.hand == Some(slot) {
            self.hand = self.links.newer(slot);
        }
        self.list.remove(&mut self.links, slot);
    }

    fn victim(&mut self) -> Option<Slot> {
        loop {
            let slot = self.hand.or(self.list.oldest())?;
            self.hand = self.links.newer(slot);
            if !std::mem::take(&mut self.visited[slot as usize]) {
                return Some(Slot(slot));
            }
        }
    }
}
