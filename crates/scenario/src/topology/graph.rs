//! A map as it is read, before it becomes a network.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::time::Duration;

use cacheplane_core::Map;
use cacheplane_core::network::{Link, RouterId, Wire};
use serde::Serialize;
use unicode_normalization::UnicodeNormalization;

use crate::error::{quoted, unknown};
use crate::settings::units::bandwidth_or;
use crate::settings::{MAX_LINKS, MAX_ROUTERS, Topology};

const DEFAULT_DELAY: Duration = Duration::from_millis(1);
const MAX_NAME_BYTES: usize = 255;

/// Where a map draws a router. On a geographic map these are degrees of longitude and latitude.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Position {
    /// Rightward, or east.
    pub x: f64,
    /// Upward, or north.
    pub y: f64,
}

impl Position {
    pub(super) fn parse(x: &str, y: &str) -> Option<Self> {
        Some(Self { x: x.parse().ok()?, y: y.parse().ok()? })
    }
}

#[derive(Debug)]
pub(crate) struct Router {
    pub(crate) name: String,
    /// Its id, where a map has labels too. A scenario may use either.
    pub(crate) id: Option<String>,
    pub(crate) position: Option<Position>,
}

/// What a map says of a link's speed.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Speed {
    pub(crate) delay: Option<Duration>,
    pub(crate) bandwidth: Option<u64>,
}

#[derive(Debug)]
pub(crate) struct Edge {
    pub(crate) ends: [usize; 2],
    pub(crate) speed: Speed,
    listed_backwards: bool,
}

/// Routers and the distinct links between them.
#[derive(Debug, Default)]
pub(crate) struct Graph {
    pub(crate) routers: Vec<Router>,
    pub(crate) edges: Vec<Edge>,
    /// Positions are longitudes and latitudes.
    pub(crate) geographic: bool,
    pub(crate) self_loops: u64,
    pub(crate) parallel_links: u64,
    /// What the reader assumed or skipped.
    pub(crate) notes: Vec<String>,
    by_name: Map<String, usize>,
    by_ends: Map<[usize; 2], usize>,
}

/// A connected graph, with the routers that `on = "root"` and `on = "leaves"` stand for.
#[derive(Debug)]
pub(crate) struct Layout {
    pub(crate) graph: Graph,
    pub(crate) root: usize,
    pub(crate) leaves: Vec<usize>,
}

impl Graph {
    /// The router called `name`, which is added if it is new.
    pub(super) fn router(&mut self, name: &str) -> Result<usize, String> {
        let name = &*composed(name);
        if let Some(&router) = self.by_name.get(name) {
            return Ok(router);
        } else if !(1..=MAX_NAME_BYTES).contains(&name.len()) || name.contains(char::is_control) {
            let rule = format!("1 to {MAX_NAME_BYTES} bytes, and no control characters");
            return Err(format!("a router's name has {rule}, unlike {}", quoted(name)));
        } else if self.routers.len() >= MAX_ROUTERS as usize {
            return Err(format!("a network may have at most {MAX_ROUTERS} routers"));
        }
        self.by_name.insert(name.to_owned(), self.routers.len());
        self.routers.push(Router { name: name.to_owned(), id: None, position: None });
        Ok(self.routers.len() - 1)
    }

    /// Adds a router, in a format that lists each once.
    pub(super) fn declare(
        &mut self,
        name: &str,
        position: Option<Position>,
    ) -> Result<usize, String> {
        if self.by_name.contains_key(&*composed(name)) {
            return Err(format!("the router {} is listed twice", quoted(name)));
        }
        let router = self.router(name)?;
        self.routers[router].position = position.filter(|at| at.x.is_finite() && at.y.is_finite());
        Ok(router)
    }

    /// A router that was added before.
    pub(crate) fn find(&self, name: &str) -> Result<usize, String> {
        let known = self.routers.iter().map(|router| router.name.as_str());
        self.named(name).ok_or_else(|| unknown("router", name, known))
    }

    /// The router with this name, or else with this id.
    pub(crate) fn named(&self, name: &str) -> Option<usize> {
        let name = &*composed(name);
        let by_id = || self.routers.iter().position(|router| router.id.as_deref() == Some(name));
        self.by_name.get(name).copied().or_else(by_id)
    }

    /// Keeps a note for the user, once, unless there are already too many to read.
    pub(super) fn note(&mut self, note: impl AsRef<str>) {
        if self.notes.len() < 16 && !self.notes.iter().any(|known| known == note.as_ref()) {
            self.notes.push(note.as_ref().to_owned());
        }
    }

    pub(super) fn are_linked(&self, a: usize, b: usize) -> bool {
        self.by_ends.contains_key(&[a.min(b), a.max(b)])
    }

    /// Adds a link. Repeats become one, with the least delay and the greatest bandwidth.
    pub(super) fn link(&mut self, a: usize, b: usize, speed: Speed) -> Result<(), String> {
        let pair = [a.min(b), a.max(b)];
        if a == b {
            self.self_loops += 1;
        } else if let Some(&known) = self.by_ends.get(&pair) {
            let edge = &mut self.edges[known];
            // Many maps list each link once from either end.
            let other_way =
                edge.ends == [b, a] && !std::mem::replace(&mut edge.listed_backwards, true);
            self.parallel_links += u64::from(!other_way);
            edge.speed.delay = edge.speed.delay.into_iter().chain(speed.delay).min();
            edge.speed.bandwidth = edge.speed.bandwidth.max(speed.bandwidth);
        } else if self.edges.len() >= MAX_LINKS as usize {
            return Err(format!("a network may have at most {MAX_LINKS} links"));
        } else {
            self.by_ends.insert(pair, self.edges.len());
            self.edges.push(Edge { ends: [a, b], speed, listed_backwards: false });
        }
        Ok(())
    }

    pub(crate) fn neighbours(&self) -> Vec<Vec<usize>> {
        let mut neighbours = vec![Vec::new(); self.routers.len()];
        for &Edge { ends: [a, b], .. } in &self.edges {
            neighbours[a].push(b);
            neighbours[b].push(a);
        }
        neighbours
    }

    /// The routers of each connected part, largest part first.
    pub(crate) fn components(&self) -> Vec<Vec<usize>> {
        let neighbours = self.neighbours();
        let mut parents = vec![None; neighbours.len()];
        let mut components: Vec<_> = (0..neighbours.len())
            .map(|start| explore(&neighbours, start, &mut parents))
            .filter(|component| !component.is_empty())
            .collect();
        components.sort_by_key(|component| Reverse(component.len()));
        components
    }

    pub(crate) fn into_largest_component(self) -> Self {
        let mut members = self.components().into_iter().next().unwrap_or_default();
        members.sort_unstable();
        let renumbered = |router| members.binary_search(&router).ok();
        let routers = self.routers.into_iter().enumerate();
        let routers: Vec<_> =
            routers.filter_map(|(id, router)| renumbered(id).and(Some(router))).collect();
        let edges = self.edges.into_iter().filter_map(|edge| {
            Some(Edge { ends: [renumbered(edge.ends[0])?, renumbered(edge.ends[1])?], ..edge })
        });
        let edges: Vec<_> = edges.collect();
        let pair = |Edge { ends: [a, b], .. }: &Edge| [*a.min(b), *a.max(b)];
        Self {
            by_name: routers.iter().map(|router| router.name.clone()).zip(0..).collect(),
            by_ends: edges.iter().map(pair).zip(0..).collect(),
            routers,
            edges,
            ..self
        }
    }

    /// Takes the middle of a long path across the map as its root, which in a tree is the centre.
    pub(crate) fn with_roles(self) -> Layout {
        let neighbours = self.neighbours();
        let path_from_farthest = |start| {
            let mut parents = vec![None; neighbours.len()];
            let farthest = explore(&neighbours, start, &mut parents).pop();
            let toward_start = |&router: &usize| parents[router].filter(|_| router != start);
            std::iter::successors(farthest, toward_start).collect::<Vec<_>>()
        };
        let across = path_from_farthest(path_from_farthest(0)[0]);
        self.rooted_at(across[(across.len() - 1) / 2])
    }

    /// The leaves are the routers with one link, other than the root.
    pub(super) fn rooted_at(self, root: usize) -> Layout {
        let neighbours = self.neighbours();
        let is_leaf = |&router: &usize| router != root && neighbours[router].len() == 1;
        Layout { leaves: (0..neighbours.len()).filter(is_leaf).collect(), root, graph: self }
    }

    /// Each link's speed: the scenario's, else the map's, else what its length implies.
    pub(crate) fn links(&self, settings: &Topology) -> Vec<Link> {
        let link = |edge: &Edge| Link {
            ends: edge.ends.map(|end| RouterId(end as u32)),
            wire: Wire {
                delay: settings.link_delay.or_else(|| self.delay(edge)).unwrap_or(DEFAULT_DELAY),
                bandwidth: bandwidth_or(settings.link_bandwidth, edge.speed.bandwidth),
            },
        };
        self.edges.iter().map(link).collect()
    }

    /// A link's delay, if the map states it or places both ends on the globe.
    pub(crate) fn delay(&self, edge: &Edge) -> Option<Duration> {
        let [a, b] = edge.ends.map(|end| self.routers[end].position.filter(|_| self.geographic));
        edge.speed.delay.or_else(|| Some(fibre_delay(a?, b?)))
    }

    /// The routers' positions, unless the map leaves them all in one spot.
    pub(crate) fn positions(&self) -> Vec<Option<Position>> {
        let mut known = self.routers.iter().filter_map(|router| router.position);
        let spread = known.next().is_some_and(|first| known.any(|other| other != first));
        self.routers.iter().map(|router| router.position.filter(|_| spread)).collect()
    }
}

/// macOS writes `ü` as a `u` and two dots, and others as one character. Both are one name.
pub(super) fn composed(name: &str) -> Cow<'_, str> {
    if name.is_ascii() { name.into() } else { name.nfc().collect() }
}

/// A name as it is compared where case does not count.
pub(super) fn folded(name: &str) -> String {
    composed(name).to_lowercase()
}

/// The link between a consumer or an origin and its router.
pub(crate) fn access_wire(settings: &Topology) -> Wire {
    Wire {
        delay: settings.link_delay.unwrap_or(DEFAULT_DELAY),
        bandwidth: bandwidth_or(settings.link_bandwidth, None),
    }
}

/// The routers without a parent that `start` reaches, nearest first. It gives each its parent.
fn explore(neighbours: &[Vec<usize>], start: usize, parents: &mut [Option<usize>]) -> Vec<usize> {
    if parents[start].is_some() {
        return Vec::new();
    }
    parents[start] = Some(start);
    let (mut found, mut next) = (vec![start], 0);
    while let Some(&router) = found.get(next) {
        for &neighbour in &neighbours[router] {
            if parents[neighbour].is_none() {
                parents[neighbour] = Some(router);
                found.push(neighbour);
            }
        }
        next += 1;
    }
    found
}

/// Light in fibre along the great circle. Routers in one city count as 2 km apart.
fn fibre_delay(a: Position, b: Position) -> Duration {
    const EARTH_RADIUS_KM: f64 = 6371.0;
    const MICROS_PER_KM: f64 = 5.0;
    let haversine = |degrees: f64| (degrees.to_radians() / 2.0).sin().powi(2);
    let across = a.y.to_radians().cos() * b.y.to_radians().cos() * haversine(a.x - b.x);
    let km = 2.0 * EARTH_RADIUS_KM * (haversine(a.y - b.y) + across).clamp(0.0, 1.0).sqrt().asin();
    Duration::from_micros((km.max(2.0) * MICROS_PER_KM).round() as u64)
}
