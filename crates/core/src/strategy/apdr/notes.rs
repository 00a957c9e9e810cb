//! Where other routers have promised to keep copies.

use smallvec::SmallVec;

use crate::Time;
use crate::network::{Port, RouterId};
use crate::packet::Key;
use crate::recent::Recent;

const MAX_OBJECTS: usize = 1 << 16;
const MAX_FOR_ONE_OBJECT: usize = 8;
const FIRST_SWEEP: usize = 64;

#[derive(Clone, Copy, Debug)]
pub(super) struct Note {
    pub holder: RouterId,
    pub port: Port,
    pub hops: u32,
    pub expires: Time,
}

pub(super) struct Notes {
    by_key: Recent<Key, SmallVec<[Note; 2]>>,
    /// Expired notes are swept out each time the table doubles.
    sweep_above: usize,
}

impl Notes {
    pub(super) fn new() -> Self {
        Self { by_key: Recent::new(MAX_OBJECTS), sweep_above: FIRST_SWEEP }
    }

    pub(super) fn add(&mut self, key: &Key, note: Note, now: Time) {
        if note.expires <= now {
            return;
        }
        let Some(notes) = self.by_key.get_mut(key) else {
            self.sweep(now);
            return self.by_key.insert(key.clone(), SmallVec::from_slice(&[note]));
        };
        // A note is worth keeping only if no other is both as near and as lasting.
        let covers = |a: &Note, b: &Note| a.hops <= b.hops && a.expires >= b.expires;
        notes.retain(|old| old.expires > now && !covers(&note, old));
        if notes.len() < MAX_FOR_ONE_OBJECT && !notes.iter().any(|old| covers(old, &note)) {
            notes.push(note);
        }
    }

    pub(super) fn nearest(&mut self, key: &Key, now: Time) -> Option<Note> {
        let live = self.by_key.get_mut(key)?.iter().filter(|note| note.expires > now);
        live.min_by_key(|note| note.hops).copied()
    }

    pub(super) fn forget(&mut self, key: &Key) {
        self.by_key.remove(key);
    }

    fn sweep(&mut self, now: Time) {
        if self.by_key.len() > self.sweep_above {
            self.by_key.retain(|_, notes| notes.iter().any(|note| note.expires > now));
            self.sweep_above = FIRST_SWEEP.max(2 * self.by_key.len());
        }
    }
}
