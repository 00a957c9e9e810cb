//! Overrides that are made while a network runs.

use cacheplane_core::strategy::Registry;
use toml::{Table, Value};

use super::overrides::Override;
use super::{Scenario, Source, at, read};
use crate::Error;

const MAX_CHANGES: usize = 256;
const MAX_CHANGE_BYTES: usize = 4096;
/// Its other keys decide which objects exist, and origins have published those.
const OF_WORKLOAD: &[&str] =
    &["rate", "alpha", "uniform_share", "regions", "regional_share", "drift", "flash_crowd"];

/// The changes in force once `new` ones have followed the `earlier`, with each key once.
pub fn merge_changes(earlier: &[String], new: &[String]) -> Result<Vec<String>, Error> {
    let (mut all, new) = (parse(earlier)?, parse(new)?);
    for change in &new {
        if let Some(other) = new.iter().find(|other| displaces(other, change)) {
            return Err(Error::new(change, format!("give this or {other}, not both")));
        }
    }
    for change in new {
        all.retain(|other| !other.key.starts_with(&change.key) && !displaces(&change, other));
        all.push(change);
    }
    let all: Vec<String> = all.into_iter().map(|change| change.written).collect();
    parse(&all).map(|_| all)
}

impl Scenario {
    /// The scenario as it was read, with `changes` laid over it one after another.
    pub(crate) fn with_changes(
        &self,
        changes: &[String],
        registry: &Registry,
    ) -> Result<Self, Error> {
        let changes = parse(changes)?;
        let of_load = changes.iter().find(|change| change.key[0] == "workload");
        if let Some(change) = of_load.filter(|_| self.workload.trace.is_some()) {
            return Err(Error::new(change, "the load cannot change while it replays a trace"));
        }
        let mut source = Source::clone(&self.source);
        source.overrides.retain(|set| !set.is_change);
        source.overrides.extend(changes);
        let mut changed = Self { seed: self.seed, ..read::read(source, registry)? };
        if self.is_endless {
            changed.make_endless();
        }
        Ok(changed)
    }
}

fn parse(changes: &[String]) -> Result<Vec<Override>, Error> {
    if changes.len() > MAX_CHANGES || changes.iter().any(|it| it.len() > MAX_CHANGE_BYTES) {
        let cause = format!(
            "at most {MAX_CHANGES} keys can be changed, with {MAX_CHANGE_BYTES} bytes each"
        );
        return Err(Error::new("set", cause));
    }
    let parse = |written: &String| {
        let malformed = |_| Error::new(written, "expected KEY=VALUE, such as cache.size=100");
        let change = Override { is_change: true, ..Override::parse(written).map_err(malformed)? };
        match &change.key[..] {
            [table, _, ..] if table == "strategy" || table == "cache" => Ok(change),
            [table, key, ..] if table == "workload" && OF_WORKLOAD.contains(&&**key) => Ok(change),
            key => Err(Error::new(&change, fixed(&key.join(".")))),
        }
    };
    changes.iter().map(parse).collect()
}

fn fixed(key: &str) -> String {
    format!(
        "`{}` cannot change while the network runs. Those that can are the keys of [strategy] and \
         [cache], and these of [workload]: {}",
        key.escape_debug(),
        OF_WORKLOAD.join(", ")
    )
}

fn displaces(one: &Override, other: &Override) -> bool {
    let (mut table, key) = (Table::new(), Vec::from_iter(other.key.iter().map(String::as_str)));
    let _ = other.apply(&mut table);
    one.displace(&mut table, false);
    one.key != other.key && at(&Value::Table(table), &key).is_none()
}
