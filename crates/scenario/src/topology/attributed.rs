//! What the formats with nodes, edges and attributes share. The attributes follow the Topology Zoo,
//! networkx or FNSS.

use std::borrow::Cow;

use cacheplane_core::Map;

use super::cell::{self, BANDWIDTH, DELAY};
use super::graph::{Graph, Position, Speed, composed};
use crate::error::{Fault, quoted};
use crate::input::number::Numbers;
use crate::input::table::is_absent;
use crate::settings::{MAX_LINKS, MAX_ROUTERS};

/// The most attributes kept for one element.
const MAX_ATTRIBUTES: usize = 256;

const LABEL: &[&str] = &["label", "name"];
const LONGITUDE: &[&str] = &["longitude", "lon", "lng", "long"];
const LATITUDE: &[&str] = &["latitude", "lat"];
/// The Topology Zoo's bits a second.
const RAW_SPEED: &str = "LinkSpeedRaw";

/// A node, an edge or the graph itself.
#[derive(Clone, Debug, Default)]
pub(super) struct Element {
    /// Where it starts in the text.
    pub(super) offset: usize,
    /// A node's id, or an edge's source and target.
    pub(super) ids: [Option<String>; 2],
    attributes: Vec<(String, String)>,
}

#[derive(Debug, Default)]
pub(super) struct Document {
    pub(super) graph: Element,
    pub(super) nodes: Vec<Element>,
    pub(super) edges: Vec<Element>,
    /// What the reader assumed.
    pub(super) note: Option<&'static str>,
}

impl Element {
    pub(super) fn at(offset: usize) -> Self {
        Self { offset, ..Self::default() }
    }

    /// A node with one id, or an edge with two.
    pub(super) fn with_ids(offset: usize, ids: [Option<&str>; 2]) -> Self {
        Self { ids: ids.map(|id| id.map(str::to_owned)), ..Self::at(offset) }
    }

    /// Whether an attribute of this name can matter.
    pub(super) fn reads(name: &str) -> bool {
        let mut names =
            [LABEL, LONGITUDE, LATITUDE, &["x", "y", "weight", RAW_SPEED]].into_iter().flatten();
        names.any(|known| known.eq_ignore_ascii_case(name))
            || [DELAY, BANDWIDTH].iter().any(|names| cell::unit_in(name, names).is_some())
    }

    /// Keeps the first value given for `name`.
    pub(super) fn set(&mut self, name: &str, value: &str) {
        let value = value.trim();
        if !value.is_empty()
            && self.attributes.len() < MAX_ATTRIBUTES
            && self.get(&[name]).is_none()
        {
            self.attributes.push((name.to_owned(), value.to_owned()));
        }
    }

    /// Takes the attributes of `other` that it does not have.
    pub(super) fn fill_from(&mut self, other: &Self) {
        other.attributes.iter().for_each(|(name, value)| self.set(name, value));
    }

    /// Takes all the attributes of `other`.
    pub(super) fn overwrite_with(&mut self, other: &Self) {
        let own = Self {
            attributes: std::mem::replace(&mut self.attributes, other.attributes.clone()),
            ..Self::default()
        };
        self.fill_from(&own);
    }

    fn get(&self, names: &[&str]) -> Option<&str> {
        let called =
            |name: &&str| self.attributes.iter().find(|(key, _)| key.eq_ignore_ascii_case(name));
        names.iter().find_map(called).map(|(_, value)| value.as_str())
    }

    fn position(&self, x: &[&str], y: &[&str]) -> Option<Position> {
        let number = |names| self.get(names)?.replace(',', ".").parse().ok();
        Some(Position { x: number(x)?, y: number(y)? })
    }

    /// Says that its `x` and `y` are a longitude and a latitude.
    pub(super) fn place_on_globe(&mut self) {
        if let Some(Position { x, y }) = self.position(&["x"], &["y"]) {
            self.set("longitude", &x.to_string());
            self.set("latitude", &y.to_string());
        }
    }

    fn on_globe(&self) -> Option<Position> {
        let position = self.position(LONGITUDE, LATITUDE);
        position.filter(|at| at.x.abs() <= 360.0 && at.y.abs() <= 90.0)
    }

    /// A label on one line, or else the id.
    fn label(&self) -> String {
        let label = self.get(LABEL).or(self.ids[0].as_deref()).unwrap_or_default();
        composed(label).split_whitespace().collect::<Vec<_>>().join(" ")
    }

    /// A value and the unit of a bare number: the one in its name, or else `stated`.
    fn quantity(&self, names: &[&str], stated: Option<&str>) -> Option<(&str, String)> {
        self.attributes.iter().filter(|(_, value)| !is_absent(value)).find_map(|(name, value)| {
            let unit = Some(cell::unit_in(name, names)?).filter(|unit| !unit.is_empty());
            Some((value.as_str(), unit.or(stated.map(str::to_owned)).unwrap_or_default()))
        })
    }
}

impl Document {
    /// Refuses a document that has grown past any network. A link may be listed from both ends.
    pub(super) fn check_size(&self) -> Result<(), String> {
        let fits =
            self.nodes.len() <= MAX_ROUTERS as usize && self.edges.len() <= 2 * MAX_LINKS as usize;
        let refusal =
            || format!("a network may have at most {MAX_ROUTERS} routers and {MAX_LINKS} links");
        fits.then_some(()).ok_or_else(refusal)
    }

    /// A router is called by its label. Those that share one become `label#id`.
    pub(super) fn into_graph(self, text: &str) -> Result<Graph, Fault> {
        let mut graph = Graph::default();
        graph.geographic = self.nodes.iter().any(|node| node.on_globe().is_some());
        let mut uses = Map::<String, u64>::default();
        self.nodes.iter().for_each(|node| *uses.entry(node.label()).or_default() += 1);
        let mut routers = Map::default();
        self.note.into_iter().for_each(|note| graph.note(note));
        let mut is_first_twin = true;
        for node in &self.nodes {
            let refuse = |cause: String| Fault::within(text, node.offset, cause);
            let id =
                node.ids[0].as_deref().ok_or_else(|| refuse("this node has no id".to_owned()))?;
            let mut name = node.label();
            if uses[&name] > 1 {
                name = format!("{name}#{id}");
                if std::mem::take(&mut is_first_twin) {
                    graph.note(format!(
                        "routers that share a label have their id added, as in {}",
                        quoted(&name)
                    ));
                }
            }
            let position =
                if graph.geographic { node.on_globe() } else { node.position(&["x"], &["y"]) };
            if routers.insert(composed(id), graph.routers.len()).is_some() {
                return Err(refuse(format!("two nodes have the id {}", quoted(id))));
            }
            let router = graph.declare(&name, position).map_err(refuse)?;
            graph.routers[router].id = Some(composed(id).into_owned());
        }
        for edge in &self.edges {
            let added = self.add(edge, &routers, &mut graph);
            added.map_err(|cause| Fault::within(text, edge.offset, cause))?;
        }
        Ok(graph)
    }

    fn add(
        &self,
        edge: &Element,
        routers: &Map<Cow<str>, usize>,
        graph: &mut Graph,
    ) -> Result<(), String> {
        let end = |id: &Option<String>| {
            let id = id.as_deref().ok_or("this edge lacks its source or its target")?;
            routers
                .get(&*composed(id))
                .copied()
                .ok_or_else(|| format!("no node has the id {}", quoted(id)))
        };
        let numbers = Numbers::learn(None, ' ', []);
        let mut speed = Speed::default();
        if let Some((text, unit)) = edge.quantity(DELAY, self.graph.get(&["delay_unit"])) {
            speed.delay = Some(cell::delay(text, &unit, numbers)?);
        }
        let raw = edge.get(&[RAW_SPEED]).map(|bits| (bits, "bps".to_owned()));
        if let Some((text, unit)) =
            raw.or_else(|| edge.quantity(BANDWIDTH, self.graph.get(&["capacity_unit"])))
        {
            speed.bandwidth = cell::bandwidth(text, &unit, numbers)?;
            if speed.bandwidth.is_none() && unit.is_empty() {
                graph.note(cell::UNITLESS_BANDWIDTH);
            }
        }
        if edge.get(&["weight"]).is_some() {
            graph.note(cell::UNUSED_WEIGHT);
        }
        graph.link(end(&edge.ids[0])?, end(&edge.ids[1])?, speed)
    }
}
