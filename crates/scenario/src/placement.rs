//! Puts consumers, origins, caches and popularity nodes on routers.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::time::Duration;

use cacheplane_core::network::{Description, Host, Network, Node, Peer, RouterId};
use cacheplane_core::store::Unit;
use cacheplane_core::{Set, seeded};
use rand::seq::SliceRandom;
use wildmatch::WildMatch;

use crate::error::{Error, listed, quoted, unknown};
use crate::settings::{Capacity, Scenario};
use crate::topology::{Layout, access_wire};

/// The scenario's network on `layout`. It fills in the number of consumers.
pub(crate) fn describe(scenario: &mut Scenario, layout: &Layout) -> Result<Description, Error> {
    let Scenario { consumers, origins, .. } = &*scenario;
    let mut placer = Placer { scenario, layout, warnings: Vec::new() };
    let consumers =
        placer.hosts("consumers", &consumers.at, &consumers.on, consumers.count, &[])?;
    let origins = placer.hosts("origins", &origins.at, &origins.on, origins.count, &consumers)?;
    let (unit, routers) = placer.caches()?;
    let warnings = placer.warnings;
    scenario.warnings.extend(warnings);
    if scenario.consumers.at.is_empty() {
        scenario.consumers.count = Some(consumers.len() as u32);
    }
    let (links, access) = (layout.graph.links(&scenario.topology), access_wire(&scenario.topology));
    Ok(Description { unit, routers, links, consumers, origins, access, energy: scenario.energy })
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
            let mut placer = Placer { scenario, layout, warnings: Vec::new() };
            let key = |name| ["strategy", &scenario.strategy.name, name];
            let written =
                if scenario.source.sets(&key("sensors")) { "sensors" } else { "popularity_nodes" };
            let key = key(written);
            nearest(network, &placer.select(pattern, &key, &["access", "one"])?)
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

struct Placer<'a> {
    scenario: &'a Scenario,
    layout: &'a Layout,
    warnings: Vec<String>,
}

impl Placer<'_> {
    fn hosts(
        &mut self,
        table: &str,
        at: &BTreeMap<String, String>,
        on: &Option<String>,
        count: Option<u32>,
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
        let mut routers = self.select(on, &[table, "on"], &[])?;
        routers.shuffle(&mut seeded(self.scenario.seed, table));
        let avoided: Set<_> = avoided.iter().map(|host| host.router.index()).collect();
        routers.sort_by_key(|router| avoided.contains(router));
        let count = count.map_or(routers.len(), |count| count as usize);
        let mut drawn: Vec<_> = routers.into_iter().cycle().take(count).collect();
        drawn.sort_unstable();
        let initial = &table[..1];
        Ok((0..)
            .zip(drawn)
            .map(|(number, router)| host(format!("{initial}{number}"), router))
            .collect())
    }

    /// The routers that a word or a pattern stands for; `words` are the key's own.
    fn select(&mut self, pattern: &str, key: &[&str], words: &[&str]) -> Result<Vec<usize>, Error> {
        let Layout { graph, root, leaves } = self.layout;
        let all = || (0..graph.routers.len()).collect();
        match pattern {
            "root" => Ok(vec![*root]),
            "any" => Ok(all()),
            "leaves" if leaves.is_empty() => {
                let cause = "no router of this map is a leaf, so any may be drawn";
                self.warnings.push(self.scenario.source.error(key, cause).to_string());
                Ok(all())
            }
            "leaves" => Ok(leaves.clone()),
            _ => self.matching(pattern, key, &[words, &["leaves", "root", "any"]].concat()),
        }
    }

    fn matching(&self, pattern: &str, key: &[&str], words: &[&str]) -> Result<Vec<usize>, Error> {
        let graph = &self.layout.graph;
        let names = || graph.routers.iter().map(|router| router.name.as_str());
        let wildcard = WildMatch::new(pattern);
        let matching: Vec<_> = match graph.named(pattern) {
            Some(router) => vec![router],
            None => (0..)
                .zip(names())
                .filter(|(_, name)| wildcard.matches(name))
                .map(|(id, _)| id)
                .collect(),
        };
        let cause = match matching[..] {
            [_, ..] => return Ok(matching),
            [] if pattern.contains(['*', '?']) => {
                format!("{} matches no router; there are {}", quoted(pattern), listed(names(), 5))
            }
            [] => unknown("router", pattern, words.iter().copied().chain(names())),
        };
        Err(self.scenario.source.error(key, cause))
    }

    fn caches(&self) -> Result<(Unit, Vec<Node>), Error> {
        let Scenario { cache, source, .. } = self.scenario;
        let split = |capacity| match capacity {
            Capacity::Objects(count) => (Unit::Objects, count),
            Capacity::Bytes(bytes) => (Unit::Bytes, bytes),
        };
        // Zero is zero in either unit.
        let stated = [&cache.size].into_iter().chain(cache.sizes.values()).map(|&size| split(size));
        let (unit, _) = stated.clone().find(|&(_, size)| size > 0).unwrap_or(split(cache.size));
        let node = |name: &String| Node { name: name.clone(), capacity: split(cache.size).1 };
        let mut nodes: Vec<_> =
            self.layout.graph.routers.iter().map(|router| node(&router.name)).collect();
        // The most specific goes last, and wins.
        let mut sizes: Vec<_> = cache.sizes.iter().collect();
        sizes.sort_by_key(|(pattern, _)| {
            (!pattern.contains(['*', '?']), pattern.replace('*', "").len())
        });
        for (pattern, &size) in sizes {
            let (key, (own_unit, size)) = (["cache", "sizes", pattern], split(size));
            let expected = "in the same unit as `cache.size` and the other sizes: objects or bytes";
            source.require(own_unit == unit || size == 0, &key, expected)?;
            self.matching(pattern, &key, &[])?
                .into_iter()
                .for_each(|router| nodes[router].capacity = size);
        }
        Ok((unit, nodes))
    }
}
