use std::fmt;
use std::hash::{Hash, Hasher};
use std::str::FromStr;

use smol_str::SmolStr;
use xxhash_rust::xxh3::xxh3_64;

/// The name of a piece of content: UTF-8, with `/` between its parts.
///
/// Cloning is cheap: a name of up to 23 bytes is held inline, and a longer one is shared and freed
/// with its last handle. SIDs are compared byte for byte, and ordered by name.
#[derive(Clone, PartialOrd, Ord)]
pub struct Sid {
    name: SmolStr,
    hash: u64,
}

/// What a published name stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Scope {
    /// That SID alone. It wins over a prefix of the same name.
    Exact,
    /// Every SID that has it among its [`Sid::prefixes`].
    Prefix,
}

/// Why a name cannot be a SID.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum InvalidSid {
    /// It has no bytes.
    #[error("a SID cannot be empty")]
    Empty,
    /// It has this many bytes, which is over [`Sid::MAX_BYTES`].
    #[error("a SID has at most {max} bytes, and this one has {0}", max = Sid::MAX_BYTES)]
    TooLong(usize),
}

impl Sid {
    /// The length of the longest SID.
    pub const MAX_BYTES: usize = 1024;

    /// Checks `name` and computes its hash.
    #[inline]
    pub fn new(name: &str) -> Result<Self, InvalidSid> {
        match name.len() {
            0 => Err(InvalidSid::Empty),
            length if length > Self::MAX_BYTES => Err(InvalidSid::TooLong(length)),
            _ => Ok(Self { name: SmolStr::new(name), hash: xxh3_64(name.as_bytes()) }),
        }
    }

    /// The name as it was given.
    #[inline]
    pub fn as_str(&self) -> &str {
        &self.name
    }

    /// The name without its hash, sharing its bytes.
    pub(crate) fn shared_name(&self) -> SmolStr {
        self.name.clone()
    }

    /// XXH3-64 of the name, with seed 0. It breaks ties, and is the same in every process.
    #[inline]
    pub fn fixed_hash(&self) -> u64 {
        self.hash
    }

    /// Every prefix that covers this SID by whole parts, longest first: `/a/b`, `/a`, `/`.
    ///
    /// The root, `/`, covers every SID, whether or not it starts with a slash.
    pub fn prefixes(&self) -> impl Iterator<Item = &str> {
        let name = self.as_str();
        let cuts = name.bytes().enumerate().rev().filter(|&(_, byte)| byte == b'/');
        std::iter::once(name)
            .chain(cuts.map(move |(cut, _)| &name[..cut]))
            .filter(|prefix| !matches!(*prefix, "" | "/"))
            .chain(["/"])
    }

    /// Whether `prefix` is one of [`Sid::prefixes`].
    pub fn is_under(&self, prefix: &str) -> bool {
        let rest = self.name.strip_prefix(prefix);
        prefix == "/" || rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
    }
}

impl PartialEq for Sid {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.hash == other.hash && self.name == other.name
    }
}

impl Eq for Sid {}

impl Hash for Sid {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.hash);
    }
}

impl FromStr for Sid {
    type Err = InvalidSid;

    fn from_str(name: &str) -> Result<Self, InvalidSid> {
        Self::new(name)
    }
}

impl fmt::Display for Sid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.name)
    }
}

impl fmt::Debug for Sid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.name.fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn prefixes_go_by_whole_parts() {
        let prefixes = |name| Sid::new(name).unwrap().prefixes().collect::<Vec<_>>().join(" ");
        assert_eq!(prefixes("/a/bc/d"), "/a/bc/d /a/bc /a /");
        assert_eq!(prefixes("a/b"), "a/b a /");
        assert_eq!(prefixes("/"), "/");
        let sid = Sid::new("/a/bc").unwrap();
        assert!(sid.is_under("/a") && sid.is_under("/a/bc") && sid.is_under("/"));
        assert!(!sid.is_under("/a/b"));
    }

    #[test]
    fn length_is_bounded() {
        assert_eq!(Sid::new(""), Err(InvalidSid::Empty));
        assert!(Sid::new(&"x".repeat(1024)).is_ok());
        assert_eq!(Sid::new(&"x".repeat(1025)), Err(InvalidSid::TooLong(1025)));
    }
}
