//! A key that names one file or several, and the patterns that stand for rotated logs.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::ops::Deref;
use std::path::{Path, PathBuf};

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use wildmatch::WildMatch;

use super::units::one_or_many;

const MAX_FILES: usize = 10_000;

/// One path or more.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Files(Vec<PathBuf>);

impl Files {
    pub(crate) fn new(paths: Vec<PathBuf>) -> Result<Self, String> {
        let mut seen = BTreeSet::new();
        match paths.iter().find(|&path| !seen.insert(path)) {
            Some(twice) => Err(format!("{} is named twice", twice.display())),
            None if (1..=MAX_FILES).contains(&paths.len()) => Ok(Self(paths)),
            None => Err(format!("expected 1 to {MAX_FILES} files")),
        }
    }

    /// What messages call them.
    pub(crate) fn name(&self) -> String {
        match self.len() {
            1 => self[0].display().to_string(),
            count => format!("{} and {} more", self[0].display(), count - 1),
        }
    }
}

impl Deref for Files {
    type Target = [PathBuf];

    fn deref(&self) -> &[PathBuf] {
        &self.0
    }
}

impl Serialize for Files {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        match &self[..] {
            [only] => only.serialize(to),
            all => all.serialize(to),
        }
    }
}

impl<'de> Deserialize<'de> for Files {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        Self::new(one_or_many(from)?).map_err(D::Error::custom)
    }
}

/// The files that match a name with `*` or `?`, oldest first. Any other path stands for itself.
pub(crate) fn matching(path: &Path) -> Vec<PathBuf> {
    let pattern = path.file_name().and_then(|name| name.to_str());
    let Some(pattern) = pattern.filter(|name| name.contains(['*', '?']) && !path.exists()) else {
        return vec![path.to_owned()];
    };
    let (is_hidden, pattern) = (pattern.starts_with('.'), WildMatch::new(pattern));
    let entries = path.with_file_name(".").read_dir().into_iter().flatten().flatten();
    let mut names: Vec<_> = (entries.filter_map(|entry| entry.file_name().into_string().ok()))
        .filter(|name| pattern.matches(name) && name.starts_with('.') == is_hidden)
        .filter(|name| path.with_file_name(name).is_file())
        .collect();
    names.sort_by_cached_key(|name| (age(name), name.clone()));
    let paths: Vec<_> = names.iter().map(|name| path.with_file_name(name)).collect();
    if paths.is_empty() { vec![path.to_owned()] } else { paths }
}

/// Sorts logs as they were written. `log.2` is older than `log.1`, and `log` is the newest; other
/// numbers, such as dates, rise.
fn age(name: &str) -> (Reverse<u16>, bool, Vec<u64>) {
    let endings = [".gz", ".zst", ".xz", ".bz2", ".zip"];
    let name = endings.iter().find_map(|ending| name.strip_suffix(ending)).unwrap_or(name);
    let rotation = name.rsplit_once('.').filter(|(_, it)| it.len() <= 3 && !it.starts_with("00"));
    let rotation = rotation.and_then(|(_, number)| number.parse().ok());
    let numbers = name.split(|it: char| !it.is_ascii_digit()).filter_map(|it| it.parse().ok());
    let numbers: Vec<_> = numbers.collect();
    (Reverse(rotation.unwrap_or(0)), numbers.is_empty(), numbers)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rotated_logs_sort_from_the_oldest() {
        for names in [
            ["log.10.gz", "log.2.gz", "log.1", "log"],
            ["log-20231231.xz", "log-20240101", "log-20240102", "log"],
            ["day1.txt", "day2.txt", "day10.txt", "day11.txt"],
        ] {
            assert!(names.is_sorted_by(|a, b| age(a) < age(b)), "{names:?}");
        }
    }
}
