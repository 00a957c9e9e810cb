use std::path::PathBuf;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Source;
use super::units::{link_bandwidth, optional_duration};
use crate::Error;

pub(crate) const MAX_ROUTERS: u32 = 200_000;
pub(crate) const MAX_LINKS: u32 = 2_000_000;

/// The keys that shape a generated network.
pub(super) const SHAPE_KEYS: &[&str] = &[
    "fanout",
    "levels",
    "routers",
    "rows",
    "columns",
    "attach",
    "domains",
    "domain_size",
    "backbone",
    "metro",
    "areas",
    "gateways",
    "access",
    "links",
];

/// `[topology]`
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Topology {
    /// The kind of network to generate, instead of `file`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub generator: Option<Generator>,
    /// The map to read, instead of `generator`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub file: Option<PathBuf>,
    /// The file's format, if it should not be recognised by content.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub format: Option<TopologyFormat>,
    /// The children of each router of a tree.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fanout: Option<u32>,
    /// The levels of a tree, its root included.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub levels: Option<u32>,
    /// The routers of a line, a ring or a scale-free network.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub routers: Option<u32>,
    /// The rows of a grid.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rows: Option<u32>,
    /// The columns of a grid.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub columns: Option<u32>,
    /// The links with which each router joins a scale-free network.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub attach: Option<u32>,
    /// The domains at each level of a transit-stub network, from the top.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub domains: Option<Vec<u32>>,
    /// The routers of each domain.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub domain_size: Option<u32>,
    /// Backbone routers.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub backbone: Option<u32>,
    /// Metro routers, over all areas.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub metro: Option<u32>,
    /// Metro areas.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub areas: Option<u32>,
    /// An ISP's gateway routers.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gateways: Option<u32>,
    /// An ISP's access routers.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub access: Option<u32>,
    /// The links of a backbone-and-metro or ISP network. The default follows its size.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub links: Option<u32>,
    /// The delay of every link, in place of the map's.
    #[serde(with = "optional_duration", skip_serializing_if = "Option::is_none")]
    pub link_delay: Option<Duration>,
    /// The bits a second of every link, in place of the map's.
    #[serde(with = "link_bandwidth", skip_serializing_if = "Option::is_none")]
    pub link_bandwidth: Option<u64>,
}

/// A kind of generated network.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Generator {
    /// A chain.
    Line,
    /// A full tree.
    Tree,
    /// A cycle.
    Ring,
    /// A lattice.
    Grid,
    /// Barabási and Albert's preferential attachment.
    ScaleFree,
    /// Levels of transit domains above stub domains.
    TransitStub,
    /// A meshed backbone with metro areas.
    #[serde(alias = "backbone-and-metro")]
    BackboneMetro,
    /// Backbone, gateway and access routers, as on a Rocketfuel map.
    #[serde(alias = "isp-like")]
    Isp,
}

/// A format of topology file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum TopologyFormat {
    /// One link a line, as text or CSV.
    EdgeList,
    /// GraphML, from the Topology Zoo, networkx or yEd.
    Graphml,
    /// GML, likewise.
    Gml,
    /// ndnSIM's annotated topology.
    Ndnsim,
    /// Rocketfuel's router map.
    RocketfuelCch,
    /// Rocketfuel's latencies or weights.
    RocketfuelIntra,
    /// Mini-NDN's topology file.
    Minindn,
    /// BRITE's output.
    Brite,
    /// JSON with `nodes` and `links`, from networkx or D3.
    NodeLink,
    /// Graphviz's language.
    Dot,
    /// SNDlib's XML, or its native text.
    Sndlib,
    /// FNSS's XML.
    Fnss,
    /// Gephi's XML.
    Gexf,
    /// CAIDA's relationships between autonomous systems.
    AsRelationships,
    /// The Inet generator's output.
    Inet,
    /// An adjacency matrix, with or without labels.
    Matrix,
    /// On each line a router, and then its neighbours.
    AdjacencyList,
    /// Pajek's network file.
    Pajek,
    /// REPETITA's graph file.
    Repetita,
}

impl Topology {
    pub(super) fn validate(
        &mut self,
        source: &Source,
        warnings: &mut Vec<String>,
    ) -> Result<(), Error> {
        use Generator::*;
        let with = match (&self.file, self.generator) {
            (Some(_), Some(_)) => {
                return Err(
                    source.error(&["topology", "file"], "give `file` or `generator`, not both")
                );
            }
            (Some(_), None) => "a topology file",
            (None, _) => {
                self.generator.get_or_insert(Tree);
                source.discard(&mut self.format, &["topology", "format"], "a generator", warnings);
                "this generator"
            }
        };
        let keys: [(_, _, &[(_, _)]); _] = [
            ("fanout", &mut self.fanout, &[(Tree, Some(2))]),
            ("levels", &mut self.levels, &[(Tree, Some(5))]),
            (
                "routers",
                &mut self.routers,
                &[(Line, Some(5)), (Ring, Some(10)), (ScaleFree, Some(100))],
            ),
            ("rows", &mut self.rows, &[(Grid, Some(5))]),
            ("columns", &mut self.columns, &[(Grid, Some(5))]),
            ("attach", &mut self.attach, &[(ScaleFree, Some(2))]),
            ("domain_size", &mut self.domain_size, &[(TransitStub, Some(10))]),
            ("backbone", &mut self.backbone, &[(BackboneMetro, Some(4)), (Isp, Some(65))]),
            ("metro", &mut self.metro, &[(BackboneMetro, Some(96))]),
            ("areas", &mut self.areas, &[(BackboneMetro, Some(8))]),
            ("gateways", &mut self.gateways, &[(Isp, Some(45))]),
            ("access", &mut self.access, &[(Isp, Some(169))]),
            ("links", &mut self.links, &[(BackboneMetro, None), (Isp, None)]),
        ];
        for (key, value, defaults) in keys {
            match defaults.iter().find(|(generator, _)| Some(*generator) == self.generator) {
                Some(&(_, default)) => *value = value.or(default),
                None => source.discard(value, &["topology", key], with, warnings),
            }
            let most = if key == "links" { MAX_LINKS } else { MAX_ROUTERS };
            let in_range = value.is_none_or(|value| (1..=most).contains(&value));
            source.require(in_range, &["topology", key], &format!("from 1 to {most}"))?;
        }
        if self.generator != Some(TransitStub) {
            source.discard(&mut self.domains, &["topology", "domains"], with, warnings);
            return Ok(());
        }
        let domains = self.domains.get_or_insert_with(|| vec![3, 6, 12]);
        let usable = domains.len() >= 2 && !domains.contains(&0);
        source.require(usable, &["topology", "domains"], "two or more counts, such as [3, 6, 12]")
    }
}
