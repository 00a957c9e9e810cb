//! Random eviction: every copy is as likely to go, whatever its size.

use rand::seq::IndexedRandom;

use super::list::put;
use super::no_settings;
use crate::Random;
use crate::store::{EvictionPolicy, PolicyContext, Slot, Stored};

no_settings!(RandomSettings, "random", build: Uniform::new);

struct Uniform {
    random: Random,
    copies: Vec<Slot>,
    /// By slot, where it is in `copies`.
    positions: Vec<u32>,
}

impl Uniform {
    fn new(cx: PolicyContext) -> Self {
        Self { random: cx.random, copies: Vec::new(), positions: Vec::new() }
    }
}

impl EvictionPolicy for Uniform {
    fn on_insert(&mut self, slot: Slot, _: &Stored) {
        put(&mut self.positions, slot.0, self.copies.len() as u32);
        self.copies.push(slot);
    }

    fn on_hit(&mut self, _: Slot, _: &Stored) {}

    fn on_remove(&mut self, slot: Slot, _: &Stored) {
        let position = self.positions[slot.index()];
        self.copies.swap_remove(position as usize);
        if let Some(moved) = self.copies.get(position as usize) {
            self.positions[moved.index()] = position;
        }
    }

    fn victim(&mut self) -> Option<Slot> {
        self.copies.choose(&mut self.random).copied()
    }
}
