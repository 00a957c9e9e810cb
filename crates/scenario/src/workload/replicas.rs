//! Which origins hold an object besides its own.

use cacheplane_core::network::{Network, OriginId};

use crate::Scenario;

/// An origin's objects are also at origins that are evenly spaced among the others. Neighbours in
/// that order may share a router, and so would fail together.
#[derive(Clone, Copy)]
pub(super) struct Replicas {
    pub origins: u64,
    each: u32,
}

impl Replicas {
    pub(super) fn of(scenario: &Scenario, network: &Network) -> Self {
        Self {
            origins: network.description().origins.len() as u64,
            each: scenario.origins.replicas,
        }
    }

    /// The origins whose objects `holder` has, itself first.
    pub(super) fn held_by(self, holder: OriginId) -> impl Iterator<Item = OriginId> + Clone {
        let (all, each) = (self.origins, u64::from(self.each));
        (0..each).map(move |nth| OriginId(((u64::from(holder.0) + nth * all / each) % all) as u32))
    }
}
