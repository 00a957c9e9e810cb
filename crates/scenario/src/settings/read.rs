//! From text to a [`Scenario`].

use std::path::{Path, PathBuf};
use std::sync::Arc;

use cacheplane_core::strategy::Registry;
use serde::de::DeserializeOwned;
use serde_path_to_error::{Segment, Track};
use toml::{Table, Value};

use super::overrides::Override;
use super::{Scenario, Source, files, topology, vehicles, workload};
use crate::error::{Error, Fault, unknown};
use crate::input::Input;

/// The keys that name a file.
pub(super) const PATHS: [[&str; 2]; 4] = [
    ["content", "directory"],
    ["vehicles", "contacts"],
    ["topology", "file"],
    ["workload", "trace"],
];

pub(crate) const MAX_FILE_BYTES: usize = 16 << 20;

impl Scenario {
    /// The table and the name of each key whose value is a path.
    pub const PATHS: &[[&str; 2]] = &PATHS;

    /// Reads a scenario file, and lays `KEY=VALUE` overrides over it. Paths in the file are
    /// relative to it, and those in overrides to the current folder; both are made absolute.
    pub fn from_file(
        path: impl AsRef<Path>,
        overrides: &[String],
        registry: &Registry,
    ) -> Result<Self, Error> {
        let path = path.as_ref();
        let mut lines = Input::open(path)?.lines(MAX_FILE_BYTES)?;
        let mut source =
            Source::new(&path.display().to_string(), &lines.text(MAX_FILE_BYTES)?, overrides)?;
        source.folders[0].push(path.parent().unwrap_or(path));
        let mut scenario = read(source, registry)?;
        scenario.warnings.extend(lines.warning());
        Ok(scenario)
    }

    /// Reads a scenario that errors will call `name`. Paths are relative to the current folder.
    pub fn from_text(
        name: &str,
        text: &str,
        overrides: &[String],
        registry: &Registry,
    ) -> Result<Self, Error> {
        read(Source::new(name, text, overrides)?, registry)
    }

    /// As [`Scenario::from_text`], for a scenario that the user did not write: an override that
    /// brings a trace also lifts its `duration`, its `warmup` and its strategies' `period`.
    pub fn from_builtin(
        name: &str,
        text: &str,
        overrides: &[String],
        registry: &Registry,
    ) -> Result<Self, Error> {
        let source = Source { built_in: true, ..Source::new(name, text, overrides)? };
        read(source, registry)
    }

    /// The text of a file with these settings, which may be saved in any folder.
    pub fn file_of(mut settings: Table) -> String {
        anchor_paths(&mut settings, Path::new(""));
        settings.to_string()
    }

    /// Just what the overrides say, with nothing filled in.
    pub(crate) fn from_overrides(overrides: &[String]) -> Result<Self, Error> {
        let (source, mut table) = (Source::new("scenario", "", overrides)?, Table::new());
        source.overrides.iter().try_for_each(|set| set.apply(&mut table))?;
        Ok(Self { source: Arc::new(source.clone()), ..source.deserialize(table)? })
    }
}

impl Source {
    pub(crate) fn new(name: &str, text: &str, overrides: &[String]) -> Result<Self, Error> {
        let overrides = overrides.iter().map(|set| Override::parse(set)).collect::<Result<_, _>>();
        let (name, text) = (name.to_owned(), text.to_owned());
        let folders = [(); 2].map(|()| std::env::current_dir().unwrap_or_default());
        Ok(Self { name, text, overrides: overrides?, built_in: false, folders })
    }

    pub(crate) fn text(&self) -> &str {
        &self.text
    }

    pub(crate) fn table(&self) -> Result<Table, Error> {
        self.text.parse().map_err(|error| not_toml(self, &error))
    }

    pub(crate) fn deserialize<T: DeserializeOwned>(&self, table: Table) -> Result<T, Error> {
        // Erased, the code for the settings' many types is compiled once, and not for each wrapper.
        let mut track = Track::new();
        let read = {
            let tracked = serde_path_to_error::Deserializer::new(table, &mut track);
            erased_serde::deserialize(&mut <dyn erased_serde::Deserializer>::erase(tracked))
        };
        read.map_err(|error| {
            let path = track.path();
            let parts = path.iter().map_while(|segment| match segment {
                Segment::Map { key } => Some(key.clone()),
                Segment::Seq { index } => Some(index.to_string()),
                _ => None,
            });
            let parts: Vec<_> = parts.collect();
            let key: Vec<_> = parts.iter().map(String::as_str).collect();
            let message = error.to_string();
            // Further lines name the tables that it is in.
            let message = message.split("\nin `").next().unwrap_or_default().trim_end();
            let unknown = key.last().filter(|_| message.starts_with("unknown field"));
            let cause = unknown.and_then(|name| misplaced(name));
            self.error(&key, cause.unwrap_or_else(|| reworded(message)))
        })
    }
}

pub(super) fn read(source: Source, registry: &Registry) -> Result<Scenario, Error> {
    let mut table = source.table()?;
    anchor_paths(&mut table, &source.folders[0]);
    for together in source.overrides.chunk_by(|_, next| !next.is_change) {
        together.iter().for_each(|set| set.displace(&mut table, source.built_in));
        together.iter().try_for_each(|set| set.apply(&mut table))?;
    }
    anchor_paths(&mut table, &source.folders[1]);
    vehicles::default_to_cvr(&mut table);
    let fits_vehicles = vehicles::refuse_other_keys(&table, &source);
    let mut scenario: Scenario = source.deserialize(table)?;
    fits_vehicles?;
    scenario.source = Arc::new(source);
    scenario.validate(registry)?;
    Ok(scenario)
}

fn not_toml(source: &Source, error: &toml::de::Error) -> Error {
    let offset = error.span().map_or(0, |span| span.start);
    let start = source.text.get(..offset).and_then(|text| text.rfind('\n')).map_or(0, |at| at + 1);
    let line = source.text[start..].lines().next().unwrap_or_default();
    let hint = match line {
        _ if line.contains(['“', '”', '‘', '’', '„']) => "; use straight quotes",
        _ if line.contains('\\') => "; put a path with backslashes in single quotes",
        _ => "",
    };
    let cause = format!("{} in {}{hint}", error.message(), crate::error::quoted(line));
    Error::new(&source.name, Fault::within(&source.text, offset, cause))
}

fn anchor_paths(scenario: &mut Table, folder: &Path) {
    let spelt = |path: &PathBuf| {
        let whole = path.canonicalize().or_else(|_| std::path::absolute(path));
        Value::from(whole.as_ref().unwrap_or(path).display().to_string())
    };
    let plan = ["strategy", "planned", "plan"];
    for key in PATHS.iter().map(|key| &key[..]).chain([&plan[..]]) {
        let table = scenario.get_mut(key[0]);
        let value = key[1..].iter().fold(table, |value, part| value?.get_mut(part));
        let Some(value) = value else { continue };
        let is_trace = key == ["workload", "trace"];
        let mut paths = Vec::new();
        for item in value.as_array().map_or(std::slice::from_ref(value), |list| list) {
            match item.as_str().map(|path| anchored(path, folder)) {
                Some(path) if is_trace => paths.extend(files::matching(&path).iter().map(spelt)),
                Some(path) => paths.push(spelt(&path)),
                None => paths.push(item.clone()),
            }
        }
        *value = if paths.len() == 1 && !value.is_array() { paths.remove(0) } else { paths.into() };
    }
}

fn anchored(path: &str, folder: &Path) -> PathBuf {
    // A shell leaves the tilde of `--set key=~/file` alone.
    let at_home = path.strip_prefix("~/").zip(std::env::home_dir());
    at_home.map_or_else(|| folder.join(path), |(rest, home)| home.join(rest))
}

/// Recognises a key that is right, but in the wrong table.
pub(super) fn misplaced(name: &str) -> Option<String> {
    let home = match name {
        "seed" | "duration" | "warmup" => "at the top, before the first table",
        "rate" | "trace" | "object_size" | "requests" | "warmup_requests" => "under [workload]",
        "link_delay" | "link_bandwidth" | "generator" => "under [topology]",
        "policy" | "budget" | "allocation" => "under [cache]",
        _ if workload::GENERATED_KEYS.contains(&name) => "under [workload]",
        _ if topology::SHAPE_KEYS.contains(&name) => "under [topology]",
        _ => return None,
    };
    Some(format!("unknown key `{name}` here; it belongs {home}"))
}

/// Puts serde's message about an unknown name in users' terms, with the nearest known one.
pub(super) fn reworded(message: &str) -> String {
    for (opening, kind) in [("unknown field `", "key"), ("unknown variant `", "value")] {
        let rest = message.strip_prefix(opening).unwrap_or_default();
        let parts =
            rest.rsplit_once("`, expected ").or_else(|| rest.rsplit_once("`, there are no"));
        if let Some((name, known)) = parts {
            return unknown(kind, name, known.split('`').skip(1).step_by(2));
        }
    }
    let plain = [
        ("expected u32", "expected a whole number, 0 or more"),
        ("expected u64", "expected a whole number, 0 or more"),
        ("expected usize", "expected a whole number, 0 or more"),
        ("expected f64", "expected a number"),
    ];
    match message.split_once("expected struct ") {
        Some((found, _)) => format!("{found}expected a table"),
        None => {
            plain.iter().fold(message.to_owned(), |text, (rust, ours)| text.replace(rust, ours))
        }
    }
}
