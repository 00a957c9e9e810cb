//! Telling whether this program made a stored run. A strategy's author changes its code without
//! changing any version.

use std::path::PathBuf;
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use crate::inputs::{self, Stamp};

/// What a stored run says of the program that made it.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Maker {
    stamp: Option<Stamp>,
    digest: Option<String>,
}

/// The file of the program that is running.
pub(super) struct Program {
    file: Option<PathBuf>,
    stamp: Option<Stamp>,
    /// Taken only when a stamp will not do, since it reads the whole file.
    digest: OnceLock<Option<String>>,
}

impl Program {
    pub(super) fn new(file: Option<PathBuf>) -> Self {
        Self { stamp: file.as_deref().and_then(inputs::stamp), file, digest: OnceLock::new() }
    }

    /// If `portable`, a copy of it on another machine will count as the same.
    pub(super) fn as_maker(&self, portable: bool) -> Maker {
        Maker { stamp: self.stamp, digest: portable.then(|| self.digest().clone()).flatten() }
    }

    pub(super) fn is(&self, maker: &Maker) -> bool {
        self.stamp == maker.stamp || maker.digest.is_some() && maker.digest == *self.digest()
    }

    fn digest(&self) -> &Option<String> {
        self.digest.get_or_init(|| inputs::digest_of_file(self.file.as_ref()?).ok())
    }
}
