//! Mutual TLS, and what each holder of a certificate may do.

mod authority;
mod identity;
mod tls;

use std::io;
use std::path::PathBuf;

pub use cacheplane_core::Role;
pub use cacheplane_core::control::Service;

pub use self::authority::Authority;
pub use self::identity::{Caller, Identity, PUBLISHERS};
pub use self::tls::Tls;

/// Why certificates could not be made, read or written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file could not be read or written.
    #[error("{}: {}", .0.display(), .1)]
    File(PathBuf, io::Error),
    /// The files of this folder cannot be used.
    #[error("the certificates in {} cannot be used: {}", .0.display(), .1)]
    Unusable(PathBuf, String),
    /// The text is not a role, or a role and a prefix.
    #[error("{0}")]
    Identity(String),
    /// A key or a certificate could not be made.
    #[error("cannot make a certificate: {0}")]
    Make(#[from] rcgen::Error),
}
