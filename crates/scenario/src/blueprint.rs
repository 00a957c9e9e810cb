//! All that the routers of one network need to know, as one small file.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use cacheplane_core::network::{Description, InvalidNetwork, Network, RouterId, Wire};
use cacheplane_core::router::{Config, ForwardingMode};

use cacheplane_core::strategy::{InvalidSetting, Registry};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::Experiment;

/// A network and its routers' settings. It holds nothing of the workload.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Blueprint {
    /// The version of this format: [`Blueprint::FORMAT`].
    pub format: u32,
    /// The scenario's seed.
    pub seed: u64,
    /// The strategy's name.
    pub strategy: String,
    /// The strategy's table.
    pub settings: Value,
    /// The eviction policy's name.
    pub policy: String,
    /// The policy's table, if it has settings.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub policy_settings: Option<Value>,
    /// How long a request may stay pending.
    #[serde(with = "humantime_serde")]
    pub timeout: Duration,
    /// The most requests pending at once.
    pub max_pending: usize,
    /// The longest wait for a link.
    #[serde(with = "humantime_serde")]
    pub queue: Duration,
    /// Whether requests are routed or flooded.
    #[serde(default, skip_serializing_if = "is_routed")]
    pub forwarding: ForwardingMode,
    /// The popularity region of each router that has one, by name.
    pub regions: BTreeMap<String, String>,
    /// The routers, links, consumers and origins.
    pub network: Description,
    /// The link between an origin and its router, if it is not as a consumer's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub origin_link: Option<Wire>,
}

fn is_routed(forwarding: &ForwardingMode) -> bool {
    *forwarding == ForwardingMode::Route
}

/// Why routers cannot be made from a [`Blueprint`].
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum InvalidBlueprint {
    /// It is not the JSON of one.
    #[error(transparent)]
    Syntax(#[from] serde_json::Error),
    /// Another version wrote it.
    #[error("it has format {0}, and this program reads format {known}", known = Blueprint::FORMAT)]
    Format(u32),
    /// Its network makes no sense.
    #[error(transparent)]
    Network(#[from] InvalidNetwork),
    /// This program lacks its strategy.
    #[error("this program has no strategy {0:?}")]
    UnknownStrategy(String),
    /// This program lacks its eviction policy.
    #[error("this program has no eviction policy {0:?}")]
    UnknownPolicy(String),
    /// Its strategy or its policy needs what only a simulation knows.
    #[error("{0}: `{1}` cannot run live; use `sim`")]
    SimulatedOnly(&'static str, &'static str),
    /// Its strategy or its policy refuses a setting.
    #[error(transparent)]
    Setting(#[from] InvalidSetting),
}

impl Blueprint {
    /// The version of the format that is written.
    pub const FORMAT: u32 = 1;

    /// What the routers of `experiment` are started from.
    pub fn of(experiment: &Experiment) -> Self {
        let (scenario, network) = (experiment.scenario(), experiment.network().description());
        let regions = network.routers.iter().zip(experiment.regions());
        Self {
            format: Self::FORMAT,
            seed: scenario.seed,
            strategy: scenario.strategy.name.clone(),
            settings: experiment.strategy().settings().clone(),
            policy: scenario.cache.policy.clone(),
            policy_settings: scenario.cache.tables.get(&scenario.cache.policy).cloned(),
            timeout: scenario.router.timeout,
            max_pending: scenario.router.max_pending,
            queue: scenario.router.queue,
            forwarding: scenario.router.forwarding,
            regions: regions.filter_map(|(it, at)| Some((it.name.clone(), at.clone()?))).collect(),
            network: network.clone(),
            origin_link: Some(experiment.network().origin_wire())
                .filter(|it| *it != network.access),
        }
    }

    /// Reads what `serde_json` wrote.
    pub fn from_json(json: &str) -> Result<Self, InvalidBlueprint> {
        #[derive(Deserialize)]
        struct Versioned {
            format: u32,
        }
        let json = json.trim_start_matches('\u{feff}');
        match serde_json::from_str(json)? {
            Versioned { format: Self::FORMAT } => Ok(serde_json::from_str(json)?),
            Versioned { format } => Err(InvalidBlueprint::Format(format)),
        }
    }

    /// The settings of the first router, without a region. Clones of it share one [`Network`].
    pub fn config(&self, registry: &Registry) -> Result<Config, InvalidBlueprint> {
        let mut network = Network::new(self.network.clone())?;
        network.set_origin_wire(self.origin_link.unwrap_or(self.network.access));
        let strategy = registry.configure(&self.strategy, &self.settings);
        let strategy =
            strategy.ok_or_else(|| InvalidBlueprint::UnknownStrategy(self.strategy.clone()))??;
        let mut config = Config::new(Arc::new(network), RouterId(0), strategy);
        let table = self.policy_settings.clone().unwrap_or_else(|| json!({}));
        let policy = registry.configure_policy(&self.policy, &table);
        config.policy =
            policy.ok_or_else(|| InvalidBlueprint::UnknownPolicy(self.policy.clone()))??;
        if config.strategy.needs().simulated_only() {
            return Err(InvalidBlueprint::SimulatedOnly("strategy.name", config.strategy.name()));
        } else if config.policy.needs_future() {
            return Err(InvalidBlueprint::SimulatedOnly("cache.policy", config.policy.name()));
        }
        config.seed = self.seed;
        config.timeout = self.timeout;
        config.max_pending = self.max_pending;
        config.forwarding = self.forwarding;
        Ok(config)
    }

    /// Whether running routers can take `other`: it differs only in the strategy and the caches.
    pub fn can_become(&self, other: &Self) -> bool {
        let fixed = |it: &Self| {
            let mut network = Description { unit: self.network.unit, ..it.network.clone() };
            network.routers.iter_mut().for_each(|router| router.capacity = 0);
            (network, it.origin_link, it.timeout, it.max_pending, it.queue, it.forwarding)
        };
        fixed(self) == fixed(other)
    }

    /// The distinct regions, in order.
    pub fn region_names(&self) -> Vec<&str> {
        self.regions.values().map(String::as_str).collect::<BTreeSet<_>>().into_iter().collect()
    }
}
