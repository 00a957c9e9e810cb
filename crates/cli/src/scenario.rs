//! Finding a scenario.

use std::path::Path;

use anyhow::anyhow;
use cacheplane_scenario::Scenario as Settings;

use crate::{Registry, builtin};

/// The settings of a file, or else of the built-in scenario of that name.
pub fn read(path: &Path, overrides: &[String], registry: &Registry) -> anyhow::Result<Settings> {
    let name = path.to_string_lossy();
    match builtin::SCENARIOS.text(&name) {
        Some(text) if !path.is_file() => {
            Ok(Settings::from_builtin(&name, text, overrides, registry)?)
        }
        _ if path.exists() => Ok(Settings::from_file(path, overrides, registry)?),
        _ => Err(anyhow!(
            "{name}: no such file or built-in scenario. {}",
            builtin::SCENARIOS.suggestion(&name)
        )),
    }
}
