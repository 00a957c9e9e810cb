//! Networks made from a few numbers and the seed. Each is connected, and its root is its first router.

use std::ops::Range;

use cacheplane_core::{Random, seeded};
use rand::RngExt;

use super::graph::{Graph, Layout, Position, Speed};
use crate::Error;
use crate::settings::{Generator, MAX_ROUTERS, Source, Topology};

type Built<T = ()> = Result<T, String>;

pub(super) fn generate(
    settings: &mut Topology,
    seed: u64,
    source: &Source,
) -> Result<Layout, Error> {
    let mut builder = Builder { graph: Graph::default(), random: seeded(seed, "topology") };
    let size = |value: Option<u32>| value.unwrap_or(1) as usize;
    let Topology { fanout, levels, routers, rows, columns, attach, domain_size, .. } = *settings;
    let Topology { backbone, metro, areas, gateways, access, links, .. } = *settings;
    let leaves = match settings.generator.unwrap_or(Generator::Tree) {
        Generator::Line => builder.tree(1, size(routers)),
        Generator::Tree => builder.tree(size(fanout), size(levels)),
        Generator::Ring => builder.ring(size(routers)),
        Generator::Grid => builder.grid(size(rows), size(columns)),
        Generator::ScaleFree => builder.scale_free(size(routers), size(attach)),
        Generator::TransitStub => {
            builder.transit_stub(settings.domains.as_deref().unwrap_or_default(), size(domain_size))
        }
        Generator::BackboneMetro => {
            builder.backbone_metro(size(backbone), size(metro), size(areas), links)
        }
        Generator::Isp => builder.isp(size(backbone), size(gateways), size(access), links),
    };
    let leaves = leaves.map_err(|cause| source.error(&["topology"], cause))?;
    if matches!(settings.generator, Some(Generator::BackboneMetro | Generator::Isp)) {
        settings.links = Some(builder.graph.edges.len() as u32);
    }
    Ok(Layout { graph: builder.graph, root: 0, leaves })
}

/// Each shape returns its leaves.
struct Builder {
    graph: Graph,
    random: Random,
}

impl Builder {
    fn tree(&mut self, fanout: usize, levels: usize) -> Built<Vec<usize>> {
        let widths =
            std::iter::successors(Some(1usize), |width| Some(width.saturating_mul(fanout)));
        let (count, widest) = widths
            .take(levels)
            .fold((0usize, 0), |(sum, _), width| (sum.saturating_add(width), width));
        for router in self.add("r", count)?.skip(1) {
            self.link((router - 1) / fanout, router)?;
        }
        Ok((count - widest..count).collect())
    }

    fn ring(&mut self, count: usize) -> Built<Vec<usize>> {
        let routers: Vec<_> = self.add("r", count)?.collect();
        self.cycle(&routers)?;
        Ok(routers)
    }

    /// The leaves are the rim.
    fn grid(&mut self, rows: usize, columns: usize) -> Built<Vec<usize>> {
        let mut rim = Vec::new();
        for router in self.add("r", rows.saturating_mul(columns))? {
            let (row, column) = (router / columns, router % columns);
            self.graph.routers[router].position =
                Some(Position { x: column as f64, y: (rows - 1 - row) as f64 });
            if column > 0 {
                self.link(router - 1, router)?;
            }
            if row > 0 {
                self.link(router - columns, router)?;
            }
            if row == 0 || column == 0 || row == rows - 1 || column == columns - 1 {
                rim.push(router);
            }
        }
        Ok(rim)
    }

    /// The leaves are the routers that no later one attached to.
    fn scale_free(&mut self, count: usize, attach: usize) -> Built<Vec<usize>> {
        let routers = self.add("r", count)?;
        self.attach_by_degree(routers.clone(), attach)?;
        let neighbours = self.graph.neighbours();
        Ok(routers
            .filter(|&router| neighbours[router].iter().all(|&other| other < router))
            .collect())
    }

    /// The top domains form a ring, and each other domain hangs from one in the level above.
    fn transit_stub(&mut self, domains: &[u32], size: usize) -> Built<Vec<usize>> {
        let (mut above, mut numbered): (Vec<Range<usize>>, _) = (Vec::new(), 0);
        for (level, &count) in domains.iter().enumerate() {
            let is_stub = level + 1 == domains.len();
            let mut here = Vec::new();
            for position in 0..count as usize {
                let name = if is_stub {
                    format!("stub-{position}-")
                } else {
                    format!("transit-{}-", numbered + position)
                };
                let domain = self.add(&name, size)?;
                self.domain(domain.clone(), if is_stub { size / 5 } else { size / 2 })?;
                if level > 0 {
                    let parent = above[position * above.len() / count as usize].clone();
                    self.link_any(parent, domain.clone())?;
                }
                here.push(domain);
            }
            if level == 0 {
                let crossings = if here.len() > 2 { here.len() } else { here.len() - 1 };
                for position in 0..crossings {
                    self.link_any(
                        here[position].clone(),
                        here[(position + 1) % here.len()].clone(),
                    )?;
                }
            }
            (above, numbered) = (here, numbered + count as usize);
        }
        Ok(above.into_iter().flatten().collect())
    }

    /// A full mesh of backbone routers. Each area is a ring with two uplinks, and random chords.
    fn backbone_metro(
        &mut self,
        backbone: usize,
        metro: usize,
        areas: usize,
        links: Option<u32>,
    ) -> Built<Vec<usize>> {
        if areas > metro {
            return Err(format!("{metro} metro routers cannot make {areas} areas"));
        }
        for router in self.add("bb-", backbone)? {
            (0..router).try_for_each(|earlier| self.link(earlier, router))?;
        }
        let mut members = Vec::new();
        for area in 0..areas {
            let routers = self.add(&format!("metro-{area}-"), (metro + area) / areas)?;
            self.cycle(&routers.clone().collect::<Vec<_>>())?;
            let home = area * backbone / areas;
            self.link(home, routers.start)?;
            self.link(home, routers.start + routers.len() / 2)?;
            members.push(routers);
        }
        let pairs: usize = members.iter().map(|area| area.len() * (area.len() - 1) / 2).sum();
        let rings: usize = members
            .iter()
            .map(|area| if area.len() > 2 { area.len() } else { area.len() - 1 })
            .sum();
        let most = self.graph.edges.len() + pairs - rings;
        let usual = self.graph.edges.len() + metro * 25 / 32;
        self.fill(links, usual, most, |random| {
            let area = &members[random.random_range(0..areas)];
            [(); 2].map(|()| random.random_range(area.clone()))
        })?;
        Ok((backbone..backbone + metro).collect())
    }

    /// Access routers link only to gateways, and gateways to the backbone and each other. Further
    /// links are shared among those kinds much as on Rocketfuel's map of AS1221.
    fn isp(
        &mut self,
        backbone: usize,
        gateways: usize,
        access: usize,
        links: Option<u32>,
    ) -> Built<Vec<usize>> {
        let (core, middle, edge) =
            (self.add("bb-", backbone)?, self.add("gw-", gateways)?, self.add("leaf-", access)?);
        self.attach_by_degree(core.clone(), 1)?;
        // Routers with close numbers share a city: most links stay within it, which keeps paths long.
        let near = |random: &mut Random,
                    router: usize,
                    own: &Range<usize>,
                    other: &Range<usize>,
                    reach: usize| {
            let across = (router - own.start) * other.len() / own.len();
            other.start + (across + random.random_range(0..=reach)) % other.len()
        };
        for gateway in middle.clone() {
            let uplink = near(&mut self.random, gateway, &middle, &core, 0);
            self.link(uplink, gateway)?;
        }
        for leaf in edge.clone() {
            let uplink = near(&mut self.random, leaf, &edge, &middle, 0);
            self.link(uplink, leaf)?;
        }
        let most = backbone * (backbone - 1) / 2
            + gateways * (gateways - 1) / 2
            + gateways * (backbone + access);
        let (mut draws, planned) = (0, links.map_or(edge.end * 730 / 279, |links| links as usize));
        self.fill(links, planned, most, |random| {
            let (own, other, reach) = match random.random_range(0..100) {
                0..13 => (&core, &core, backbone),
                13..60 => (&middle, &core, 6),
                60..78 => (&middle, &middle, 3),
                _ => (&edge, &middle, 1),
            };
            // The reach widens when a city has no free pair left.
            draws += 1;
            let router = random.random_range(own.clone());
            [router, near(random, router, own, other, reach + draws / (4 * planned))]
        })?;
        Ok(edge.collect())
    }

    /// Adds routers called `prefix` and a number from 0.
    fn add(&mut self, prefix: &str, count: usize) -> Built<Range<usize>> {
        let first = self.graph.routers.len();
        if count > MAX_ROUTERS as usize - first {
            return Err(format!("a network may have at most {MAX_ROUTERS} routers"));
        }
        (0..count)
            .try_for_each(|number| self.graph.router(&format!("{prefix}{number}")).map(drop))?;
        Ok(first..first + count)
    }

    fn link(&mut self, a: usize, b: usize) -> Built {
        self.graph.link(a, b, Speed::default())
    }

    fn link_any(&mut self, these: Range<usize>, those: Range<usize>) -> Built {
        let (a, b) = (self.random.random_range(these), self.random.random_range(those));
        self.link(a, b)
    }

    fn cycle(&mut self, routers: &[usize]) -> Built {
        let following = routers.iter().cycle().skip(1);
        routers.iter().zip(following).try_for_each(|(&a, &b)| self.link(a, b))
    }

    /// A random tree, and up to `chords` further links.
    fn domain(&mut self, routers: Range<usize>, chords: usize) -> Built {
        for router in routers.clone().skip(1) {
            self.link_any(routers.start..router, router..router + 1)?;
        }
        (0..chords).try_for_each(|_| self.link_any(routers.clone(), routers.clone()))
    }

    /// Each router links to `attach` earlier ones, drawn in proportion to their links.
    fn attach_by_degree(&mut self, routers: Range<usize>, attach: usize) -> Built {
        let mut ends = Vec::new();
        for router in routers.clone() {
            let known = ends.len();
            for earlier in (routers.start..router).take(attach) {
                let mut other = earlier;
                if router - routers.start > attach {
                    other = ends[self.random.random_range(0..known)];
                    while self.graph.are_linked(other, router) {
                        other = ends[self.random.random_range(0..known)];
                    }
                }
                self.link(other, router)?;
                ends.extend([other, router]);
            }
        }
        Ok(())
    }

    /// Adds drawn links until there are as many as `asked`, or else as is `usual`.
    fn fill(
        &mut self,
        asked: Option<u32>,
        usual: usize,
        most: usize,
        mut draw: impl FnMut(&mut Random) -> [usize; 2],
    ) -> Built {
        let least = self.graph.edges.len();
        let links = asked.map_or(usual.clamp(least, most), |links| links as usize);
        if !(least..=most).contains(&links) {
            return Err(format!("`links` must be from {least} to {most} with these routers"));
        }
        while self.graph.edges.len() < links {
            let [a, b] = draw(&mut self.random);
            self.link(a, b)?;
        }
        Ok(())
    }
}
