//! All that the routers of one network need to know, as one small file.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use cacheplane_core::network::{Description, InvalidNetwork, Network, RouterId};
use cacheplane_core::router::Config;
use cacheplane_core::store::Policy;
use cacheplane_core::strategy::{InvalidSetting, Registry};
use serde::{Deserialize, Serialize};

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
    pub settings: serde_json::Value,
    /// Which copy a full store gives up.
    pub policy: Policy,
    /// How long a request may stay pending.
    #[serde(with = "humantime_serde")]
    pub timeout: Duration,
    /// The most requests pending at once.
    pub max_pending: usize,
    /// The longest wait for a link.
    #[serde(with = "humantime_serde")]
    pub queue: Duration,
    /// The popularity region of each router that has one, by name.
    pub regions: BTreeMap<String, String>,
    /// The routers, links, consumers and origins.
    pub network: Description,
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
    /// Its strategy refuses a setting.
    #[error(transparent)]
    Setting(#[from] InvalidSetting),
}

impl Blueprint {
    /// The version of the format that is written.
    pub const FORMAT: u32 = 1;

    /// The blueprint of the network that `config` is part of, without regions.
    pub fn new(config: &Config, queue: Duration) -> Self {
        Self {
            format: Self::FORMAT,
            seed: config.seed,
            strategy: config.strategy.name().to_owned(),
            settings: config.strategy.settings().clone(),
            policy: config.policy,
            timeout: config.timeout,
            max_pending: config.max_pending,
            queue,
            regions: BTreeMap::new(),
            network: config.network.description().clone(),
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
        let network = Arc::new(Network::new(self.network.clone())?);
        let strategy = registry.configure(&self.strategy, &self.settings);
        let strategy =
            strategy.ok_or_else(|| InvalidBlueprint::UnknownStrategy(self.strategy.clone()))??;
        let mut config = Config::new(network, RouterId(0), strategy);
        config.policy = self.policy;
        config.seed = self.seed;
        config.timeout = self.timeout;
        config.max_pending = self.max_pending;
        Ok(config)
    }

    /// The distinct regions, in order.
    pub fn region_names(&self) -> Vec<&str> {
        self.regions.values().map(String::as_str).collect::<BTreeSet<_>>().into_iter().collect()
    }
}
