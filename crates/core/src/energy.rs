//! What storing and moving data costs, in the model of the E2APC paper.

use serde::{Deserialize, Serialize};

/// The energy that a network's hardware takes. The defaults are for DRAM and optical links.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Energy {
    /// ωc: the watts that keep one bit in a store.
    pub storage_w_per_bit: f64,
    /// ωr: the joules that take one bit through a router.
    pub router_j_per_bit: f64,
    /// ωl: the joules that take one bit over a link.
    pub link_j_per_bit: f64,
}

impl Default for Energy {
    fn default() -> Self {
        Self { storage_w_per_bit: 1e-9, router_j_per_bit: 2e-8, link_j_per_bit: 1.5e-9 }
    }
}

impl Energy {
    /// The joules for keeping copies, from the sum of each one's size times its time in a store.
    pub fn storage_j(&self, byte_seconds: u64) -> f64 {
        8.0 * byte_seconds as f64 * self.storage_w_per_bit
    }

    /// The joules for deliveries, from the sum of their sizes and that of size times hops.
    pub fn transport_j(&self, bytes: u64, byte_hops: u64) -> f64 {
        8.0 * (byte_hops as f64 * self.hop_j_per_bit() + bytes as f64 * self.router_j_per_bit)
    }

    /// The requests a second above which a copy that saves `hops` saves more than it costs.
    pub(crate) fn break_even_rate(&self, hops: u32) -> f64 {
        self.storage_w_per_bit / (self.hop_j_per_bit() * f64::from(hops))
    }

    fn hop_j_per_bit(&self) -> f64 {
        self.router_j_per_bit + self.link_j_per_bit
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_megabyte_costs_what_the_formulas_say() {
        let energy = Energy::default();
        // 8e6 bits · 1e-9 · 200 s, and 8e6 bits · (3 · 2.15e-8 + 2e-8).
        assert!((energy.storage_j(200_000_000) - 1.6).abs() < 1e-12);
        assert!((energy.transport_j(1_000_000, 3_000_000) - 0.676).abs() < 1e-12);
        assert!((energy.break_even_rate(1) - 0.046_511_6).abs() < 1e-7);
        assert!((energy.break_even_rate(4) - 0.011_627_9).abs() < 1e-7);
    }
}
