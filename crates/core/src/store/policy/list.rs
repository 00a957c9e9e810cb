//! Doubly linked lists of slot numbers, which most policies are built from.

const NONE: u32 = u32::MAX;

/// The neighbours of each slot. Several lists can share one, as a slot is in only one of them.
#[derive(Debug, Default)]
pub(super) struct Links(Vec<Link>);

#[derive(Clone, Copy, Debug)]
struct Link {
    older: u32,
    newer: u32,
}

/// A queue, oldest first.
#[derive(Clone, Copy, Debug)]
pub(super) struct List {
    oldest: u32,
    newest: u32,
}

impl Default for List {
    fn default() -> Self {
        Self { oldest: NONE, newest: NONE }
    }
}

impl Links {
    #[inline]
    pub(super) fn newer(&self, slot: u32) -> Option<u32> {
        some(self.0[slot as usize].newer)
    }
}

impl List {
    #[inline]
    pub(super) fn oldest(&self) -> Option<u32> {
        some(self.oldest)
    }

    #[inline]
    pub(super) fn push(&mut self, links: &mut Links, slot: u32) {
        let older = std::mem::replace(&mut self.newest, slot);
        *self.after(links, older) = slot;
        put(&mut links.0, slot, Link { older, newer: NONE });
    }

    /// Puts `slot` just after `older`, or first.
    #[inline]
    pub(super) fn insert_after(&mut self, links: &mut Links, older: Option<u32>, slot: u32) {
        let older = older.unwrap_or(NONE);
        let newer = std::mem::replace(self.after(links, older), slot);
        *self.before(links, newer) = slot;
        put(&mut links.0, slot, Link { older, newer });
    }

    #[inline]
    pub(super) fn remove(&mut self, links: &mut Links, slot: u32) {
        let Link { older, newer } = links.0[slot as usize];
        *self.after(links, older) = newer;
        *self.before(links, newer) = older;
    }

    #[inline]
    fn after<'a>(&'a mut self, links: &'a mut Links, slot: u32) -> &'a mut u32 {
        links.0.get_mut(slot as usize).map_or(&mut self.oldest, |link| &mut link.newer)
    }

    #[inline]
    fn before<'a>(&'a mut self, links: &'a mut Links, slot: u32) -> &'a mut u32 {
        links.0.get_mut(slot as usize).map_or(&mut self.newest, |link| &mut link.older)
    }
}

/// Sets a slot's value in a table that grows as slots come into use.
#[inline]
pub(super) fn put<T: Copy>(table: &mut Vec<T>, slot: u32, value: T) {
    match table.get_mut(slot as usize) {
        Some(old) => *old = value,
        None => grow(table, slot, value),
    }
}

#[cold]
#[inline(never)]
fn grow<T: Copy>(table: &mut Vec<T>, slot: u32, value: T) {
    table.resize(slot as usize + 1, value);
}

#[inline]
fn some(slot: u32) -> Option<u32> {
    (slot != NONE).then_some(slot)
}
