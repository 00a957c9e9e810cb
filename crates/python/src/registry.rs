//! Users' classes as entries of a registry. `_registry.py` has the other side.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, PoisonError};

use cacheplane_core::control::Needs;
use cacheplane_core::store::{ConfiguredPolicy, Policy};
use cacheplane_core::strategy::{Configured, InvalidSetting, Registry};
use pyo3::prelude::*;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::control::DeclaredNeeds;
use crate::fields::Declared;
use crate::planner::PythonSolver;
use crate::policy::PythonPolicy;
use crate::strategy::PythonStrategy;

pyo3::import_exception!(cacheplane._settings, SettingError);

/// A class, as `_registry.Definition` describes it.
#[derive(FromPyObject)]
pub(crate) struct Definition {
    kind: String,
    name: String,
    /// Takes a table as JSON. Gives the settings in force and what the class declares, both as
    /// JSON, and a function that makes an instance and returns its hooks.
    configure: Py<PyAny>,
    /// A planner's own defaults for the settings that every planner has, as JSON.
    goal: String,
}

/// A strategy's class with its settings.
pub(crate) struct StrategyClass {
    pub name: &'static str,
    pub make: Py<PyAny>,
    pub needs: Needs,
    pub counters: Vec<&'static str>,
    pub fields: Arc<[Declared]>,
    pub policy: Option<Policy>,
    pub prefers_longest_path: bool,
}

#[derive(Deserialize)]
struct DeclaredStrategy {
    needs: DeclaredNeeds,
    counters: Vec<String>,
    fields: Vec<Declared>,
    policy: Option<Policy>,
    prefers_longest_path: bool,
}

#[derive(Deserialize)]
struct DeclaredPolicy {
    needs_future: bool,
}

/// The built-in entries, and then these.
pub(crate) fn registry(definitions: Vec<Definition>) -> Registry {
    definitions.into_iter().fold(Registry::builtin(), |registry, it| {
        let name = interned(&it.name);
        match &*it.kind {
            "policy" => registry.with_dynamic_policy(name, move |table| it.policy(name, table)),
            "planner" => registry.with_dynamic(name, move |table| it.planner(name, table)),
            _ => registry.with_dynamic(name, move |table| it.strategy(name, table)),
        }
    })
}

impl Definition {
    /// Whether routers call it, and so for every packet.
    pub(crate) fn runs_in_routers(&self, strategy: &str, policy: &str) -> bool {
        [("strategy", strategy), ("policy", policy)].contains(&(&self.kind, &self.name))
    }

    fn strategy(&self, name: &'static str, table: &Value) -> Result<Configured, InvalidSetting> {
        let (settings, declared, make) = self.read::<DeclaredStrategy>(table)?;
        let class = Arc::new(StrategyClass {
            name,
            make,
            needs: declared.needs.into(),
            counters: declared.counters.iter().map(|name| interned(name)).collect(),
            fields: declared.fields.into(),
            policy: declared.policy,
            prefers_longest_path: declared.prefers_longest_path,
        });
        let (needs, counters) = (class.needs.clone(), class.counters.clone());
        let build = move || PythonStrategy::new(Arc::clone(&class));
        Configured::dynamic(name, settings, needs, &counters, build)
    }

    fn policy(
        &self,
        name: &'static str,
        table: &Value,
    ) -> Result<ConfiguredPolicy, InvalidSetting> {
        let (settings, DeclaredPolicy { needs_future }, make) = self.read(table)?;
        let build = move |cx| Box::new(PythonPolicy::new(name, &make, cx)) as _;
        Ok(ConfiguredPolicy::dynamic(name, settings, needs_future, build))
    }

    fn planner(&self, name: &'static str, table: &Value) -> Result<Configured, InvalidSetting> {
        let mut whole: serde_json::Map<_, _> = parsed(&self.goal)?;
        whole.extend(table.as_object().cloned().unwrap_or_default());
        Configured::planned_by(name, &whole.into(), |own| {
            let (settings, _, make) = self.read::<Value>(own)?;
            Ok((settings, move |random| Box::new(PythonSolver::new(name, &make, random)) as _))
        })
    }

    fn read<T: DeserializeOwned>(
        &self,
        table: &Value,
    ) -> Result<(Value, T, Py<PyAny>), InvalidSetting> {
        let (settings, declared, make): (String, String, _) = Python::attach(|py| {
            let read = self.configure.call1(py, (table.to_string(),)).and_then(|it| it.extract(py));
            read.map_err(|error| {
                let refusal = error.is_instance_of::<SettingError>(py).then(|| error.value(py));
                let refusal = refusal.and_then(|it| it.getattr("args").ok()?.extract().ok());
                let (key, cause) = refusal.unwrap_or_else(|| (String::new(), error.to_string()));
                InvalidSetting::new(key, cause)
            })
        })?;
        Ok((parsed(&settings)?, parsed(&declared)?, make))
    }
}

fn parsed<T: DeserializeOwned>(json: &str) -> Result<T, InvalidSetting> {
    // By way of a `Value`, so that an error gives no place in a text that the user never saw.
    let value = serde_json::from_str::<Value>(json).and_then(serde_json::from_value);
    value.map_err(|error| InvalidSetting::new("", error.to_string()))
}

/// The registry's names last for ever. Each distinct one is kept once, and has at most 64 bytes.
fn interned(name: &str) -> &'static str {
    static NAMES: Mutex<BTreeSet<&'static str>> = Mutex::new(BTreeSet::new());
    let mut names = NAMES.lock().unwrap_or_else(PoisonError::into_inner);
    names.get(name).copied().unwrap_or_else(|| {
        let name = &*name.to_owned().leak();
        names.insert(name);
        name
    })
}

#[pyfunction]
pub(crate) fn builtin_names() -> (Vec<&'static str>, Vec<&'static str>) {
    let registry = Registry::builtin();
    (registry.all_names().collect(), registry.policy_names().collect())
}
