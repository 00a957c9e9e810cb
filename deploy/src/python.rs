//! What an image needs in order to run the Python package and users' plug-ins.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::json;

use crate::{Error, Files, at};

const PACKAGE: &str = "deploy/python";
const PLUGINS: &str = "deploy/plugins";
const REQUIREMENTS: &str = "deploy/requirements.txt";

/// The command, in an image.
pub(crate) const SCRIPT: &str =
    "#!/usr/bin/env python3\nfrom cacheplane._command import main\n\nmain()\n";

/// Each file's path below some folder, and the file to copy there.
pub type Tree = Vec<(PathBuf, PathBuf)>;

/// The Python package, as it is installed.
#[derive(Clone, Debug)]
pub struct Python {
    /// Of the interpreter, as in `3.12`.
    pub version: String,
    /// The package's files, below a folder on Python's path.
    pub files: Tree,
}

/// Users' files, which every process loads.
#[derive(Clone, Debug, Default)]
pub struct Plugins {
    /// The plug-ins, and the modules of the user's own that they import.
    pub files: Tree,
    /// Which of those paths are the plug-ins.
    pub loaded: Vec<String>,
    /// The packages that they import, as pip takes them.
    pub requirements: Vec<String>,
}

/// Lines of a Dockerfile, and what they copy.
#[derive(Default, Hash)]
pub(crate) struct Layers {
    pub instructions: String,
    /// Within the deployment's folder.
    pub paths: Vec<&'static str>,
    /// So that other content gives the image another name.
    contents: Vec<Vec<u8>>,
}

impl Python {
    pub(crate) fn base_image(&self) -> String {
        format!("python:{}-slim-trixie", self.version)
    }

    /// The package, and what `plugins` need from PyPI.
    pub(crate) fn layers(&self, plugins: &Plugins, files: &mut Files) -> Result<Layers, Error> {
        let mut layers = Layers::default();
        if !plugins.requirements.is_empty() {
            let text = plugins.requirements.join("\n") + "\n";
            layers.instructions += &format!(
                "COPY {REQUIREMENTS} /requirements.txt\n\
                 RUN python3 -m pip install --no-cache-dir --requirement /requirements.txt\n"
            );
            layers.paths.push(REQUIREMENTS);
            layers.contents.push(text.clone().into());
            files.text(REQUIREMENTS, text);
        }
        layers.copy(&self.files, PACKAGE, "/opt/python", files)?;
        layers.instructions += "ENV PYTHONPATH=/opt/python\n";
        Ok(layers)
    }
}

impl Plugins {
    /// What a process is started with.
    pub(crate) fn flags(&self) -> Vec<String> {
        self.loaded.iter().map(|path| format!("--plugin=/plugins/{path}")).collect()
    }

    pub(crate) fn layers(&self, files: &mut Files) -> Result<Layers, Error> {
        let mut layers = Layers::default();
        if !self.loaded.is_empty() {
            layers.copy(&self.files, PLUGINS, "/plugins", files)?;
            let check =
                json!([vec!["cacheplane".into(), "scenarios".into()], self.flags()].concat());
            layers.instructions +=
                &format!("# A plug-in that cannot load fails here.\nRUN {check}\n");
        }
        Ok(layers)
    }
}

impl Layers {
    fn copy(
        &mut self,
        tree: &Tree,
        folder: &'static str,
        to: &str,
        files: &mut Files,
    ) -> Result<(), Error> {
        files.fresh_folder(folder.into());
        for (path, original) in tree {
            // Read now, since the original may be in the folder that is about to be emptied.
            let content = fs::read(original).map_err(at(original))?;
            files.bytes(Path::new(folder).join(path), content.clone(), 0o644);
            self.contents.extend([path.as_os_str().as_encoded_bytes().into(), content]);
        }
        self.instructions += &format!("COPY {folder} {to}\n");
        self.paths.push(folder);
        Ok(())
    }
}
