//! The files that a scenario reads, and whether they have changed.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader};
use std::path::Path;
use std::time::SystemTime;

use anyhow::{Context, Result, ensure};
use serde_json::Value;
use sha2::{Digest, Sha256};

/// Each file's digest, and its stamp when that was taken.
#[derive(Default)]
pub(crate) struct Inputs(BTreeMap<String, (String, Option<Stamp>)>);

/// A file's length, and when it was last written.
pub(crate) type Stamp = (u64, SystemTime);

impl Inputs {
    /// Reads each file that `settings` name. Any text may be a path, so that the files of a
    /// user's own strategy count too.
    pub(crate) fn add(&mut self, settings: &Value) -> Result<()> {
        for path in texts(settings) {
            if !self.0.contains_key(path) && Path::new(path).is_file() {
                let stamp = stamp(path.as_ref());
                let digest = digest_of_file(path).with_context(|| format!("cannot read {path}"))?;
                self.0.insert(path.to_owned(), (digest, stamp));
            }
        }
        Ok(())
    }

    /// The SHA-256 of each file, by path.
    pub(crate) fn digests(&self) -> BTreeMap<String, String> {
        self.0.iter().map(|(path, (digest, _))| (path.clone(), digest.clone())).collect()
    }

    /// The SHA-256 of each file that `settings` name.
    pub(crate) fn digests_in(&self, settings: &Value) -> Vec<&str> {
        texts(settings).into_iter().filter_map(|path| Some(self.0.get(path)?.0.as_str())).collect()
    }

    /// Fails if a file that `settings` name has been written since it was added.
    pub(crate) fn check_unchanged(&self, settings: &Value) -> Result<()> {
        for (path, (_, then)) in texts(settings).into_iter().filter_map(|t| self.0.get_key_value(t))
        {
            ensure!(stamp(path.as_ref()) == *then, "{path} changed during the comparison");
        }
        Ok(())
    }
}

pub(crate) fn stamp(path: &Path) -> Option<Stamp> {
    let metadata = fs::metadata(path).ok()?;
    Some((metadata.len(), metadata.modified().ok()?))
}

/// SHA-256, in hexadecimal.
pub(crate) fn digest(mut content: impl BufRead) -> io::Result<String> {
    let mut hasher = Sha256::new();
    while let chunk @ [_, ..] = content.fill_buf()? {
        hasher.update(chunk);
        let length = chunk.len();
        content.consume(length);
    }
    Ok(crate::hex::write(hasher.finalize().into()))
}

pub(crate) fn digest_of_file(path: impl AsRef<Path>) -> io::Result<String> {
    digest(BufReader::with_capacity(1 << 16, File::open(path)?))
}

pub(crate) fn texts(settings: &Value) -> Vec<&str> {
    match settings {
        Value::String(text) => vec![text],
        Value::Array(items) => items.iter().flat_map(texts).collect(),
        Value::Object(table) => table.values().flat_map(texts).collect(),
        _ => Vec::new(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_that_grows_during_a_comparison_is_noticed() {
        let log = tempfile::NamedTempFile::new().unwrap();
        fs::write(&log, "abc").unwrap();
        let settings = serde_json::json!({ "workload": { "trace": log.path() }, "policy": "lru" });
        let mut inputs = Inputs::default();
        inputs.add(&settings).unwrap();
        let abc = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";
        assert_eq!(inputs.digests_in(&settings), [abc]);
        inputs.check_unchanged(&settings).unwrap();
        fs::write(&log, "abcd").unwrap();
        assert!(inputs.check_unchanged(&settings).is_err());
    }
}
