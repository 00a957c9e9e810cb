//! W-TinyLFU: new copies pass through a small LRU window. One that leaves it enters the main cache, a
//! segmented LRU, only if it has been used more often than the copy that would make way.

use serde::{Deserialize, Serialize};

use super::list::{Links, List, put};
use super::part_of;
use super::sketch::Sketch;
use crate::settings::InvalidSetting;
use crate::store::{EvictionPolicy, PolicyContext, PolicySettings, Slot, Stored, Unit};

const WINDOW: usize = 0;
const PROBATION: usize = 1;
const PROTECTED: usize = 2;

#[derive(Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct TinyLfuSettings {
    /// The window's share of the store.
    window_share: f64,
    /// The share of the main cache for copies that were hit there.
    protected_share: f64,
    /// The sample's size, in uses for each copy.
    sample_factor: u64,
}

impl Default for TinyLfuSettings {
    fn default() -> Self {
        Self { window_share: 0.01, protected_share: 0.8, sample_factor: 10 }
    }
}

impl PolicySettings for TinyLfuSettings {
    const NAME: &'static str = "tinylfu";

    fn build(&self, PolicyContext { unit, capacity, .. }: PolicyContext) -> impl EvictionPolicy {
        let max_window = part_of(capacity, self.window_share);
        let max_main = capacity - max_window;
        TinyLfu {
            unit,
            max_window,
            max_main,
            max_protected: (max_main as f64 * self.protected_share) as u64,
            links: Links::default(),
            queues: Default::default(),
            weights: [0; 3],
            copies: Vec::new(),
            sketch: Sketch::new(self.sample_factor),
        }
    }

    fn check(&self) -> Result<(), InvalidSetting> {
        let shares =
            [("window_share", self.window_share), ("protected_share", self.protected_share)];
        for (key, share) in shares {
            InvalidSetting::unless(share > 0.0 && share < 1.0, key, "above 0 and below 1")?;
        }
        let in_range = (1..=1000).contains(&self.sample_factor);
        InvalidSetting::unless(in_range, "sample_factor", "from 1 to 1000")
    }
}

struct TinyLfu {
    unit: Unit,
    max_window: u64,
    max_main: u64,
    max_protected: u64,
    links: Links,
    queues: [List; 3],
    weights: [u64; 3],
    copies: Vec<Member>,
    sketch: Sketch,
}

#[derive(Clone, Copy)]
struct Member {
    hash: u64,
    weight: u64,
    queue: usize,
}

impl TinyLfu {
    fn enter(&mut self, slot: u32, copy: Member) {
        self.queues[copy.queue].push(&mut self.links, slot);
        self.weights[copy.queue] += copy.weight;
        put(&mut self.copies, slot, copy);
    }

    fn leave(&mut self, slot: u32) -> Member {
        let copy = self.copies[slot as usize];
        self.queues[copy.queue].remove(&mut self.links, slot);
        self.weights[copy.queue] -= copy.weight;
        copy
    }

    fn move_to(&mut self, queue: usize, slot: u32) {
        let copy = self.leave(slot);
        self.enter(slot, Member { queue, ..copy });
    }

    fn main_weight(&self) -> u64 {
        self.weights[PROBATION] + self.weights[PROTECTED]
    }

    fn frequency(&self, slot: u32) -> u8 {
        self.sketch.estimate(self.copies[slot as usize].hash)
    }
}

impl EvictionPolicy for TinyLfu {
    fn on_insert(&mut self, Slot(slot): Slot, copy: &Stored) {
        let (hash, weight) = (copy.key.fixed_hash(), self.unit.weight(copy.payload.size()));
        self.enter(slot, Member { hash, weight, queue: WINDOW });
        self.sketch.fit(self.copies.iter().map(|copy| copy.hash));
        self.sketch.add(hash);
        // While the main cache has room, nothing needs to make way.
        while self.weights[WINDOW] > self.max_window
            && let Some(oldest) = self.queues[WINDOW].oldest()
            && self.main_weight() + self.copies[oldest as usize].weight <= self.max_main
        {
            self.move_to(PROBATION, oldest);
        }
    }

    fn on_hit(&mut self, Slot(slot): Slot, _: &Stored) {
        let Member { hash, queue, .. } = self.copies[slot as usize];
        self.sketch.add(hash);
        self.move_to(if queue == WINDOW { WINDOW } else { PROTECTED }, slot);
        while self.weights[PROTECTED] > self.max_protected
            && let Some(oldest) = self.queues[PROTECTED].oldest()
        {
            self.move_to(PROBATION, oldest);
        }
    }

    fn on_remove(&mut self, Slot(slot): Slot, _: &Stored) {
        self.leave(slot);
    }

    fn victim(&mut self) -> Option<Slot> {
        // The main cache is over its share when a large copy has won against a small one.
        let candidate =
            self.queues[WINDOW].oldest().filter(|_| self.main_weight() <= self.max_main);
        let resident = self.queues[PROBATION].oldest().or(self.queues[PROTECTED].oldest());
        match (candidate, resident) {
            (Some(new), Some(old)) if self.frequency(new) > self.frequency(old) => {
                self.move_to(PROBATION, new);
                Some(Slot(old))
            }
            _ => candidate.or(resident).map(Slot),
        }
    }
}
