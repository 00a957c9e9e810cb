//! Where each key was written, so that an error can point there.

use std::path::PathBuf;

use toml::de::{DeTable, DeValue};

use super::overrides::Override;
use crate::error::{Error, Fault};

/// The text of a scenario, and the overrides laid over it.
#[derive(Clone, Debug)]
pub(crate) struct Source {
    pub(super) name: String,
    pub(super) text: String,
    pub(super) overrides: Vec<Override>,
    /// The user did not write the text.
    pub(super) built_in: bool,
    /// Where the relative paths of the text start, and where those of the overrides do.
    pub(super) folders: [PathBuf; 2],
}

impl Default for Source {
    fn default() -> Self {
        let (text, overrides, built_in, folders) = Default::default();
        Self { name: "scenario".to_owned(), text, overrides, built_in, folders }
    }
}

impl Source {
    /// An error at the override or the line that set `key`.
    pub(crate) fn error(&self, key: &[&str], cause: impl AsRef<str>) -> Error {
        let cause = cause.as_ref();
        let sets_key = |set: &&Override| set.key.iter().zip(key).all(|(a, b)| a == b);
        if key.is_empty() {
            return Error::new(&self.name, cause);
        } else if let Some(set) = self.overrides.iter().rfind(sets_key) {
            return Error::new(set, cause);
        }
        let cause = format!("{}: {cause}", key.join(".").escape_debug());
        match self.offset_of(key) {
            Some(offset) => Error::new(&self.name, Fault::within(&self.text, offset, cause)),
            None => Error::new(&self.name, cause),
        }
    }

    /// Whether the user gave `key` a value.
    pub(crate) fn sets(&self, key: &[&str]) -> bool {
        let mut file = self.text.parse().unwrap_or_default();
        self.overrides.iter().for_each(|set| set.displace(&mut file, self.built_in));
        self.overrides(key) || at(&toml::Value::Table(file), key).is_some()
    }

    /// The user's file, without the overrides. A built-in scenario is not the user's.
    pub(crate) fn file(&self) -> toml::Value {
        let text = if self.built_in { "" } else { &self.text };
        toml::Value::Table(text.parse().unwrap_or_default())
    }

    /// Whether an override sets `key`, or a key within it.
    pub(crate) fn overrides(&self, key: &[&str]) -> bool {
        self.overrides.iter().any(|set| {
            let rest = key.get(set.key.len()..).unwrap_or_default();
            set.key.iter().zip(key).all(|(a, b)| a == b) && at(&set.value, rest).is_some()
        })
    }

    /// Refuses `key` unless `holds`; `expected` completes "must be …".
    pub(crate) fn require(&self, holds: bool, key: &[&str], expected: &str) -> Result<(), Error> {
        holds.then_some(()).ok_or_else(|| self.error(key, format!("must be {expected}")))
    }

    /// Clears a setting that has no effect `with` another, and says so.
    pub(crate) fn discard<T>(
        &self,
        setting: &mut Option<T>,
        key: &[&str],
        with: &str,
        warnings: &mut Vec<String>,
    ) {
        if setting.take().is_some() {
            warnings.push(self.error(key, format!("has no effect with {with}")).to_string());
        }
    }

    /// Where the key stands, or else the innermost table around it.
    fn offset_of(&self, key: &[&str]) -> Option<usize> {
        let document = DeTable::parse(&self.text).ok()?;
        let document = DeValue::Table(document.into_inner());
        let (mut around, mut offset) = (&document, None);
        for part in key {
            let found = match around {
                DeValue::Table(table) => {
                    let entry = table.iter().find(|(name, _)| name.get_ref() == part);
                    entry.map(|(name, value)| (name.span(), value))
                }
                DeValue::Array(items) => {
                    let item = part.parse().ok().and_then(|position: usize| items.get(position));
                    item.map(|item| (item.span(), item))
                }
                _ => None,
            };
            let Some((span, value)) = found else { break };
            (around, offset) = (value.get_ref(), Some(span.start));
        }
        offset
    }
}

/// The value at `key` within a table.
pub(crate) fn at<'a>(table: &'a toml::Value, key: &[&str]) -> Option<&'a toml::Value> {
    key.iter().try_fold(table, |table, part| table.get(part))
}
