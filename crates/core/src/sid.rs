use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::num::NonZeroU64;
use std::str::FromStr;
use std::sync::Arc;

use smol_str::SmolStr;
use xxhash_rust::xxh3::xxh3_64;

/// The name of a piece of content: UTF-8, with `/` between its parts.
///
/// Cloning is cheap: a name of up to 23 bytes is held inline, and a longer one is shared and freed
/// with its last handle. SIDs are compared byte for byte, and ordered by name.
#[derive(Clone, PartialEq, Eq)]
pub struct Sid(Name);

/// A whole word tells the two apart. With a tag of one byte, as small-string crates have it, a key
/// is copied in odd pieces, and the processor stalls when it reads them back.
#[derive(Clone, PartialEq, Eq)]
enum Name {
    /// The last byte is the length.
    Inline {
        hash: NonZeroU64,
        bytes: [u8; MAX_INLINE + 1],
    },
    Shared {
        hash: u64,
        text: Arc<str>,
    },
}

const MAX_INLINE: usize = 23;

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
            _ => Ok(Self(Name::new(name))),
        }
    }

    /// The name as it was given.
    #[inline]
    pub fn as_str(&self) -> &str {
        match &self.0 {
            Name::Inline { .. } => str::from_utf8(self.as_bytes()).expect("it was made from text"),
            Name::Shared { text, .. } => text,
        }
    }

    #[inline]
    pub(crate) fn as_bytes(&self) -> &[u8] {
        match &self.0 {
            Name::Inline { bytes, .. } => &bytes[..usize::from(bytes[MAX_INLINE])],
            Name::Shared { text, .. } => text.as_bytes(),
        }
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        match &self.0 {
            Name::Inline { bytes, .. } => bytes[MAX_INLINE].into(),
            Name::Shared { text, .. } => text.len(),
        }
    }

    /// The name without its hash, sharing its bytes.
    pub(crate) fn shared_name(&self) -> SmolStr {
        match &self.0 {
            Name::Inline { .. } => SmolStr::new(self.as_str()),
            Name::Shared { text, .. } => Arc::clone(text).into(),
        }
    }

    /// XXH3-64 of the name, with seed 0. It breaks ties, and is the same in every process.
    #[inline]
    pub fn fixed_hash(&self) -> u64 {
        match self.0 {
            Name::Inline { hash, .. } => hash.get(),
            Name::Shared { hash, .. } => hash,
        }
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
        is_under(self.as_bytes(), prefix.as_bytes())
    }
}

#[inline]
pub(crate) fn is_under(name: &[u8], prefix: &[u8]) -> bool {
    let ends_a_part = name.get(prefix.len()).is_none_or(|&next| next == b'/');
    (ends_a_part && name.starts_with(prefix)) || prefix == b"/"
}

impl Name {
    #[inline]
    fn new(text: &str) -> Self {
        let hash = xxh3_64(text.as_bytes());
        let Some(hash) = NonZeroU64::new(hash).filter(|_| text.len() <= MAX_INLINE) else {
            return Self::Shared { hash, text: text.into() };
        };
        let mut bytes = [0; MAX_INLINE + 1];
        bytes[..text.len()].copy_from_slice(text.as_bytes());
        bytes[MAX_INLINE] = text.len() as u8;
        Self::Inline { hash, bytes }
    }
}

impl Ord for Sid {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.as_bytes().cmp(other.as_bytes())
    }
}

impl PartialOrd for Sid {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for Sid {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.fixed_hash());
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
        f.pad(self.as_str())
    }
}

impl fmt::Debug for Sid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_str().fmt(f)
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
    fn short_and_long_names_are_alike_in_use() {
        let names = ["/", "/\0", "/a", &"é".repeat(11), &"z".repeat(23), &"z".repeat(24), "é"];
        for (a, b) in names.iter().flat_map(|a| names.iter().map(move |b| (a, b))) {
            let [one, other] = [a, b].map(|name| Sid::new(name).unwrap());
            assert_eq!((one.as_str(), one.len()), (*a, a.len()));
            assert_eq!((one.shared_name(), one.fixed_hash()), ((*a).into(), xxh3_64(a.as_bytes())));
            assert_eq!((one == other, one.cmp(&other)), (a == b, a.cmp(b)));
        }
    }

    #[test]
    fn length_is_bounded() {
        assert_eq!(Sid::new(""), Err(InvalidSid::Empty));
        assert!(Sid::new(&"x".repeat(1024)).is_ok());
        assert_eq!(Sid::new(&"x".repeat(1025)), Err(InvalidSid::TooLong(1025)));
    }
}
