//! A strategy's settings, and what follows from them.

use std::fmt;

use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::Strategy;
use super::simple::Nowhere;
use crate::control::Needs;
use crate::counters::{MAX_STRATEGY_COUNTERS, is_counter_name};
use crate::settings::{InvalidSetting, to_table};
use crate::vehicle::{Caching, Cvr};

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

    /// The names of what it counts with [`Context::increment`](crate::router::Context::increment):
    /// at most 64, each of up to 64 lower-case letters, digits and underscores.
    fn counters(&self) -> &[&'static str] {
        &[]
    }

    /// How it caches among vehicles, if it makes sense there.
    fn on_vehicles(&self) -> Option<Caching> {
        None
    }
}

/// A strategy with its settings checked, ready to be built for each router.
#[derive(Clone)]
pub struct Configured {
    name: &'static str,
    settings: Value,
    needs: Needs,
    counters: Arc<[&'static str]>,
    on_vehicles: Option<Caching>,
    on_routers: Option<Arc<Build>>,
}

type Build = dyn Fn() -> Box<dyn Strategy> + Send + Sync;

impl Configured {
    /// Checks `settings`.
    pub fn new<S: Settings>(settings: S) -> Result<Self, InvalidSetting> {
        settings.check()?;
        check_counters(settings.counters())?;
        Ok(Self {
            name: S::NAME,
            settings: to_table(&settings)?,
            needs: settings.needs(),
            counters: settings.counters().into(),
            on_vehicles: settings.on_vehicles(),
            on_routers: Some(Arc::new(move || Box::new(settings.build()))),
        })
    }

    pub(super) fn cvr(settings: Cvr) -> Result<Self, InvalidSetting> {
        settings.check()?;
        Ok(Self {
            name: Cvr::NAME,
            settings: to_table(&settings)?,
            needs: Needs { own_eviction: true, ..Needs::default() },
            counters: Arc::default(),
            on_vehicles: Some(Caching::Cvr(settings)),
            on_routers: None,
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

    /// The names of what it counts.
    pub fn counters(&self) -> &[&'static str] {
        &self.counters
    }

    /// One router's instance. A strategy that is only for vehicles gives `none`.
    pub fn build(&self) -> Box<dyn Strategy> {
        self.on_routers.as_ref().map_or_else(|| Box::new(Nowhere {}) as _, |build| build())
    }
}

impl fmt::Debug for Configured {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.name, self.settings)
    }
}

/// The names become JSON keys, CSV headings and Prometheus labels.
fn check_counters(names: &[&str]) -> Result<(), InvalidSetting> {
    let refuse = |cause| Err(InvalidSetting { key: String::new(), cause });
    if names.len() > MAX_STRATEGY_COUNTERS {
        return refuse(format!("a strategy may have at most {MAX_STRATEGY_COUNTERS} counters"));
    }
    for (position, name) in names.iter().enumerate() {
        if !is_counter_name(name) {
            let rule = "1 to 64 lower-case letters, digits and underscores";
            return refuse(format!("the name of the counter {name:?} must be {rule}"));
        } else if names[..position].contains(name) {
            return refuse(format!("the counter {name:?} is declared twice"));
        }
    }
    Ok(())
}
