//! Strategies by name, and their settings.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::Strategy;
use crate::control::{css, planner, popularity};
use crate::vehicle::Caching;

/// A strategy's table in a scenario file, `[strategy.NAME]`, from which each router's instance
/// is built. Derive it with `#[serde(default, deny_unknown_fields)]`.
pub trait Settings: Default + Serialize + DeserializeOwned + Send + Sync + 'static {
    /// The name that scenarios use.
    const NAME: &'static str;

    /// Whether it makes sense on a fixed network.
    const ON_ROUTERS: bool = true;

    /// One router's instance.
    fn build(&self) -> impl Strategy;

    /// Refuses values that make no sense.
    fn check(&self) -> Result<(), InvalidSetting> {
        Ok(())
    }

    /// The control services that it talks to, beyond the resolver.
    fn needs(&self) -> Needs {
        Needs::default()
    }

    /// How it caches among vehicles, if it makes sense there.
    fn on_vehicles(&self) -> Option<Caching> {
        None
    }
}

/// What a strategy needs around it: mainly control services, and how to set them up.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Needs {
    /// Popularity nodes.
    pub popularity: Option<popularity::Terms>,
    /// Where they stand: `access`, `one`, or a pattern of router names.
    pub sensors: Option<String>,
    /// The CSS service.
    pub css: Option<css::Parameters>,
    /// The planner.
    pub planner: Option<planner::Goal>,
    /// A file with a placement for the planner to keep to.
    pub plan: Option<PathBuf>,
    /// It is made for data that has versions, so a workload without any gets a warning.
    pub versions: bool,
}

/// A setting that was refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{key}: {cause}")]
#[non_exhaustive]
pub struct InvalidSetting {
    /// The key within the strategy's table.
    pub key: String,
    /// What is wrong with it.
    pub cause: String,
}

impl InvalidSetting {
    /// Refuses `key` unless `holds`; `expected` completes "must be …".
    pub fn unless(holds: bool, key: &str, expected: &str) -> Result<(), Self> {
        let refusal = || Self { key: key.to_owned(), cause: format!("must be {expected}") };
        holds.then_some(()).ok_or_else(refusal)
    }
}

/// A strategy with its settings checked, ready to be built for each router.
#[derive(Clone)]
pub struct Configured {
    name: &'static str,
    settings: Value,
    needs: Needs,
    on_vehicles: Option<Caching>,
    build: Arc<dyn Fn() -> Box<dyn Strategy> + Send + Sync>,
}

impl Configured {
    /// Checks `settings`.
    pub fn new<S: Settings>(settings: S) -> Result<Self, InvalidSetting> {
        settings.check()?;
        let table = serde_json::to_value(&settings)
            .map_err(|error| InvalidSetting { key: String::new(), cause: error.to_string() })?;
        Ok(Self {
            name: S::NAME,
            settings: table,
            needs: settings.needs(),
            on_vehicles: settings.on_vehicles(),
            build: Arc::new(move || Box::new(settings.build())),
        })
    }

    /// The strategy's name.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// Every setting in force, defaults included.
    pub fn settings(&self) -> &Value {
        &self.settings
    }

    /// The control services that it talks to.
    pub fn needs(&self) -> &Needs {
        &self.needs
    }

    /// How it caches among vehicles, if it makes sense there.
    pub fn on_vehicles(&self) -> Option<&Caching> {
        self.on_vehicles.as_ref()
    }

    /// One router's instance.
    pub fn build(&self) -> Box<dyn Strategy> {
        (self.build)()
    }
}

impl fmt::Debug for Configured {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.name, self.settings)
    }
}

type Configure = fn(&Value) -> Result<Configured, InvalidSetting>;

/// The strategies that a program knows.
#[derive(Clone, Debug)]
pub struct Registry(Vec<Known>);

#[derive(Clone, Debug)]
struct Known {
    name: &'static str,
    on_routers: bool,
    on_vehicles: bool,
    configure: Configure,
}

impl Registry {
    pub(super) fn empty() -> Self {
        Self(Vec::new())
    }

    /// Adds a strategy, in place of any other of that name.
    #[must_use]
    pub fn with<S: Settings>(mut self) -> Self {
        self.0.retain(|known| known.name != S::NAME);
        self.0.push(Known {
            name: S::NAME,
            on_routers: S::ON_ROUTERS,
            on_vehicles: S::default().on_vehicles().is_some(),
            configure: |table| Configured::new(read::<S>(table)?),
        });
        self
    }

    /// Every name, in the order they were added.
    pub fn all_names(&self) -> impl Iterator<Item = &'static str> {
        self.0.iter().map(|known| known.name)
    }

    /// Those that run on a fixed network.
    pub fn names(&self) -> impl Iterator<Item = &'static str> {
        self.0.iter().filter(|known| known.on_routers).map(|known| known.name)
    }

    /// Those that run among vehicles.
    pub fn vehicle_names(&self) -> impl Iterator<Item = &'static str> {
        self.0.iter().filter(|known| known.on_vehicles).map(|known| known.name)
    }

    /// Reads a strategy's table; an empty one gives its defaults. `None` if the name is unknown.
    pub fn configure(
        &self,
        name: &str,
        table: &Value,
    ) -> Option<Result<Configured, InvalidSetting>> {
        self.0.iter().find(|known| known.name == name).map(|known| (known.configure)(table))
    }
}

fn read<S: Settings>(table: &Value) -> Result<S, InvalidSetting> {
    serde_path_to_error::deserialize(table).map_err(|error| InvalidSetting {
        key: error.path().to_string(),
        cause: error.into_inner().to_string(),
    })
}
