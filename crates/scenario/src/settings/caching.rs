//! `[cache]` and `[strategy]`. Each names one entry of the registry, and has tables for any.

use std::collections::BTreeMap;

use cacheplane_core::store::ConfiguredPolicy;
use cacheplane_core::strategy::{Configured, InvalidSetting, Registry};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::read::{misplaced, reworded};
use super::{Budget, Capacity, On, Source};
use crate::Error;
use crate::error::unknown;

type Tables = BTreeMap<String, Value>;

/// `[cache]`
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Cache {
    /// The capacity of each router that has a cache, instead of `budget`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub size: Option<Capacity>,
    /// The capacity of all together, instead of `size`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub budget: Option<Budget>,
    /// How they share the budget.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub allocation: Option<Allocation>,
    /// The routers that have a cache. The default is all.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub on: Option<On>,
    /// The eviction policy: which copy a full store gives up.
    pub policy: String,
    /// The capacities of routers that differ, by name or pattern.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub sizes: BTreeMap<String, Capacity>,
    /// `[cache.NAME]`, for the policy in use and any other that the file sets up.
    #[serde(flatten)]
    pub tables: Tables,
}

impl Default for Cache {
    fn default() -> Self {
        let (size, budget, allocation, on, sizes, tables) = Default::default();
        Self { size, budget, allocation, on, policy: "lru".to_owned(), sizes, tables }
    }
}

/// What each router's share of the budget is in proportion to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Allocation {
    /// Nothing: all get the same.
    #[default]
    Uniform,
    /// Its links to other routers.
    Degree,
    /// The shortest paths that cross it.
    Betweenness,
}

/// `[strategy]`
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Strategy {
    /// The one to run.
    pub name: String,
    /// `[strategy.NAME]`, for the one to run and any other that the file sets up.
    #[serde(flatten)]
    pub tables: Tables,
}

impl Default for Strategy {
    fn default() -> Self {
        Self { name: "ca".to_owned(), tables: Tables::new() }
    }
}

impl Cache {
    pub(super) fn validate_sizes(
        &mut self,
        source: &Source,
        warnings: &mut Vec<String>,
    ) -> Result<(), Error> {
        if self.budget.is_none() {
            self.size.get_or_insert(Capacity::Objects(25));
            source.discard(&mut self.allocation, &["cache", "allocation"], "no `budget`", warnings);
        } else if self.size.is_some() {
            return Err(source.error(&["cache", "budget"], "give `budget` or `size`, not both"));
        } else {
            self.allocation.get_or_insert_default();
        }
        Ok(())
    }

    pub(super) fn validate(
        &mut self,
        source: &Source,
        registry: &Registry,
    ) -> Result<ConfiguredPolicy, Error> {
        let section = Section {
            table: "cache",
            keys: &["policy", "size", "sizes", "budget", "allocation", "on"],
            kind: "policy",
            names: registry.policy_names().collect(),
            configure: &|name, table| registry.configure_policy(name, table),
            settings: ConfiguredPolicy::settings,
        };
        section.validate(&self.policy, &mut self.tables, source)
    }
}

impl Strategy {
    pub(super) fn validate(
        &mut self,
        source: &Source,
        registry: &Registry,
    ) -> Result<Configured, Error> {
        let section = Section {
            table: "strategy",
            keys: &["name"],
            kind: "strategy",
            names: registry.all_names().collect(),
            configure: &|name, table| registry.configure(name, table),
            settings: Configured::settings,
        };
        section.validate(&self.name, &mut self.tables, source)
    }
}

type Configure<'a, T> = &'a dyn Fn(&str, &Value) -> Option<Result<T, InvalidSetting>>;

struct Section<'a, T> {
    table: &'static str,
    /// Its own keys. The first one chooses the entry.
    keys: &'static [&'static str],
    kind: &'static str,
    names: Vec<&'static str>,
    configure: Configure<'a, T>,
    settings: fn(&T) -> &Value,
}

impl<T> Section<'_, T> {
    /// Checks every table and fills in its defaults. One without settings is left out.
    fn validate(&self, chosen: &str, tables: &mut Tables, source: &Source) -> Result<T, Error> {
        let choice = [self.table, self.keys[0]];
        if !self.names.contains(&chosen) {
            return Err(source.error(&choice, unknown(self.kind, chosen, self.names.clone())));
        }
        let empty = json!({});
        let configured = self.read(chosen, tables.get(chosen).unwrap_or(&empty), source)?;
        tables.entry(chosen.to_owned()).or_insert_with(|| empty.clone());
        for (name, table) in tables.iter_mut() {
            *table = without_nulls((self.settings)(&self.read(name, table, source)?));
        }
        tables.retain(|_, table| *table != empty);
        if self.keys.iter().any(|&key| tables.contains_key(key)) {
            let cause =
                format!("has settings, so it needs a name that is no key of [{}]", self.table);
            return Err(source.error(&choice, cause));
        }
        Ok(configured)
    }

    fn read(&self, name: &str, table: &Value, source: &Source) -> Result<T, Error> {
        let key = [self.table, name];
        let configured = (self.configure)(name, table).ok_or_else(|| {
            let known = self.keys.iter().chain(&self.names).copied();
            let kind = if table.is_object() { self.kind } else { "key" };
            source.error(&key, misplaced(name).unwrap_or_else(|| unknown(kind, name, known)))
        })?;
        source.require(table.is_object(), &key, "a table of settings")?;
        configured.map_err(|refusal| {
            let within = refusal.key.split('.').filter(|part| !part.is_empty());
            let key: Vec<_> = key.into_iter().chain(within).collect();
            source.error(&key, reworded(&refusal.cause))
        })
    }
}

/// TOML has no null.
fn without_nulls(settings: &Value) -> Value {
    let entries = settings.as_object().into_iter().flatten().filter(|(_, value)| !value.is_null());
    let kept = |value: &Value| if value.is_object() { without_nulls(value) } else { value.clone() };
    Value::Object(entries.map(|(key, value)| (key.clone(), kept(value))).collect())
}
