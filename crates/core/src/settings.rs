//! The table of settings that a strategy or an eviction policy has in a scenario.

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

/// A setting that was refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{key}: {cause}")]
#[non_exhaustive]
pub struct InvalidSetting {
    /// The key within the table.
    pub key: String,
    /// What is wrong with it.
    pub cause: String,
}

impl InvalidSetting {
    /// Refuses `key`, or the whole table if it is empty.
    pub fn new(key: impl Into<String>, cause: impl Into<String>) -> Self {
        Self { key: key.into(), cause: cause.into() }
    }

    /// Refuses `key` unless `holds`; `expected` completes "must be …".
    pub fn unless(holds: bool, key: &str, expected: &str) -> Result<(), Self> {
        let refusal = || Self { key: key.to_owned(), cause: format!("must be {expected}") };
        holds.then_some(()).ok_or_else(refusal)
    }
}

pub(crate) fn from_table<S: DeserializeOwned>(table: &Value) -> Result<S, InvalidSetting> {
    serde_path_to_error::deserialize(table).map_err(|error| InvalidSetting {
        key: error.path().to_string(),
        cause: error.into_inner().to_string(),
    })
}

pub(crate) fn to_table(settings: &impl Serialize) -> Result<Value, InvalidSetting> {
    serde_json::to_value(settings)
        .map_err(|error| InvalidSetting { key: String::new(), cause: error.to_string() })
}
