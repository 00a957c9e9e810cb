//! A map of the network, coloured by hits or by load.

mod draw;
mod hits;
mod layout;
mod load;
mod ramp;
mod stress;

use cacheplane_core::network::Host;
use cacheplane_scenario::Experiment;
use serde::{Deserialize, Serialize};

pub(crate) use self::load::LoadScale;
use crate::chart::svg::Point;

/// A larger network is not drawn: no eye could read it.
const MAX_ROUTERS: usize = 20_000;

/// Where to draw each router of one seed's network.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Map {
    pub(crate) seed: u64,
    routers: Vec<Spot>,
    links: Vec<[usize; 2]>,
    /// Whether the places are the file's own.
    surveyed: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Spot {
    name: String,
    /// Rightward and downward, in any unit.
    at: Point,
    has_origin: bool,
    has_consumer: bool,
}

impl Map {
    /// By the file's coordinates if most routers have them, or else by a layout that is the same
    /// every time. `None` beyond 20,000 routers.
    pub fn of(experiment: &Experiment) -> Option<Self> {
        let network = experiment.network().description();
        if network.routers.len() > MAX_ROUTERS {
            return None;
        }
        let links: Vec<_> =
            network.links.iter().map(|link| link.ends.map(|id| id.index())).collect();
        let graph = layout::Graph::new(network.routers.len(), &links);
        let given = experiment.positions().iter().map(|at| at.map(|at| [at.x, at.y])).collect();
        let surveyed = layout::surveyed(&graph, given);
        let places = surveyed.clone().unwrap_or_else(|| layout::computed(&graph));
        let spot = |(name, at)| Spot { name, at, has_origin: false, has_consumer: false };
        let names = network.routers.iter().map(|router| router.name.clone());
        let mut routers: Vec<_> = names.zip(places).map(spot).collect();
        let beside = |host: &Host| host.router.index();
        network.origins.iter().for_each(|host| routers[beside(host)].has_origin = true);
        network.consumers.iter().for_each(|host| routers[beside(host)].has_consumer = true);
        Some(Self { seed: experiment.seed(), routers, links, surveyed: surveyed.is_some() })
    }

    /// The routers and links to draw.
    pub(crate) fn marks(&self) -> usize {
        self.routers.len() + self.links.len()
    }

    /// As in "7 routers and 6 links".
    pub(crate) fn extent(&self) -> String {
        let [routers, links] = [(self.routers.len(), "router"), (self.links.len(), "link")]
            .map(|(count, noun)| crate::text::counted(count, noun));
        let placed = if self.surveyed { "at their coordinates" } else { "laid out by their links" };
        format!("{routers} and {links}, with the routers {placed}")
    }
}

/// The least and the greatest corner of the box around `points`.
fn bounds(points: impl IntoIterator<Item = Point>) -> [Point; 2] {
    let widen = |[low, high]: [Point; 2], [x, y]: Point| {
        [[low[0].min(x), low[1].min(y)], [high[0].max(x), high[1].max(y)]]
    };
    points.into_iter().fold([[f64::INFINITY; 2], [f64::NEG_INFINITY; 2]], widen)
}
