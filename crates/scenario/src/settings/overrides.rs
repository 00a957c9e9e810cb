//! `--set KEY=VALUE`.

use std::fmt;

use toml::{Table, Value};

use super::read::PATHS;
use super::{topology, workload};
use crate::Error;

const MAX_DEPTH: usize = 16;
/// The names of one setting of a strategy. Either overrides the other.
const SYNONYMS: &[[&str; 2]] = &[["popularity_nodes", "sensors"]];
/// A time at the top, and the key of `[workload]` that takes its place.
const LENGTHS: [[&str; 2]; 2] = [["duration", "requests"], ["warmup", "warmup_requests"]];

/// One `--set`.
#[derive(Clone, Debug)]
pub(super) struct Override {
    pub(super) key: Vec<String>,
    pub(super) value: Value,
    pub(super) written: String,
    /// It was made while the network ran, so it also takes the place of earlier overrides.
    pub(super) is_change: bool,
}

impl fmt::Display for Override {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", if self.is_change { "" } else { "--set " }, self.written)
    }
}

impl Override {
    pub(super) fn parse(written: &str) -> Result<Self, Error> {
        let malformed =
            || Error::new(format!("--set {written}"), "expected KEY=VALUE, such as cache.size=100");
        let (key, text) = split_setting(written).ok_or_else(malformed)?;
        let (key, text) = (dotted(key.trim()), text.trim());
        if key.len() > MAX_DEPTH || key.iter().any(String::is_empty) {
            return Err(malformed());
        }
        let is_path = PATHS.iter().any(|path| key == path);
        let is_text = |value: &Value| value.is_str() || value.is_array();
        let value = text.parse::<Value>().ok().filter(|value| is_text(value) || !is_path);
        let value = value.unwrap_or_else(|| text.into());
        Ok(Self { key, value, written: written.to_owned(), is_change: false })
    }

    /// Removes the keys of the file that this one takes the place of.
    pub(super) fn displace(&self, file: &mut Table, built_in: bool) {
        // A built-in scenario's length was chosen for its own workload, not for the user's trace.
        let brings_trace =
            self.key == ["workload", "trace"] || self.key == ["vehicles", "contacts"];
        for [time, count] in LENGTHS {
            if self.key == ["workload", count] || built_in && brings_trace {
                file.remove(time);
            }
            if self.key == [time] || built_in && brings_trace {
                file.get_mut("workload").and_then(Value::as_table_mut).map(|it| it.remove(count));
            }
        }
        let [table, key, ..] = &self.key[..] else { return };
        let current = file.get(table).and_then(|table| table.get(key));
        // A file that names neither a generator nor a map describes a tree.
        let stays_tree = self.value.as_str() == Some("tree")
            && current.is_none()
            && file.get(table).and_then(|table| table.get("file")).is_none();
        let displaced: &[&[&str]] = match (table.as_str(), key.as_str()) {
            _ if current == Some(&self.value) => &[],
            ("topology", "file") => &[&["generator", "format"], topology::SHAPE_KEYS],
            ("topology", "generator") if stays_tree => &[],
            ("topology", "generator") => &[&["file", "format"], topology::SHAPE_KEYS],
            ("consumers" | "origins", "at") => &[&["count", "on"]],
            ("consumers" | "origins", "count" | "on") => &[&["at"]],
            ("cache", "size") => &[&["budget", "allocation"]],
            ("cache", "budget") => &[&["size"]],
            ("content", "directory") => &[&["upstream"]],
            ("content", "upstream") => &[&["directory"]],
            ("vehicles", "contacts") => &[&["city", "start", "format"]],
            ("workload", "trace") => &[workload::GENERATED_KEYS],
            ("workload", "sensors") if current.is_none() => &[workload::GENERATED_KEYS],
            _ => &[],
        };
        if let Some(Value::Table(table)) = file.get_mut(table) {
            table.retain(|key, _| !displaced.iter().any(|keys| keys.contains(&key)));
        }
        if let [_, _, name] = &self.key[..]
            && let Some(names) = SYNONYMS.iter().find(|names| names.contains(&name.as_str()))
            && let Some(Value::Table(inner)) = file.get_mut(table).and_then(|it| it.get_mut(key))
        {
            inner.retain(|other, _| !names.contains(&other));
        }
        if built_in && self.key == ["workload", "trace"] {
            let strategies =
                file.get_mut("strategy").and_then(Value::as_table_mut).into_iter().flatten();
            for strategy in strategies.filter_map(|(_, strategy)| strategy.as_table_mut()) {
                strategy.remove("period");
            }
        }
    }

    pub(super) fn apply(&self, mut table: &mut Table) -> Result<(), Error> {
        let Some((last, tables)) = self.key.split_last() else { return Ok(()) };
        for name in tables {
            let inner = table.entry(name).or_insert_with(|| Table::new().into()).as_table_mut();
            table = inner.ok_or_else(|| Error::new(self, format!("`{name}` is not a table")))?;
        }
        table.insert(last.clone(), self.value.clone());
        Ok(())
    }
}

/// Splits `KEY=VALUE` at the first `=` outside quotes, since a key may be `cache.sizes."degree=1"`.
pub fn split_setting(written: &str) -> Option<(&str, &str)> {
    let is_outside = |key: &str| key.matches('"').count().is_multiple_of(2);
    let (at, _) = written.match_indices('=').find(|&(at, _)| is_outside(&written[..at]))?;
    Some((&written[..at], &written[at + 1..]))
}

/// Splits a key at its dots, except within quotes. Unlike TOML it lets `bb-*` go unquoted, since
/// a shell takes the quotes away.
fn dotted(key: &str) -> Vec<String> {
    let (mut parts, mut part, mut quote) = (Vec::new(), String::new(), None);
    for character in key.chars() {
        match (character, quote) {
            ('"' | '\'', None) => quote = Some(character),
            (_, Some(open)) if character == open => quote = None,
            ('.', None) => parts.push(std::mem::take(&mut part)),
            _ => part.push(character),
        }
    }
    parts.push(part);
    parts
}
