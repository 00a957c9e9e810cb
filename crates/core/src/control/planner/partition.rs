//! A large network is cut into parts that are planned apart, so that the work grows only as it does.

use std::collections::BTreeSet;

use crate::network::{Network, RouterId};

const MAX_ROUTERS: usize = 1024;
/// The most routers, times those of them that have consumers.
const MAX_PAIRS: usize = 1 << 17;

/// Some routers that are near each other. Each list is in order.
#[derive(Default)]
pub(super) struct Part {
    pub routers: Vec<RouterId>,
    /// Those that have a store, and those that have consumers.
    pub stores: Vec<RouterId>,
    pub access: Vec<RouterId>,
    /// The routers that paths between them may cross.
    pub crossed: BTreeSet<RouterId>,
}

/// Walks the tree of routes to the first origin depth first, and cuts where a part is full.
pub(super) fn partition(network: &Network) -> Vec<Part> {
    let description = network.description();
    let root = description.origins.first().map_or(RouterId(0), |origin| origin.router);
    let parent = |router| network.neighbour(router, network.route(router, root)?.port?);
    let (mut children, mut stack) = (vec![Vec::new(); network.routers().len()], Vec::new());
    for router in network.routers() {
        parent(router).map_or(&mut stack, |parent| &mut children[parent.index()]).push(router);
    }
    let access: BTreeSet<_> = description.consumers.iter().map(|it| it.router).collect();

    let (mut parts, mut part) = (Vec::new(), Part::default());
    while let Some(router) = stack.pop() {
        stack.extend(&children[router.index()]);
        if part.routers.len() == MAX_ROUTERS || part.routers.len() * part.access.len() > MAX_PAIRS {
            parts.push(std::mem::take(&mut part));
        }
        part.routers.push(router);
        part.stores.extend((network.router(router).capacity > 0).then_some(router));
        part.access.extend(access.get(&router));
        let mut next = Some(router);
        while let Some(router) = next.filter(|&it| part.crossed.insert(it)) {
            next = parent(router);
        }
    }
    parts.push(part);
    for Part { routers, stores, access, .. } in &mut parts {
        [routers, stores, access].into_iter().for_each(|list| list.sort_unstable());
    }
    parts
}
