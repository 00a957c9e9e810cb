//! Where a consumer asks while its own router is down.

use std::sync::Arc;

use crate::Map;
use crate::network::{ConsumerId, Network, RouterId};

/// A consumer that fails over shares the link of one at the nearest access router that is up.
pub(super) struct Failover {
    network: Arc<Network>,
    /// By the router that is down, the consumers of that nearest one. It holds until a link changes.
    stand_ins: Map<RouterId, Vec<ConsumerId>>,
}

impl Failover {
    pub(super) fn new(network: Arc<Network>) -> Self {
        Self { network, stand_ins: Map::default() }
    }

    pub(super) fn links_changed(&mut self) {
        self.stand_ins.clear();
    }

    /// The consumer whose link `consumer` uses, given which ones are `linked`.
    #[cold]
    pub(super) fn stand_in(&mut self, consumer: ConsumerId, linked: &[bool]) -> Option<ConsumerId> {
        let network = &self.network;
        let router_of = |consumer| network.consumer_at(consumer).0;
        let stand_ins = self.stand_ins.entry(router_of(consumer)).or_insert_with_key(|&home| {
            let up = || (0..linked.len() as u32).map(ConsumerId).filter(|it| linked[it.index()]);
            let distance =
                |router| network.route(router, home).map(|it| (it.delay, it.hops, router));
            let nearest = up().filter_map(|it| distance(router_of(it))).min();
            up().filter(|&it| nearest.is_some_and(|(.., router)| router == router_of(it))).collect()
        });
        Some(stand_ins[consumer.index().checked_rem(stand_ins.len())?])
    }
}
