//! GDSF: a copy's priority is its uses over its size, on top of a clock that each eviction advances.

use super::no_settings;
use super::ranking::Ranking;
use crate::store::{EvictionPolicy, PolicyContext, Slot, Stored, Unit};

no_settings!(GdsfSettings, "gdsf", build: Gdsf::new);

struct Gdsf {
    unit: Unit,
    ranking: Ranking,
    /// The priority of the last victim. As it rises, copies that were popular long ago fall behind.
    clock: f64,
}

impl Gdsf {
    fn new(cx: PolicyContext) -> Self {
        Self { unit: cx.unit, ranking: Ranking::default(), clock: 0.0 }
    }

    /// The bits of positive floats are in the same order as their values.
    fn priority(&self, copy: &Stored) -> u64 {
        let (uses, size) = (copy.hits + 1, self.unit.weight(copy.payload.size()));
        (self.clock + uses as f64 / size as f64).to_bits()
    }
}

impl EvictionPolicy for Gdsf {
    fn on_insert(&mut self, slot: Slot, copy: &Stored) {
        self.ranking.insert(slot, self.priority(copy));
    }

    fn on_hit(&mut self, slot: Slot, copy: &Stored) {
        self.ranking.update(slot, self.priority(copy));
    }

    fn on_remove(&mut self, slot: Slot, _: &Stored) {
        self.ranking.remove(slot);
    }

    fn victim(&mut self) -> Option<Slot> {
        let (slot, priority) = self.ranking.lowest()?;
        self.clock = f64::from_bits(priority);
        Some(slot)
    }
}
