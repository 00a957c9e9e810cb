//! Strategies, eviction policies and planners by name.

use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use serde_json::Value;

use super::{Configured, Settings};
use crate::control::planner::SolverSettings;
use crate::settings::{InvalidSetting, from_table, to_table};
use crate::store::{ConfiguredPolicy, PolicySettings};
use crate::vehicle::Cvr;

/// The strategies, eviction policies and planners that a program knows.
#[derive(Clone, Debug)]
pub struct Registry {
    strategies: Vec<KnownStrategy>,
    policies: Vec<KnownPolicy>,
}

#[derive(Clone, Debug)]
struct KnownStrategy {
    name: &'static str,
    on_routers: bool,
    on_vehicles: bool,
    configure: Configure<Configured>,
}

#[derive(Clone, Debug)]
struct KnownPolicy {
    name: &'static str,
    configure: Configure<ConfiguredPolicy>,
}

/// Reads an entry's table. The registry was released as safe to use across a panic.
struct Configure<T>(AssertUnwindSafe<Arc<Read<T>>>);

type Read<T> = dyn Fn(&Value) -> Result<T, InvalidSetting> + Send + Sync;

impl<T> Configure<T> {
    fn new(read: impl Fn(&Value) -> Result<T, InvalidSetting> + Send + Sync + 'static) -> Self {
        Self(AssertUnwindSafe(Arc::new(read)))
    }

    fn read(&self, table: &Value) -> Result<T, InvalidSetting> {
        (**self.0)(table)
    }
}

impl<T> Clone for Configure<T> {
    fn clone(&self) -> Self {
        Self(AssertUnwindSafe(Arc::clone(&self.0)))
    }
}

impl<T> fmt::Debug for Configure<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}

impl Registry {
    pub(super) fn empty() -> Self {
        Self { strategies: Vec::new(), policies: Vec::new() }
    }

    /// Adds a strategy, in place of any other of that name.
    #[must_use]
    pub fn with<S: Settings>(self) -> Self {
        self.with_strategy(KnownStrategy {
            name: S::NAME,
            on_routers: S::ON_ROUTERS,
            on_vehicles: S::default().on_vehicles().is_some(),
            configure: Configure::new(|table| Configured::new(from_table::<S>(table)?)),
        })
    }

    /// Adds a planner. Its name becomes that of a strategy, whose routers hold what it places.
    #[must_use]
    pub fn with_planner<S: SolverSettings>(self) -> Self {
        self.with_dynamic(S::NAME, |table| {
            Configured::planned_by(S::NAME, table, |own| {
                let settings: S = from_table(own)?;
                settings.check()?;
                Ok((to_table(&settings)?, move |random| Box::new(settings.build(random)) as _))
            })
        })
    }

    /// Adds a strategy for routers whose name and settings are known only at run time.
    #[doc(hidden)]
    #[must_use]
    pub fn with_dynamic(
        self,
        name: &'static str,
        configure: impl Fn(&Value) -> Result<Configured, InvalidSetting> + Send + Sync + 'static,
    ) -> Self {
        let configure = Configure::new(configure);
        self.with_strategy(KnownStrategy { name, on_routers: true, on_vehicles: false, configure })
    }

    /// CVR has no part that runs on a router.
    pub(super) fn with_cvr(self) -> Self {
        self.with_strategy(KnownStrategy {
            name: Cvr::NAME,
            on_routers: false,
            on_vehicles: true,
            configure: Configure::new(|table| Configured::cvr(from_table(table)?)),
        })
    }

    fn with_strategy(mut self, strategy: KnownStrategy) -> Self {
        self.strategies.retain(|known| known.name != strategy.name);
        self.strategies.push(strategy);
        self
    }

    /// Adds an eviction policy, in place of any other of that name.
    #[must_use]
    pub fn with_policy<P: PolicySettings>(self) -> Self {
        self.with_dynamic_policy(P::NAME, |table| ConfiguredPolicy::new(from_table::<P>(table)?))
    }

    /// The same, for a policy whose name and settings are known only at run time.
    #[doc(hidden)]
    #[must_use]
    pub fn with_dynamic_policy(
        mut self,
        name: &'static str,
        configure: impl Fn(&Value) -> Result<ConfiguredPolicy, InvalidSetting> + Send + Sync + 'static,
    ) -> Self {
        self.policies.retain(|known| known.name != name);
        self.policies.push(KnownPolicy { name, configure: Configure::new(configure) });
        self
    }

    /// Every strategy's name, in the order they were added.
    pub fn all_names(&self) -> impl Iterator<Item = &'static str> {
        self.strategies.iter().map(|known| known.name)
    }

    /// Those that run on a fixed network.
    pub fn names(&self) -> impl Iterator<Item = &'static str> {
        self.strategies.iter().filter(|known| known.on_routers).map(|known| known.name)
    }

    /// Those that run among vehicles.
    pub fn vehicle_names(&self) -> impl Iterator<Item = &'static str> {
        self.strategies.iter().filter(|known| known.on_vehicles).map(|known| known.name)
    }

    /// Every eviction policy's name, in the order they were added.
    pub fn policy_names(&self) -> impl Iterator<Item = &'static str> {
        self.policies.iter().map(|known| known.name)
    }

    /// Reads a strategy's table; an empty one gives its defaults. `None` if the name is unknown.
    pub fn configure(
        &self,
        name: &str,
        table: &Value,
    ) -> Option<Result<Configured, InvalidSetting>> {
        self.strategies.iter().find(|known| known.name == name).map(|it| it.configure.read(table))
    }

    /// As [`Registry::configure`], for an eviction policy.
    pub fn configure_policy(
        &self,
        name: &str,
        table: &Value,
    ) -> Option<Result<ConfiguredPolicy, InvalidSetting>> {
        self.policies.iter().find(|known| known.name == name).map(|it| it.configure.read(table))
    }
}
