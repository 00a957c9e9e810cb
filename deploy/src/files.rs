//! The files of a deployment, gathered so that none is written unless all may be.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use crate::assets::Asset;
use crate::{Error, at, invalid};

/// How a deployment's main file starts.
pub(crate) const MARK: &str = "# Written by `cacheplane deploy";

enum Content {
    Bytes(Vec<u8>),
    Copy(PathBuf),
}

/// Paths are within the deployment's folder.
///
/// The containers are not root, so what they mount is readable by all, whatever the umask.
#[derive(Default)]
pub(crate) struct Files {
    /// The content, and its Unix permissions.
    all: BTreeMap<PathBuf, (Content, u32)>,
    fresh_folders: Vec<PathBuf>,
}

impl Files {
    pub(crate) fn text(&mut self, path: impl Into<PathBuf>, text: impl Into<String>) {
        self.bytes(path, text.into().into(), 0o644);
    }

    pub(crate) fn bytes(&mut self, path: impl Into<PathBuf>, content: Vec<u8>, mode: u32) {
        self.all.insert(path.into(), (Content::Bytes(content), mode));
    }

    pub(crate) fn secret(&mut self, path: &str, text: String) {
        self.bytes(path, text.into(), 0o600);
    }

    pub(crate) fn copy(&mut self, path: PathBuf, original: PathBuf) {
        self.all.insert(path, (Content::Copy(original), 0o644));
    }

    pub(crate) fn program(&mut self, path: &str, original: PathBuf) {
        self.all.insert(path.into(), (Content::Copy(original), 0o755));
    }

    /// A folder that keeps nothing of an earlier deployment's.
    pub(crate) fn fresh_folder(&mut self, path: PathBuf) {
        self.fresh_folders.push(path);
    }

    pub(crate) fn assets(&mut self, folder: &str, assets: &[Asset]) {
        assets.iter().for_each(|&(path, text)| self.text(Path::new(folder).join(path), text));
    }

    /// Refuses to change a file of `folder`, unless `main` shows that a deployment is there.
    pub(crate) fn check(&self, folder: &Path, main: &str) -> Result<(), Error> {
        if fs::read(folder.join(main)).is_ok_and(|text| text.starts_with(MARK.as_bytes())) {
            return Ok(());
        }
        let changed = self.all.iter().filter(|(path, it)| !it.0.is_at(&folder.join(path)));
        let paths = changed.map(|(path, _)| path).chain(&self.fresh_folders);
        match paths.map(|path| folder.join(path)).find(|path| path.symlink_metadata().is_ok()) {
            None => Ok(()),
            Some(path) => Err(invalid(format!(
                "{} is in the way: move it, or choose another folder",
                path.display()
            ))),
        }
    }

    /// `main` goes first, so that a folder which is left half written can be written again.
    pub(crate) fn write(&self, folder: &Path, main: &str) -> Result<(), Error> {
        self.check(folder, main)?;
        fs::create_dir_all(folder).map_err(at(folder))?;
        let write = |(within, (content, mode)): (&PathBuf, &(Content, u32))| {
            make_folders(folder, within.ancestors().skip(1))?;
            let path = folder.join(within);
            if content.is_at(&path) { Ok(()) } else { content.write(&path, *mode) }
        };
        self.all.get_key_value(Path::new(main)).into_iter().try_for_each(write)?;
        for within in &self.fresh_folders {
            let path = folder.join(within);
            if path.symlink_metadata().is_ok() {
                fs::remove_dir_all(&path).map_err(at(&path))?;
            }
            make_folders(folder, within.ancestors())?;
        }
        self.all.iter().try_for_each(write)
    }
}

fn make_folders<'a>(folder: &Path, within: impl Iterator<Item = &'a Path>) -> Result<(), Error> {
    within.filter(|it| *it != Path::new("")).map(|it| folder.join(it)).try_for_each(|path| {
        fs::create_dir_all(&path).and_then(|()| permit(&path, 0o755)).map_err(at(&path))
    })
}

impl Content {
    fn is_at(&self, path: &Path) -> bool {
        match self {
            Self::Bytes(bytes) => path.is_file() && fs::read(path).is_ok_and(|it| it == *bytes),
            Self::Copy(original) => path.canonicalize().is_ok_and(|path| path == *original),
        }
    }

    fn write(&self, path: &Path, mode: u32) -> Result<(), Error> {
        let mut reader: Box<dyn std::io::Read> = match self {
            Self::Bytes(bytes) => Box::new(&bytes[..]),
            Self::Copy(original) => Box::new(fs::File::open(original).map_err(at(original))?),
        };
        // A new file, so that neither a link nor a program that is running is written through.
        let _ = fs::remove_file(path);
        let mut options = fs::File::options();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, mode);
        let mut file = options.write(true).create_new(true).open(path).map_err(at(path))?;
        std::io::copy(&mut reader, &mut file).and_then(|_| permit(path, mode)).map_err(at(path))
    }
}

#[cfg(unix)]
fn permit(path: &Path, mode: u32) -> std::io::Result<()> {
    fs::set_permissions(path, std::os::unix::fs::PermissionsExt::from_mode(mode))
}

#[cfg(not(unix))]
fn permit(_: &Path, _: u32) -> std::io::Result<()> {
    Ok(())
}
