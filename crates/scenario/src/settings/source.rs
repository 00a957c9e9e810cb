//! Where each key was written, so that an error can point there.

use toml::de::{DeTable, DeValue};

use super::overrides::Override;
use crate::error::{Error, Fault};

/// The text of a scenario, and the overrides laid over it.
#[derive(Debug)]
pub(crate) struct Source {
    pub(super) name: String,
    pub(super) text: String,
    pub(super) overrides: Vec<Override>,
}

impl Default for Source {
    fn default() -> Self {
        Self { name: "scenario".to_owned(), text: String::new(), overrides: Vec::new() }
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
        let file = toml::Value::Table(self.text.parse().unwrap_or_default());
        let holds = |value: &toml::Value, within: &[&str]| {
            within.iter().try_fold(value, |table, part| table.get(part)).is_some()
        };
        let by_override = |set: &Override| {
            key.split_at_checked(set.key.len())
                .is_some_and(|(start, rest)| set.key == start && holds(&set.value, rest))
        };
        self.overrides.iter().any(by_override) || holds(&file, key)
    }

    /// Refuses `key` unless `holds`; `expected` completes "must be …".
    pub(crate) fn require(&self, holds: bool, key: &[&str], expected: &str) -> Result<(), Error> {
        holds.then_some(()).ok_or_else(|| self.error(key, format!("must be {expected}")))
    }

    /// Clears a setting that has no effect `with` another, and says so.
    pub(super) fn discard<T>(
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
