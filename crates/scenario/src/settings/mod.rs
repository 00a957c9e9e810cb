//! The keys of a scenario file, table by table. `docs/scenarios.md` describes them for users.
//!
//! An `Option` is a key that does not apply to every scenario, or whose default depends on the
//! inputs. [`Experiment::scenario`](crate::Experiment::scenario) has all that apply filled in.

mod caching;
mod changes;
mod content;
mod control;
mod faults;
pub(crate) mod files;
mod hosts;
mod length;
mod ndn;
mod overrides;
mod portable;
mod read;
mod sensors;
mod source;
mod topology;
mod trace;
pub(crate) mod units;
mod vehicles;
mod workload;

use std::sync::Arc;
use std::time::Duration;

use cacheplane_core::Energy;
use cacheplane_core::router::ForwardingMode;
use cacheplane_core::store::ConfiguredPolicy;
use cacheplane_core::strategy::{Configured, Registry};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::Error;
use crate::error::listed;
pub use crate::input::date::DateOrder;
pub use crate::input::number::Decimal;
pub use caching::{Allocation, Cache, Strategy};
pub use changes::merge_changes;
pub use content::{Content, Gateways};
pub use control::Control;
pub use faults::{Fault, FaultKind};
pub use files::Files;
pub use hosts::{Consumers, Count, On, Origins};
pub use ndn::Ndn;
pub use overrides::split_setting;
pub use portable::Portable;
pub(crate) use read::MAX_FILE_BYTES;
pub use sensors::Sensors;
pub(crate) use source::{Source, at};
pub use topology::{Generator, Topology, TopologyFormat};
pub(crate) use topology::{MAX_LINKS, MAX_ROUTERS};
pub use trace::{Column, Columns, Field, Order, TraceFormat};
pub use units::{Budget, Capacity, parse_bandwidth, parse_bytes, parse_duration};
use units::{duration, optional_duration};
pub(crate) use vehicles::{City, Demand, MAX_VEHICLES, Per, Size, Span, TypesBy};
pub use vehicles::{ContactFormat, Vehicles};
pub use workload::{FlashCrowd, Workload};

/// The longest run, well inside what the clock can count.
pub(crate) const MAX_DURATION: Duration = Duration::from_secs(100 * 365 * 86_400);

/// What is measured on every fixed network.
const NETWORK_MEASURES: &[&str] = &[
    "mean_hops",
    "uncached_mean_hops",
    "hit_ratio",
    "mean_delay_s",
    "p99_delay_s",
    "delivery_ratio",
    "origin_requests",
    "request_packets",
    "evictions",
    "energy_j",
    "energy_saving",
    "control.bytes",
    "byte_hit_ratio",
    "origin_bytes",
    "mean_stretch",
    "p50_delay_s",
    "max_link_bytes",
    "max_link_utilisation",
    "link_refusals",
];

/// What is measured besides, where requests are flooded.
const FLOODING_MEASURES: &[&str] = &["interest_hit_ratio", "duplicate_requests", "duplicate_data"];

/// A network, its demand and its caching strategy. It serializes to the file's own shape.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Scenario {
    /// Fixes everything that is drawn at random.
    pub seed: u64,
    /// How long requests are sent for. With a trace, the default is all of it.
    #[serde(with = "optional_duration", skip_serializing_if = "Option::is_none")]
    pub duration: Option<Duration>,
    /// Requests sent before this are not counted.
    #[serde(with = "duration")]
    pub warmup: Duration,
    /// The routers and their links.
    pub topology: Topology,
    /// Moving vehicles, in place of routers, consumers and origins.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub vehicles: Option<Vehicles>,
    /// Who asks.
    pub consumers: Consumers,
    /// Who serves.
    pub origins: Origins,
    /// Each router's store.
    pub cache: Cache,
    /// What is asked for, and when.
    pub workload: Workload,
    /// Real content, which gateways serve over HTTP.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub content: Option<Content>,
    /// Faces, through which NDN applications use the network.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ndn: Option<Ndn>,
    /// Who stores what.
    pub strategy: Strategy,
    /// Each router's limits.
    pub router: Router,
    /// The control plane.
    pub control: Control,
    /// What storing and moving data costs.
    pub energy: Energy,
    /// How results are gathered.
    pub results: Results,
    /// What breaks, and when.
    pub faults: Vec<Fault>,
    #[serde(skip)]
    pub(crate) source: Arc<Source>,
    #[serde(skip)]
    pub(crate) warnings: Vec<String>,
    #[serde(skip)]
    pub(crate) is_endless: bool,
}

impl Default for Scenario {
    fn default() -> Self {
        Self {
            seed: 1,
            duration: None,
            warmup: Duration::ZERO,
            topology: Topology::default(),
            vehicles: None,
            consumers: Consumers::default(),
            origins: Origins::default(),
            cache: Cache::default(),
            workload: Workload::default(),
            content: None,
            ndn: None,
            strategy: Strategy::default(),
            router: Router::default(),
            control: Control::default(),
            energy: Energy::default(),
            results: Results::default(),
            faults: Vec::new(),
            source: Arc::default(),
            warnings: Vec::new(),
            is_endless: false,
        }
    }
}

/// `[router]`
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Router {
    /// How long a request may stay pending.
    #[serde(with = "duration")]
    pub timeout: Duration,
    /// The most requests pending at once.
    pub max_pending: usize,
    /// The longest wait for a link; beyond it a request ends in overload.
    #[serde(with = "duration")]
    pub queue: Duration,
    /// Whether requests are routed or flooded.
    pub forwarding: ForwardingMode,
}

impl Default for Router {
    fn default() -> Self {
        let [timeout, queue] = [4, 1].map(Duration::from_secs);
        Self { timeout, max_pending: 65_536, queue, forwarding: ForwardingMode::Route }
    }
}

/// `[results]`
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Results {
    /// The step of the timeline. The default is a round figure near a fiftieth of the run.
    #[serde(with = "optional_duration", skip_serializing_if = "Option::is_none")]
    pub interval: Option<Duration>,
}

impl Scenario {
    /// The scenario as a file that reads back to the same settings.
    pub fn to_toml(&self) -> Result<String, Error> {
        let text = toml::to_string(&self.in_force());
        text.map_err(|error| self.source.error(&[], error.to_string()))
    }

    /// Erased, so that its code is compiled once for all formats.
    fn in_force(&self) -> Box<dyn erased_serde::Serialize + '_> {
        match vehicles::InForce::of(self) {
            Some(in_force) => Box::new(in_force),
            None => Box::new(length::as_given(self)),
        }
    }

    /// The same settings, as results hold them.
    pub fn to_json(&self) -> Value {
        let json = serde_json::to_value(self.in_force());
        // Only a path that is not UTF-8 fails to serialize.
        json.unwrap_or_default()
    }

    /// `[content]` or `[ndn]`, if the requests of a live network come from users' own clients.
    pub fn clients(&self) -> Option<&'static str> {
        self.content.as_ref().map(|_| "[content]").or(self.ndn.as_ref().map(|_| "[ndn]"))
    }

    /// The strategies that make sense in this scenario.
    pub fn strategies(&self, registry: &Registry) -> Vec<&'static str> {
        match self.vehicles {
            Some(_) => registry.vehicle_names().collect(),
            None => registry.names().collect(),
        }
    }

    /// The fields of the results that are worth comparing in this kind of scenario. The first is
    /// what strategies are usually ranked by.
    pub fn measures(&self) -> Vec<&'static str> {
        if self.vehicles.is_some() {
            return Vehicles::MEASURES.to_vec();
        }
        let floods = self.router.forwarding == ForwardingMode::Flood;
        let further =
            [(self.workload.sensors.is_some(), Sensors::MEASURES), (floods, FLOODING_MEASURES)];
        let further = further.into_iter().filter(|it| it.0).flat_map(|it| it.1);
        NETWORK_MEASURES.iter().chain(further).copied().collect()
    }

    /// Checks every value that needs no other file, and fills in the defaults that apply.
    pub(crate) fn validate(
        &mut self,
        registry: &Registry,
    ) -> Result<(Configured, ConfiguredPolicy), Error> {
        let source = Arc::clone(&self.source);
        let name = self.strategy.name.as_str();
        let suited = self.strategies(registry);
        if !suited.contains(&name) && registry.all_names().any(|known| known == name) {
            let cause = match self.vehicles {
                Some(_) => format!(
                    "`{name}` needs a fixed network; among vehicles there are {}",
                    listed(suited, 24)
                ),
                None => {
                    format!("`{name}` runs only among vehicles; see `cacheplane scenarios cvr`")
                }
            };
            return Err(source.error(&["strategy", "name"], cause));
        }
        match self.vehicles {
            Some(_) => vehicles::validate(self)?,
            None => self.validate_network(&source)?,
        }
        self.cache.validate_sizes(&source, &mut self.warnings)?;
        Ok((self.strategy.validate(&source, registry)?, self.cache.validate(&source, registry)?))
    }

    fn validate_network(&mut self, source: &Source) -> Result<(), Error> {
        self.topology.validate(source, &mut self.warnings)?;
        self.workload.validate(source, &mut self.warnings)?;
        length::validate(self, source)?;
        self.consumers.validate(source)?;
        self.origins.validate(source)?;
        if let Some(content) = &mut self.content {
            content.validate(&mut self.router, source)?;
        }
        if let Some(ndn) = &self.ndn {
            let clash = "URLs and NDN names would be taken for each other; leave out [content]";
            self.content.as_ref().map_or(Ok(()), |_| Err(source.error(&["ndn"], clash)))?;
            ndn.validate(source)?;
        }
        let Router { timeout, max_pending, .. } = self.router;
        source.require(!timeout.is_zero(), &["router", "timeout"], "longer than 0s")?;
        source.require(max_pending > 0, &["router", "max_pending"], "at least 1")?;
        check_energy(&self.energy, source)?;
        faults::validate(&mut self.faults, source)
    }
}

fn check_energy(energy: &Energy, source: &Source) -> Result<(), Error> {
    let constants = [
        ("storage_w_per_bit", energy.storage_w_per_bit),
        ("router_j_per_bit", energy.router_j_per_bit),
        ("link_j_per_bit", energy.link_j_per_bit),
    ];
    constants.into_iter().try_for_each(|(key, value)| {
        source.require((0.0..=1.0).contains(&value), &["energy", key], "from 0 to 1")
    })
}
