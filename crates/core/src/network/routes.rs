//! Routes of least delay.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::Duration;

use super::{Network, Peer, Port, RouterId};
use crate::time::nanos;

/// The way from one router to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Route {
    /// The port to leave by, or `None` at the destination.
    pub port: Option<Port>,
    /// Links still to cross.
    pub hops: u32,
    /// The sum of their delays.
    pub delay: Duration,
}

/// Every router's route to one destination.
#[derive(Debug)]
pub(crate) struct Tree(Vec<Branch>);

#[derive(Clone, Copy, Debug)]
struct Branch {
    delay: u64,
    hops: u32,
    port: u32,
}

const UNREACHED: Branch = Branch { delay: u64::MAX, hops: u32::MAX, port: 0 };

impl Tree {
    /// Dijkstra's search outward from `root`, over links that are up at both ends. Of routes with
    /// equal delay the one with fewer hops wins, and then the one found first.
    pub(crate) fn towards(
        network: &Network,
        root: RouterId,
        is_up: impl Fn(RouterId, Port) -> bool,
    ) -> Self {
        let mut branches = vec![UNREACHED; network.routers().len()];
        branches[root.index()] = Branch { delay: 0, hops: 0, port: 0 };
        let mut frontier = BinaryHeap::from([Reverse((0, 0, root))]);
        while let Some(Reverse((delay, hops, router))) = frontier.pop() {
            if (delay, hops) != branches[router.index()].cost() {
                continue;
            }
            for (near, attachment) in (0..).zip(network.ports(router)) {
                let Peer::Router(next, Port(port)) = attachment.peer else { break };
                let delay = delay.saturating_add(nanos(attachment.wire.delay));
                let branch = Branch { delay, hops: hops + 1, port };
                let better = branch.cost() < branches[next.index()].cost();
                if better && is_up(router, Port(near)) && is_up(next, Port(port)) {
                    branches[next.index()] = branch;
                    frontier.push(Reverse((delay, branch.hops, next)));
                }
            }
        }
        Self(branches)
    }

    #[inline]
    pub(crate) fn route(&self, from: RouterId) -> Option<Route> {
        let Branch { delay, hops, port } = self.0[from.index()];
        (hops != UNREACHED.hops).then(|| Route {
            port: (hops > 0).then_some(Port(port)),
            hops,
            delay: Duration::from_nanos(delay),
        })
    }
}

impl Branch {
    fn cost(self) -> (u64, u32) {
        (self.delay, self.hops)
    }
}
