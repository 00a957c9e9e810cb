//! A strategy's settings, and what follows from them.

use std::fmt;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::Strategy;
use super::planned::PlannedSettings;
use super::simple::Nowhere;
use crate::control::Needs;
use crate::control::planner::{Planner, Solver};
use crate::counters::{MAX_STRATEGY_COUNTERS, is_counter_name};
use crate::network::Network;
use crate::router::Compiled;
use crate::settings::{InvalidSetting, from_table, to_table};
use crate::vehicle::{Caching, Cvr};
use crate::{Random, seeded};

/// The settings that every planner has.
const PLANNER_KEYS: &[&str] = &["period", "reach", "cost"];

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
    solver: Option<Arc<BuildSolver>>,
}

type Build = dyn Fn() -> Box<dyn Compiled> + Send + Sync;
type BuildSolver = dyn Fn(Random) -> Box<dyn Solver> + Send + Sync;

impl Configured {
    /// Checks `settings`.
    pub fn new<S: Settings>(settings: S) -> Result<Self, InvalidSetting> {
        settings.check()?;
        let (table, needs) = (to_table(&settings)?, settings.needs());
        let (counters, on_vehicles) = (settings.counters().to_vec(), settings.on_vehicles());
        let build = move || Box::new(settings.build()) as _;
        Ok(Self { on_vehicles, ..Self::of(S::NAME, table, needs, &counters, build)? })
    }

    /// For a strategy whose name and settings are known only at run time.
    #[doc(hidden)]
    pub fn dynamic<S: Strategy>(
        name: &'static str,
        settings: Value,
        needs: Needs,
        counters: &[&'static str],
        build: impl Fn() -> S + Send + Sync + 'static,
    ) -> Result<Self, InvalidSetting> {
        Self::of(name, settings, needs, counters, move || Box::new(build()))
    }

    fn of(
        name: &'static str,
        settings: Value,
        needs: Needs,
        counters: &[&'static str],
        build: impl Fn() -> Box<dyn Compiled> + Send + Sync + 'static,
    ) -> Result<Self, InvalidSetting> {
        check_counters(counters)?;
        let (counters, on_routers) = (counters.into(), Some(Arc::new(build) as _));
        Ok(Self { name, settings, needs, counters, on_vehicles: None, on_routers, solver: None })
    }

    /// The routers of `planned`, under another solver. `read` gets the keys of `table` that are the
    /// solver's own, and gives them back with their defaults.
    #[doc(hidden)]
    pub fn planned_by<B: Fn(Random) -> Box<dyn Solver> + Send + Sync + 'static>(
        name: &'static str,
        table: &Value,
        read: impl FnOnce(&Value) -> Result<(Value, B), InvalidSetting>,
    ) -> Result<Self, InvalidSetting> {
        let entries = |table: &Value| table.as_object().cloned().unwrap_or_default().into_iter();
        let is_goal = |(key, _): &(String, Value)| PLANNER_KEYS.contains(&key.as_str());
        let (goal, own) = entries(table).partition(is_goal);
        let planned =
            Self::new(from_table::<PlannedSettings>(&Value::Object(goal))?.for_custom_solver())?;
        let (own, build) = read(&Value::Object(own))?;
        if let Some((key, _)) = entries(&own).find(is_goal) {
            let cause = "every planner has this setting, so its own needs another name".into();
            return Err(InvalidSetting { key, cause });
        }
        let settings = entries(&planned.settings).filter(is_goal).chain(entries(&own)).collect();
        Ok(Self { name, settings, solver: Some(Arc::new(build)), ..planned })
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
            solver: None,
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

    /// A new planner for `network`: with the strategy's goal and solver, if it has them.
    #[doc(hidden)]
    pub fn planner(&self, network: Arc<Network>, seed: u64) -> Planner {
        let planner = Planner::new(network, self.needs.planner.unwrap_or_default());
        match &self.solver {
            Some(build) => planner.solved_by(self.name, build(seeded(seed, "planner"))),
            None => planner,
        }
    }

    /// One router's instance. A strategy that is only for vehicles gives `none`.
    pub fn build(&self) -> Box<dyn Strategy> {
        self.compiled()
    }

    pub(crate) fn compiled(&self) -> Box<dyn Compiled> {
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
