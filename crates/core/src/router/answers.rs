//! The resolver's answers that a router remembers. The resolver's watch keeps them true.

use std::sync::Arc;

use smallvec::SmallVec;

use crate::control::resolver::{Change, Digest, Record, Resolution, Scope};
use crate::network::{Network, OriginId};
use crate::recent::Recent;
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
    by_prefix: Map<Box<str>, Answer>,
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

    #[inline]
    pub(super) fn get(&mut self, sid: &Sid) -> Option<&Answer> {
        let (by_prefix, longest) = (&self.by_prefix, self.longest_prefix);
        let covering =
            || sid.prefixes().filter(|it| it.len() <= longest).find_map(|it| by_prefix.get(it));
        self.by_sid.get_mut(sid).map(|answer| &*answer).or_else(covering)
    }

    pub(super) fn remember(&mut self, resolution: Resolution, answer: Answer) {
        // An answer that the watch has overtaken may have missed the change that would undo it.
        let Some(record) = resolution.record.filter(|_| resolution.revision >= self.watched) else {
            return;
        };
        if resolution.covers_all && self.by_prefix.len() < MAX_PREFIXES {
            self.longest_prefix = self.longest_prefix.max(record.name.as_str().len());
            self.by_prefix.insert(record.name.as_str().into(), answer);
        } else {
            self.by_sid.insert(resolution.sid, answer);
        }
    }

    /// Forgets every answer that `change` could have made untrue.
    pub(super) fn apply(&mut self, change: &Change) {
        self.watched = self.watched.max(change.revision);
        let name = &change.name;
        for covering in name.prefixes() {
            self.by_prefix.remove(covering);
        }
        match change.scope {
            Scope::Exact => self.by_sid.remove(name),
            // A remembered prefix below this one is longer, so it still wins.
            Scope::Prefix => self.by_sid.retain(|sid, _| !sid.is_under(name.as_str())),
        }
    }
}
