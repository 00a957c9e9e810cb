//! The resolver's answers that a router remembers. The resolver's watch keeps them true.

use std::sync::Arc;

use smallvec::SmallVec;

use crate::control::resolver::{Change, Digest, Record, Resolution, Scope};
use crate::network::{Network, OriginId};
use crate::recent::Recent;
use crate::sid::is_under;
use crate::{Map, Sid};

const MAX_SIDS: usize = 1 << 17;
const MAX_PREFIXES: usize = 1 << 12;

/// A record, in this network's terms.
#[derive(Clone, Debug)]
pub(super) struct Answer {
    /// Its locations that are origins of this network.
    pub origins: SmallVec<[OriginId; 4]>,
    pub size: Option<u64>,
    pub digest: Option<Arc<Digest>>,
}

pub(super) struct Answers {
    by_sid: Recent<Sid, Answer>,
    /// Prefixes that answer for everything under them.
    by_prefix: Map<Box<[u8]>, Answer>,
    /// No prefix that it has had was longer.
    longest_prefix: usize,
    watched: u64,
}

impl Answer {
    pub(super) fn new(record: &Record, network: &Network) -> Self {
        let origins = record.locations.iter().filter_map(|name| network.origin_named(name));
        Self { origins: origins.collect(), size: record.size, digest: record.digest.map(Arc::new) }
    }
}

impl Answers {
    pub(super) fn after(watched: u64) -> Self {
        Self {
            by_sid: Recent::new(MAX_SIDS),
            by_prefix: Map::default(),
            longest_prefix: 0,
            watched,
        }
    }

    /// It tries [`Sid::prefixes`] in order, but for those that are too long to be here.
    #[inline]
    pub(super) fn get(&mut self, sid: &Sid) -> Option<&Answer> {
        if self.by_sid.len() > 0
            && let Some(answer) = self.by_sid.get_mut(sid)
        {
            return Some(answer);
        }
        let name = sid.as_bytes();
        if self.by_prefix.len() == 1 {
            return self.by_prefix.iter().find(|it| is_under(name, it.0)).map(|(_, answer)| answer);
        }
        for length in (1..self.longest_prefix.min(name.len()) + 1).rev() {
            let ends_a_part = name.get(length).is_none_or(|&next| next == b'/');
            if ends_a_part && let Some(answer) = self.by_prefix.get(&name[..length]) {
                return Some(answer);
            }
        }
        self.by_prefix.get(&b"/"[..])
    }

    pub(super) fn remember(&mut self, resolution: Resolution, answer: Answer) {
        // An answer that the watch has overtaken may have missed the change that would undo it.
        let Some(record) = resolution.record.filter(|_| resolution.revision >= self.watched) else {
            return;
        };
        if resolution.covers_all && self.by_prefix.len() < MAX_PREFIXES {
            self.longest_prefix = self.longest_prefix.max(record.name.len());
            self.by_prefix.insert(record.name.as_bytes().into(), answer);
        } else {
            self.by_sid.insert(resolution.sid, answer);
        }
    }

    /// Forgets every answer that `change` could have made untrue.
    pub(super) fn apply(&mut self, change: &Change) {
        self.watched = self.watched.max(change.revision);
        let name = &change.name;
        for covering in name.prefixes() {
            self.by_prefix.remove(covering.as_bytes());
        }
        match change.scope {
            Scope::Exact => self.by_sid.remove(name),
            // A remembered prefix below this one is longer, so it still wins.
            Scope::Prefix => self.by_sid.retain(|sid, _| !sid.is_under(name.as_str())),
        }
    }
}
