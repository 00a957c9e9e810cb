//! The scenario as containers read it: one folder, with every file that it names.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use cacheplane_scenario::{Scenario, World};
use toml::{Table, Value};

use crate::{Error, Files, at, invalid};

/// Where that folder is in a deployment.
pub(crate) const FOLDER: &str = "deploy/scenario";
pub(crate) const SCENARIO: &str = "scenario.toml";

const LONGEST_NAME: usize = 100;

pub(crate) struct Inputs {
    /// The text of [`SCENARIO`].
    pub scenario: String,
    pub files: Vec<Input>,
}

#[derive(Hash)]
pub(crate) struct Input {
    /// Within the folder.
    pub name: PathBuf,
    pub original: PathBuf,
    pub bytes: u64,
    modified: Option<SystemTime>,
}

impl Inputs {
    pub(crate) fn of(
        scenario: &Scenario,
        world: &World,
        text: Option<&str>,
        warnings: &mut Vec<String>,
    ) -> Result<Self, Error> {
        let mut scenario = scenario.clone();
        // A trace's large objects raise these limits only while no file states them.
        scenario.router = world.scenario().router.clone();
        let has_faults = !std::mem::take(&mut scenario.faults).is_empty();
        warnings.extend(has_faults.then(|| {
            "a deployment leaves out the scenario's faults: stop its containers yourself".into()
        }));
        let mut table: Table = scenario.to_toml().map_err(invalid)?.parse().map_err(invalid)?;
        let (mut files, mut taken) = (Vec::new(), BTreeSet::from([SCENARIO.to_owned()]));
        for path in paths(&mut table) {
            let original = Path::new(path).canonicalize().map_err(at(path.as_ref()))?;
            *path = free_name(&original, &mut taken);
            files.push(Input::new(path.as_str().into(), original)?);
        }
        let scenario = match text.filter(|_| taken.len() == 1 && !has_faults) {
            Some(text) => text.to_owned(),
            None => toml::to_string(&table).map_err(invalid)?,
        };
        Ok(Self { scenario, files })
    }

    pub(crate) fn add_to(&self, files: &mut Files) {
        let folder = Path::new(FOLDER);
        files.text(folder.join(SCENARIO), &self.scenario);
        self.files.iter().for_each(|it| files.copy(folder.join(&it.name), it.original.clone()));
    }

    pub(crate) fn bytes(&self) -> u64 {
        self.scenario.len() as u64 + self.files.iter().map(|it| it.bytes).sum::<u64>()
    }
}

impl Input {
    fn new(name: PathBuf, original: PathBuf) -> Result<Self, Error> {
        let metadata = fs::metadata(&original).map_err(at(&original))?;
        if !metadata.is_file() {
            return Err(invalid(format!(
                "{} is not a file that can be copied",
                original.display()
            )));
        }
        Ok(Self { name, original, bytes: metadata.len(), modified: metadata.modified().ok() })
    }
}

/// The values that name an input. Any text of a strategy may, so that users' own have theirs too.
fn paths(scenario: &mut Table) -> Vec<&mut String> {
    let mut paths = Vec::new();
    for (table, keys) in scenario.iter_mut() {
        for (key, value) in keys.as_table_mut().into_iter().flatten() {
            match value {
                Value::String(path)
                    if Scenario::PATHS.iter().any(|it| it[0] == table && it[1] == key) =>
                {
                    paths.push(path)
                }
                Value::Table(settings) if table == "strategy" => {
                    paths.extend(settings.iter_mut().filter_map(|(_, value)| match value {
                        Value::String(path)
                            if path.contains(['/', '.']) && Path::new(path).is_file() =>
                        {
                            Some(path)
                        }
                        _ => None,
                    }))
                }
                _ => {}
            }
        }
    }
    paths
}

/// A name like the original's that can also be a key of a ConfigMap.
fn free_name(original: &Path, taken: &mut BTreeSet<String>) -> String {
    let name = original.file_name().unwrap_or_default().to_string_lossy();
    let plain = |it: char| if it.is_ascii_alphanumeric() || ".-".contains(it) { it } else { '_' };
    let mut name: String =
        name.trim_start_matches('.').chars().take(LONGEST_NAME).map(plain).collect();
    while name.is_empty() || !taken.insert(name.clone()) {
        name.insert(0, '_');
    }
    name
}
