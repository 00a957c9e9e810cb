//! Telling whether this program made a stored run. A strategy's author changes its code without
//! changing any version.

use std::fs::File;
use std::io::BufReader;
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use crate::inputs::{self, Stamp};

/// Taken only when a stamp will not do, since it reads the whole file.
static DIGEST: LazyLock<Option<String>> = LazyLock::new(|| {
    let file = File::open(std::env::current_exe().ok()?).ok()?;
    inputs::digest(BufReader::with_capacity(1 << 16, file)).ok()
});

/// The program's own file.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Program {
    stamp: Option<Stamp>,
    digest: Option<String>,
}

impl Program {
    /// If `portable`, a copy of it on another machine will count as the same.
    pub(super) fn this(portable: bool) -> Self {
        let stamp = std::env::current_exe().ok().and_then(|path| inputs::stamp(&path));
        Self { stamp, digest: if portable { DIGEST.clone() } else { None } }
    }

    /// Whether this program, which is running, is the `maker` of a stored run.
    pub(super) fn is(&self, maker: &Self) -> bool {
        self.stamp == maker.stamp || maker.digest.is_some() && maker.digest == *DIGEST
    }
}
