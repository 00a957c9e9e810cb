//! The scenario as containers read it: one folder, with every file that it names.

use std::collections::BTreeSet;
use std::path::Path;

use cacheplane_scenario::{Scenario, World};
use toml::{Table, Value};

use crate::content::{self, AUTHORITIES, Site};
use crate::input::{FOLDER, Input};
use crate::{Error, Files, at, invalid};

pub(crate) const SCENARIO: &str = "scenario.toml";

const MAX_NAME: usize = 100;

#[derive(Hash)]
pub(crate) struct Inputs {
    /// The text of [`SCENARIO`].
    pub scenario: String,
    pub files: Vec<Input>,
    pub site: Option<Site>,
    /// The text of [`AUTHORITIES`], for an upstream that speaks HTTPS.
    authorities: Option<String>,
}

impl Inputs {
    pub(crate) fn of(
        scenario: &Scenario,
        world: &World,
        text: Option<&str>,
        deployment: &Path,
    ) -> Result<Self, Error> {
        let mut scenario = scenario.clone();
        // A trace's large objects raise these limits only while no file states them.
        scenario.router = world.scenario().router.clone();
        let mut table: Table = scenario.to_toml().map_err(invalid)?.parse().map_err(invalid)?;
        let content = scenario.content.as_ref();
        let directory = content.and_then(|it| it.directory.as_deref());
        let mut taken = BTreeSet::from([SCENARIO, AUTHORITIES].map(String::from));
        let (mut files, mut site, mut names) = (Vec::new(), None, Vec::new());
        for path in paths(&mut table) {
            let is_site = directory == Some(path.as_ref());
            let original = Path::new(path).canonicalize().map_err(at(path.as_ref()))?;
            *path = free_name(&original, &mut taken);
            names.push(path.clone());
            if is_site {
                site = Some(Site::of(&original, path.clone(), deployment)?);
            } else {
                files.push(Input::new(path.as_str().into(), original)?);
            }
        }
        let names_the_copies = |text: &&str| {
            text.parse().is_ok_and(|mut it: Table| paths(&mut it).into_iter().eq(&mut names))
        };
        let text = text.filter(names_the_copies).map(String::from);
        let scenario = text.map_or_else(|| toml::to_string(&table), Ok).map_err(invalid)?;
        let upstream = content.and_then(|it| it.upstream.as_deref());
        let authorities = upstream.is_some_and(content::is_https).then(content::authorities);
        Ok(Self { scenario, files, site, authorities: authorities.transpose()? })
    }

    /// The files that are made here, by name.
    pub(crate) fn texts(&self) -> impl Iterator<Item = (&str, &str)> {
        let authorities = self.authorities.as_deref().map(|pem| (AUTHORITIES, pem));
        [(SCENARIO, &*self.scenario)].into_iter().chain(authorities)
    }

    pub(crate) fn add_to(&self, files: &mut Files) {
        let folder = Path::new(FOLDER);
        self.texts().for_each(|(name, text)| files.text(folder.join(name), text));
        let site = self.site.as_ref().filter(|site| !site.in_place);
        site.iter().for_each(|site| files.fresh_folder(folder.join(&site.name)));
        for input in self.files.iter().chain(site.into_iter().flat_map(|site| &site.files)) {
            files.copy(folder.join(&input.name), input.original.clone());
        }
    }

    /// Without the site.
    pub(crate) fn bytes(&self) -> u64 {
        let texts = self.texts().map(|(_, text)| text.len() as u64);
        texts.chain(self.files.iter().map(|it| it.bytes)).sum()
    }
}

/// The values that name an input. Any text of a strategy or a policy may, so that users' own have theirs too.
fn paths(scenario: &mut Table) -> Vec<&mut String> {
    let mut paths = Vec::new();
    for (table, keys) in scenario.iter_mut() {
        for (key, value) in keys.as_table_mut().into_iter().flatten() {
            let is_path = Scenario::PATHS.iter().any(|it| it[0] == table && it[1] == key);
            match value {
                Value::String(path) if is_path => paths.push(path),
                Value::Array(list) if is_path => {
                    paths.extend(list.iter_mut().filter_map(|it| match it {
                        Value::String(path) => Some(path),
                        _ => None,
                    }))
                }
                Value::Table(settings) if table == "strategy" || table == "cache" => {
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
    let mut name: String = name.trim_start_matches('.').chars().take(MAX_NAME).map(plain).collect();
    while name.is_empty() || !taken.insert(name.clone()) {
        name.insert(0, '_');
    }
    name
}
