//! An eviction policy of one's own: CLOCK. A hand goes round the store, and spares a copy once for
//! each hit that it has had.
//!
//! ```sh
//! cargo run --release --example clock -- sim --set cache.policy=clock --set cache.clock.chances=3
//! ```

use cacheplane::Registry;
use cacheplane::store::{EvictionPolicy, PolicyContext, PolicySettings, Slot, Stored};
use serde::{Deserialize, Serialize};

/// `[cache.clock]`
#[derive(Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct ClockSettings {
    /// The most times in a row that a copy is spared.
    chances: u8,
}

impl Default for ClockSettings {
    fn default() -> Self {
        Self { chances: 1 }
    }
}

impl PolicySettings for ClockSettings {
    const NAME: &'static str = "clock";

    fn build(&self, _: PolicyContext) -> impl EvictionPolicy {
        Clock { max_chances: self.chances, chances: Vec::new(), hand: 0 }
    }
}

struct Clock {
    max_chances: u8,
    /// By slot; `None` where there is no copy to evict.
    chances: Vec<Option<u8>>,
    hand: usize,
}

impl EvictionPolicy for Clock {
    fn on_insert(&mut self, slot: Slot, _: &Stored) {
        self.chances.resize(self.chances.len().max(slot.index() + 1), None);
        self.chances[slot.index()] = Some(0);
    }

    fn on_hit(&mut self, slot: Slot, _: &Stored) {
        let chances = &mut self.chances[slot.index()];
        *chances = chances.map(|left| left.saturating_add(1).min(self.max_chances));
    }

    fn on_remove(&mut self, slot: Slot, _: &Stored) {
        self.chances[slot.index()] = None;
    }

    fn victim(&mut self) -> Option<Slot> {
        loop {
            let slot = self.hand % self.chances.len();
            self.hand = slot + 1;
            match &mut self.chances[slot] {
                Some(0) => return Some(Slot(slot as u32)),
                Some(left) => *left -= 1,
                None => {}
            }
        }
    }
}

cacheplane::main!(Registry::builtin().with_policy::<ClockSettings>());
