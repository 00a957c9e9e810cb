//! A scenario on its way to another process.

use std::path::PathBuf;

use cacheplane_core::strategy::Registry;
use serde::{Deserialize, Serialize};

use super::{Scenario, Source, read};
use crate::Error;

/// What a scenario was read from. Its settings would not do, since some defaults and warnings
/// depend on which keys the user wrote.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Portable {
    name: String,
    text: String,
    overrides: Vec<String>,
    built_in: bool,
    folders: [PathBuf; 2],
    seed: u64,
    warnings: Vec<String>,
}

impl Portable {
    /// Of any changes to `scenario` since it was read, only its seed is kept.
    pub fn of(scenario: &Scenario) -> Self {
        let Source { name, text, overrides, built_in, folders } = &*scenario.source;
        Self {
            name: name.clone(),
            text: text.clone(),
            overrides: overrides.iter().map(|set| set.written.clone()).collect(),
            built_in: *built_in,
            folders: folders.clone(),
            seed: scenario.seed,
            warnings: scenario.warnings.clone(),
        }
    }

    /// The scenario again, whatever the current folder is.
    pub fn read(self, registry: &Registry) -> Result<Scenario, Error> {
        let Self { name, text, overrides, built_in, folders, seed, warnings } = self;
        let source = Source { built_in, folders, ..Source::new(&name, &text, &overrides)? };
        Ok(Scenario { seed, warnings, ..read::read(source, registry)? })
    }
}
