//! Every publication, found by hash for lookups and in order for listing.

use std::collections::BTreeSet;
use std::ops::Bound::{Excluded, Included, Unbounded};
use std::sync::Arc;

use hashbrown::HashTable;
use slab::Slab;
use smallvec::SmallVec;
use smol_str::SmolStr;
use xxhash_rust::xxh3::xxh3_64;

use super::{Digest, Key, LeaseId, Publication, Record, Scope};
use crate::{Map, Set, Sid};

/// What the publications of one origin have in common, kept once for all of them.
#[derive(PartialEq, Eq, Hash)]
struct Source {
    location: Arc<str>,
    lease: Option<LeaseId>,
}

struct Holder {
    source: Arc<Source>,
    size: Option<u64>,
    digest: Option<Box<Digest>>,
    revision: u64,
}

pub(super) struct Entry {
    name: Sid,
    scope: Scope,
    /// A prefix with no other record at or under its name.
    pub(super) alone: bool,
    /// Sorted by location, and never empty.
    holders: SmallVec<[Holder; 1]>,
}

impl Entry {
    pub(super) fn record(&self) -> Record {
        let describing = self.holders.iter().filter(|h| h.size.is_some() || h.digest.is_some());
        let latest = describing.max_by_key(|holder| holder.revision);
        Record {
            name: self.name.clone(),
            scope: self.scope,
            locations: self.locations().map(|(location, _)| location.clone()).collect(),
            size: latest.and_then(|holder| holder.size),
            digest: latest.and_then(|holder| holder.digest.as_deref().copied()),
        }
    }

    pub(super) fn locations(&self) -> impl Iterator<Item = (&Arc<str>, Option<LeaseId>)> {
        self.holders.iter().map(|holder| (&holder.source.location, holder.source.lease))
    }

    fn position(&self, location: &str) -> Result<usize, usize> {
        self.holders.binary_search_by(|holder| (*holder.source.location).cmp(location))
    }
}

#[derive(Default)]
pub(super) struct Records {
    entries: Slab<Entry>,
    /// For each scope, the slots of its entries.
    slots: [HashTable<u32>; 2],
    names: BTreeSet<SmolStr>,
    sources: Set<Arc<Source>>,
    /// For each lease, the slots of the entries with a publication under it.
    leased: Map<LeaseId, BTreeSet<u32>>,
    publications: usize,
}

impl Records {
    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(super) fn publications(&self) -> usize {
        self.publications
    }

    #[inline]
    fn slot(&self, name: &str, hash: u64, scope: Scope) -> Option<usize> {
        let is_it = |&slot: &u32| self.entries[slot as usize].name.as_str() == name;
        self.slots[scope as usize].find(hash, is_it).map(|&slot| slot as usize)
    }

    #[inline]
    pub(super) fn get(&self, name: &Sid, scope: Scope) -> Option<&Entry> {
        self.slot(name.as_str(), name.fixed_hash(), scope).map(|slot| &self.entries[slot])
    }

    /// The slots of the prefixes that cover `sid`, longest first.
    fn covering(&self, sid: &Sid) -> impl Iterator<Item = usize> {
        let any = !self.slots[Scope::Prefix as usize].is_empty();
        let prefixes = sid.prefixes().take_while(move |_| any);
        prefixes.filter_map(|name| self.slot(name, xxh3_64(name.as_bytes()), Scope::Prefix))
    }

    #[inline]
    pub(super) fn longest_match(&self, sid: &Sid) -> Option<&Entry> {
        self.get(sid, Scope::Exact).or_else(|| Some(&self.entries[self.covering(sid).next()?]))
    }

    /// The entries at or under `prefix` whose names come after `after`, in order.
    pub(super) fn under(&self, prefix: &str, after: &str) -> impl Iterator<Item = &Entry> {
        let (own, stem) = match prefix {
            "/" => (None, String::new()),
            _ => (self.names.get(prefix).filter(|_| prefix > after), format!("{prefix}/")),
        };
        let start = if *after < *stem { Included(&*stem) } else { Excluded(after) };
        let below = self.names.range::<str, _>((start, Unbounded));
        let names = own.into_iter().chain(below.take_while(move |name| name.starts_with(&stem)));
        let slots = names.flat_map(|name| {
            let hash = xxh3_64(name.as_bytes());
            [Scope::Exact, Scope::Prefix].map(|scope| self.slot(name, hash, scope))
        });
        slots.flatten().map(|slot| &self.entries[slot])
    }

    pub(super) fn leases(&self) -> impl Iterator<Item = LeaseId> {
        self.leased.keys().copied()
    }

    pub(super) fn has_lease(&self, lease: LeaseId) -> bool {
        self.leased.contains_key(&lease)
    }

    pub(super) fn holds(&self, key: &Key) -> bool {
        self.get(&key.name, key.scope).is_some_and(|entry| entry.position(&key.location).is_ok())
    }

    pub(super) fn leased(&self, lease: LeaseId) -> impl Iterator<Item = Publication> {
        self.leased.get(&lease).into_iter().flatten().flat_map(move |&slot| {
            let Entry { name, scope, holders, .. } = &self.entries[slot as usize];
            holders.iter().filter(move |it| it.source.lease == Some(lease)).map(|it| Publication {
                key: Key {
                    name: name.clone(),
                    scope: *scope,
                    location: it.source.location.clone(),
                },
                size: it.size,
                digest: it.digest.as_deref().copied(),
                lease: it.source.lease,
            })
        })
    }

    pub(super) fn insert(&mut self, publication: Publication, revision: u64) {
        let Publication { key: Key { name, scope, location }, size, digest, lease } = publication;
        let known = self.slot(name.as_str(), name.fixed_hash(), scope);
        let slot = known.unwrap_or_else(|| self.create(name, scope));
        let entry = &mut self.entries[slot];
        let position = entry.position(&location);
        let source = Source { location, lease };
        let source = self.sources.get(&source).cloned().unwrap_or_else(|| {
            let source = Arc::new(source);
            self.sources.insert(source.clone());
            source
        });
        if let Some(lease) = lease {
            self.leased.entry(lease).or_default().insert(slot as u32);
        }
        let holder = Holder { source, size, digest: digest.map(Box::new), revision };
        self.publications += 1;
        match position {
            Ok(at) => {
                let old = std::mem::replace(&mut entry.holders[at], holder);
                self.release(slot, &old);
            }
            Err(at) => entry.holders.insert(at, holder),
        }
    }

    pub(super) fn remove(&mut self, key: &Key) {
        let hash = key.name.fixed_hash();
        let Some(slot) = self.slot(key.name.as_str(), hash, key.scope) else { return };
        let Ok(at) = self.entries[slot].position(&key.location) else { return };
        let old = self.entries[slot].holders.remove(at);
        self.release(slot, &old);
        if self.entries[slot].holders.is_empty() {
            let slots = &mut self.slots[key.scope as usize];
            if let Ok(found) = slots.find_entry(hash, |&other| other as usize == slot) {
                found.remove();
            }
            self.entries.remove(slot);
            if [Scope::Exact, Scope::Prefix].iter().all(|&s| self.get(&key.name, s).is_none()) {
                self.names.remove(key.name.as_str());
            }
            self.review_prefixes(&key.name);
        }
    }

    fn create(&mut self, name: Sid, scope: Scope) -> usize {
        let entry = Entry { name: name.clone(), scope, alone: false, holders: SmallVec::new() };
        let slot = self.entries.insert(entry);
        let hash = |&slot: &u32| self.entries[slot as usize].name.fixed_hash();
        self.slots[scope as usize].insert_unique(name.fixed_hash(), slot as u32, hash);
        self.names.insert(name.shared_name());
        self.review_prefixes(&name);
        slot
    }

    /// A record of this name came or went. Only the two nearest prefixes can have been alone, or
    /// be so now: any other has one of those under it.
    fn review_prefixes(&mut self, name: &Sid) {
        let nearest: SmallVec<[usize; 2]> = self.covering(name).take(2).collect();
        for slot in nearest {
            let alone = self.under(self.entries[slot].name.as_str(), "").nth(1).is_none();
            self.entries[slot].alone = alone;
        }
    }

    /// Drops what only `old`, which has left the entry in `slot`, still needed.
    fn release(&mut self, slot: usize, old: &Holder) {
        self.publications -= 1;
        if Arc::strong_count(&old.source) == 2 {
            self.sources.remove(&old.source);
        }
        if let Some(lease) = old.source.lease
            && self.entries[slot].locations().all(|(_, other)| other != Some(lease))
            && let Some(slots) = self.leased.get_mut(&lease)
        {
            slots.remove(&(slot as u32));
            if slots.is_empty() {
                self.leased.remove(&lease);
            }
        }
    }
}
