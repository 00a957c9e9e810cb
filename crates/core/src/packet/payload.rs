//! What data carries.

use std::fmt;
use std::sync::Arc;

use bytes::Bytes;

use super::Version;
use crate::digest::{self, Digest};

static NO_BYTES: Bytes = Bytes::new();

/// An object's bytes, shared by reference count. The simulator carries only their number.
#[derive(Clone)]
pub struct Payload {
    size: u64,
    /// Out of line, so that a simulated payload is two words to copy and nothing to free.
    content: Option<Arc<Content>>,
}

#[derive(Clone, Default)]
struct Content {
    bytes: Bytes,
    version: Option<Version>,
}

impl Payload {
    /// A payload that has a size but no bytes.
    #[inline]
    pub fn simulated(size: u64) -> Self {
        Self { size, content: None }
    }

    /// Its size in bytes.
    #[inline]
    pub fn size(&self) -> u64 {
        self.size
    }

    /// Its bytes, which are empty in a simulation.
    #[inline]
    pub fn bytes(&self) -> &Bytes {
        self.content.as_ref().map_or(&NO_BYTES, |content| &content.bytes)
    }

    /// The same bytes, as one version of their object.
    #[inline]
    #[must_use]
    pub fn with_version(mut self, version: Option<Version>) -> Self {
        if version != self.version() {
            Arc::make_mut(self.content.get_or_insert_default()).version = version;
        }
        self
    }

    /// The time that it stands for, if its object changes.
    #[inline]
    pub fn version(&self) -> Option<Version> {
        self.content.as_ref()?.version
    }

    /// The SHA-256 of its bytes.
    pub fn digest(&self) -> Digest {
        digest::of(self.bytes())
    }

    #[inline]
    pub(crate) fn matches(&self, published: Option<&Digest>) -> bool {
        published.is_none_or(|&digest| self.digest() == digest)
    }

    pub(super) fn truncate(&mut self, length: u64) {
        self.size = length;
        if let Some(content) = &mut self.content {
            Arc::make_mut(content).bytes.truncate(length as usize);
        }
    }
}

impl From<Bytes> for Payload {
    #[inline]
    fn from(bytes: Bytes) -> Self {
        Self { size: bytes.len() as u64, content: Some(Arc::new(Content { bytes, version: None })) }
    }
}

impl PartialEq for Payload {
    fn eq(&self, other: &Self) -> bool {
        (self.size, self.version(), self.bytes()) == (other.size, other.version(), other.bytes())
    }
}

impl Eq for Payload {}

impl fmt::Debug for Payload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Payload");
        fields.field("size", &self.size).field("bytes", self.bytes());
        fields.field("version", &self.version()).finish()
    }
}
