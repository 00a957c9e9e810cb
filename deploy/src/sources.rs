//! What Docker compiles the program from, under `--source`.

use std::fs;
use std::path::{Path, PathBuf};

use crate::{Error, at};

/// Changes with any file that the `.dockerignore` of `source` lets into the build.
pub(crate) fn fingerprint(source: &Path) -> Result<String, Error> {
    let ignored = fs::read_to_string(source.join(".dockerignore")).unwrap_or_default();
    let included = ignored.lines().filter_map(|line| line.strip_prefix('!'));
    let mut paths: Vec<PathBuf> = included.map(PathBuf::from).collect();
    let mut files = Vec::new();
    while let Some(within) = paths.pop() {
        let path = source.join(&within);
        if path.is_file() {
            files.push((within, crate::fingerprint(fs::read(&path).map_err(at(&path))?)));
        } else if path.is_dir() && !path.is_symlink() {
            for entry in fs::read_dir(&path).map_err(at(&path))? {
                paths.push(within.join(entry.map_err(at(&path))?.file_name()));
            }
        }
    }
    files.sort();
    Ok(crate::fingerprint(files))
}
