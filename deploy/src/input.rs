//! One file that the containers read.

use std::fs;
use std::path::PathBuf;
use std::time::SystemTime;

use crate::{Error, at, invalid};

/// Where such files are in a deployment.
pub(crate) const FOLDER: &str = "deploy/scenario";

#[derive(Hash)]
pub(crate) struct Input {
    /// Within the folder.
    pub name: PathBuf,
    pub original: PathBuf,
    pub bytes: u64,
    modified: Option<SystemTime>,
}

impl Input {
    pub(crate) fn new(name: PathBuf, original: PathBuf) -> Result<Self, Error> {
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
