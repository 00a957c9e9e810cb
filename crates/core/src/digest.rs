use sha2::{Digest as _, Sha256};

/// The SHA-256 of an object's bytes.
pub type Digest = [u8; 32];

pub(crate) fn of(bytes: &[u8]) -> Digest {
    Sha256::digest(bytes).into()
}
