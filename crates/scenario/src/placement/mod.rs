//! Puts consumers, origins, caches and popularity nodes on routers.

mod caches;
mod faces;
mod select;

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::time::Duration;

use cacheplane_core::network::{Description, Host, Network, Node, Peer, RouterId, Wire};
use cacheplane_core::{Set, seeded};
use rand::seq::SliceRandom;

pub(crate) use self::caches::size_caches;
pub use self::faces::face_name;
pub(crate) use self::faces::{faces, with_faces};
use self::select::Selector;
use crate::error::Error;
use crate::settings::units::bandwidth_or;
use crate::settings::{Count, On, Scenario};
use crate::topology::{Layout, access_wire};

/// The scenario's network on `layout`, as yet without caches. It fills in the number of consumers.
pub(crate) fn network(scenario: &mut Scenario, layout: &Layout) -> Result<Network, Error> {
    let Scenario { topology, consumers, origins, source, .. } = &*scenario;
    let wire = |delay: Option<_>, bandwidth: Option<_>| {
        let usual = access_wire(topology);
        Wire {
            delay: delay.unwrap_or(usual.delay),
            bandwidth: bandwidth_or(bandwidth, usual.bandwidth),
        }
    };
    let mut selector = Selector::new(scenario, layout);
    let placed = selector.hosts("consumers", &consumers.at, &consumers.on, consumers.count, &[])?;
    let node = |name: &String| Node { name: name.clone(), capacity: 0 };
    let description = Description {
        unit: Default::default(),
        routers: layout.graph.routers.iter().map(|router| node(&router.name)).collect(),
        links: layout.graph.links(topology),
        origins: selector.hosts("origins", &origins.at, &origins.on, origins.count, &placed)?,
        consumers: placed,
        access: wire(consumers.link_delay, consumers.link_bandwidth),
        energy: scenario.energy,
    };
    let most = description.origins.len();
    let expected = format!("at most the number of origins, {most}");
    source.require(origins.replicas as usize <= most, &["origins", "replicas"], &expected)?;
    let mut network = Network::new(description)
        .map_err(|invalid| source.error(&["topology"], invalid.to_string()))?;
    network.set_origin_wire(wire(origins.link_delay, origins.link_bandwidth));

    let warnings = selector.warnings;
    scenario.warnings.extend(warnings);
    if scenario.consumers.at.is_empty() {
        let placed = network.description().consumers.len() as u32;
        scenario.consumers.count.get_or_insert(Count::Exactly(placed));
    }
    Ok(network)
}

/// For each router with consumers, the name of its nearest popularity node.
pub(crate) fn regions(
    scenario: &Scenario,
    layout: &Layout,
    network: &Network,
    nodes: &str,
) -> Result<Vec<Option<String>>, Error> {
    let access: Set<_> = network.description().consumers.iter().map(|host| host.router).collect();
    let nearest = match nodes {
        "access" => network.routers().collect(),
        "one" => vec![RouterId(layout.root as u32); network.routers().len()],
        pattern => {
            let mut selector = Selector::new(scenario, layout);
            let key = |name| ["strategy", &scenario.strategy.name, name];
            let written =
                if scenario.source.sets(&key("sensors")) { "sensors" } else { "popularity_nodes" };
            let key = key(written);
            nearest(network, &selector.select_one(pattern, &key, &["access", "one"])?)
        }
    };
    let region = |router: RouterId| network.router(nearest[router.index()]).name.clone();
    Ok(network.routers().map(|router| access.contains(&router).then(|| region(router))).collect())
}

/// Each router's nearest of `nodes`: by delay, then by hops, then the first.
fn nearest(network: &Network, nodes: &[usize]) -> Vec<RouterId> {
    let mut nearest = vec![None; network.routers().len()];
    let nodes = nodes.iter().map(|&node| RouterId(node as u32));
    let mut frontier: BinaryHeap<_> =
        nodes.map(|at| Reverse((Duration::ZERO, 0, at, at))).collect();
    while let Some(Reverse((delay, hops, node, router))) = frontier.pop() {
        if nearest[router.index()].is_none() {
            nearest[router.index()] = Some(node);
            for port in network.ports(router) {
                if let Peer::Router(next, _) = port.peer {
                    frontier.push(Reverse((delay + port.wire.delay, hops + 1, node, next)));
                }
            }
        }
    }
    nearest.into_iter().flatten().collect()
}

impl Selector<'_> {
    fn hosts(
        &mut self,
        table: &str,
        at: &BTreeMap<String, String>,
        on: &Option<On>,
        count: Option<Count>,
        avoided: &[Host],
    ) -> Result<Vec<Host>, Error> {
        let host = |name, router| Host { name, router: RouterId(router as u32) };
        let Some(on) = on else {
            let mut named: Vec<_> = at.iter().collect();
            // `c2` comes before `c10`.
            named.sort_by_key(|(name, _)| {
                (name.trim_end_matches(|c: char| c.is_ascii_digit()), name.len())
            });
            let place = |(name, router): (&String, &String)| match self.layout.graph.find(router) {
                Ok(router) => Ok(host(name.clone(), router)),
                Err(cause) => Err(self.scenario.source.error(&[table, "at", name], cause)),
            };
            return named.into_iter().map(place).collect();
        };
        let mut routers = self.select(on, &[table, "on"])?;
        routers.shuffle(&mut seeded(self.scenario.seed, table));
        let avoided: Set<_> = avoided.iter().map(|host| host.router.index()).collect();
        routers.sort_by_key(|router| avoided.contains(router));
        let count = match count {
            Some(Count::Exactly(count)) => count as usize,
            Some(Count::All) | None => routers.len(),
        };
        let mut drawn: Vec<_> = routers.into_iter().cycle().take(count).collect();
        drawn.sort_unstable();
        let initial = &table[..1];
        Ok((0..)
            .zip(drawn)
            .map(|(number, router)| host(format!("{initial}{number}"), router))
            .collect())
    }
}
