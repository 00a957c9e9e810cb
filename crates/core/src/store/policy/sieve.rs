//! SIEVE: a hand moves from old copies to new, and spares each one that was hit since it last passed.

use super::{Candidate, Order};
use crate::store::list::{Links, List, put};

#[derive(Default)]
pub(super) struct Sieve {
    links: Links,
    list: List,
    visited: Vec<bool>,
    hand: Option<u32>,
}

impl Order for Sieve {
    fn insert(&mut self, candidate: Candidate) {
        put(&mut self.visited, candidate.slot, candidate.hits > 0);
        self.list.push(&mut self.links, candidate.slot);
    }

    fn hit(&mut self, slot: u32) {
        self.visited[slot as usize] = true;
    }

    fn remove(&mut self, slot: u32) {
        if self.hand == Some(slot) {
            self.hand = self.links.newer(slot);
        }
        self.list.remove(&mut self.links, slot);
    }

    fn evict(&mut self) -> Option<u32> {
        loop {
            let slot = self.hand.or(self.list.oldest())?;
            self.hand = self.links.newer(slot);
            if !std::mem::take(&mut self.visited[slot as usize]) {
                self.list.remove(&mut self.links, slot);
                return Some(slot);
            }
        }
    }
}
