//! Dropping copies from every store of a network.

use crate::sid::{Scope, Sid};

/// Is flooded to every router and origin.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Purge {
    /// Drawn at random by whoever starts it.
    pub id: u64,
    /// A SID, or a prefix.
    pub name: Sid,
    /// Which of those.
    pub scope: Scope,
}

/// Answers a [`Purge`], for a router and all those that first heard of it from there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Purged {
    /// The purge's.
    pub id: u64,
    /// The copies that went.
    pub copies: u64,
    /// The routers that carried it out.
    pub routers: u32,
}

impl Purge {
    /// Whether it names `sid`.
    pub fn covers(&self, sid: &Sid) -> bool {
        match self.scope {
            Scope::Exact => *sid == self.name,
            Scope::Prefix => sid.is_under(self.name.as_str()),
        }
    }
}
