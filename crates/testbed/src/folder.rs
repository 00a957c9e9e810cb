//! A temporary folder that goes even if this process is killed.

use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use tempfile::TempDir;

use crate::process::detach;
use crate::{Error, cannot};

pub(crate) struct Folder {
    folder: TempDir,
    /// Removes the folder when its standard input ends. There is none without a shell.
    janitor: Option<Child>,
}

impl Folder {
    pub(crate) fn new() -> Result<Self, Error> {
        let folder =
            TempDir::with_prefix("cacheplane-").map_err(cannot("make a temporary folder"))?;
        let mut janitor = Command::new("sh");
        janitor.args(["-c", r#"read -r line; exec rm -rf -- "$1""#, "sh"]).arg(folder.path());
        janitor.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        Ok(Self { janitor: detach(&mut janitor).spawn().ok(), folder })
    }

    pub(crate) fn path(&self) -> &Path {
        self.folder.path()
    }

    pub(crate) fn write(&self, name: &str, text: &str) -> Result<PathBuf, Error> {
        let path = self.path().join(name);
        std::fs::write(&path, text).map_err(cannot(format!("write {}", path.display())))?;
        Ok(path)
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        // Waiting closes its standard input first.
        self.janitor.as_mut().map(Child::wait);
    }
}
