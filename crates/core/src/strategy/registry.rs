//! Strategies and eviction policies by name.

use serde_json::Value;

use super::{Configured, Settings};
use crate::settings::{InvalidSetting, from_table};
use crate::store::{ConfiguredPolicy, PolicySettings};
use crate::vehicle::Cvr;

/// The strategies and eviction policies that a program knows.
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
    configure: fn(&Value) -> Result<Configured, InvalidSetting>,
}

#[derive(Clone, Debug)]
struct KnownPolicy {
    name: &'static str,
    configure: fn(&Value) -> Result<ConfiguredPolicy, InvalidSetting>,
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
            configure: |table| Configured::new(from_table::<S>(table)?),
        })
    }

    /// CVR has no part that runs on a router.
    pub(super) fn with_cvr(self) -> Self {
        self.with_strategy(KnownStrategy {
            name: Cvr::NAME,
            on_routers: false,
            on_vehicles: true,
            configure: |table| Configured::cvr(from_table(table)?),
        })
    }

    fn with_strategy(mut self, strategy: KnownStrategy) -> Self {
        self.strategies.retain(|known| known.name != strategy.name);
        self.strategies.push(strategy);
        self
    }

    /// Adds an eviction policy, in place of any other of that name.
    #[must_use]
    pub fn with_policy<P: PolicySettings>(mut self) -> Self {
        self.policies.retain(|known| known.name != P::NAME);
        self.policies.push(KnownPolicy {
            name: P::NAME,
            configure: |table| ConfiguredPolicy::new(from_table::<P>(table)?),
        });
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
        self.strategies.iter().find(|known| known.name == name).map(|it| (it.configure)(table))
    }

    /// As [`Registry::configure`], for an eviction policy.
    pub fn configure_policy(
        &self,
        name: &str,
        table: &Value,
    ) -> Option<Result<ConfiguredPolicy, InvalidSetting>> {
        self.policies.iter().find(|known| known.name == name).map(|it| (it.configure)(table))
    }
}
