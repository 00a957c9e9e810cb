use serde::{Deserialize, Serialize};

/// What a capacity counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Unit {
    /// Every object takes one place.
    #[default]
    Objects,
    /// An object takes its size, and at least one byte.
    Bytes,
}

impl Unit {
    /// The space that an object of `size` bytes takes.
    #[inline]
    pub fn weight(self, size: u64) -> u64 {
        match self {
            Self::Objects => 1,
            Self::Bytes => size.max(1),
        }
    }
}
