//! Belady's MIN: the copy whose next request is furthest away goes.
//!
//! It follows each object's position in the stream of requests. Time alone would not do, since a log
//! has many requests in one second, and `--serial` sends them late.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::ranking::Ranking;
use crate::Time;
use crate::packet::Key;
use crate::store::{EvictionPolicy, Future, PolicyContext, PolicySettings, Slot, Stored};

/// A position after every request.
const NEVER: u32 = u32::MAX;

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct BeladySettings {}

impl PolicySettings for BeladySettings {
    const NAME: &'static str = "belady";
    const NEEDS_FUTURE: bool = true;

    fn build(&self, PolicyContext { future, .. }: PolicyContext) -> impl EvictionPolicy {
        let mut upcoming = vec![NEVER; future.objects()];
        let mut following = vec![NEVER; future.requests().len()];
        for (position, &(_, object)) in future.requests().iter().enumerate().rev() {
            following[position] =
                std::mem::replace(&mut upcoming[object as usize], position as u32);
        }
        let (slots, ranking) = (vec![None; future.objects()], Ranking::default());
        Belady { future, following, upcoming, slots, ranking, passed: 0, expired: 0 }
    }
}

struct Belady {
    future: Arc<Future>,
    /// By request, the position of the next one for the same object.
    following: Vec<u32>,
    /// By object, the position of its first request that is still to come.
    upcoming: Vec<u32>,
    /// By object, its copy.
    slots: Vec<Option<Slot>>,
    ranking: Ranking,
    /// How many requests are no longer to come.
    passed: usize,
    /// The requests before this position were sent too long ago to be on their way.
    expired: usize,
}

impl Belady {
    fn object(&self, key: &Key) -> Option<usize> {
        self.future.object(key).map(|object| object as usize)
    }

    /// Moves on to the object's next request.
    fn pass(&mut self, object: usize) {
        self.upcoming[object] = self.following[self.upcoming[object] as usize];
        self.passed += 1;
        if let Some(slot) = self.slots[object] {
            self.ranking.update(slot, priority(self.upcoming[object]));
        }
    }

    /// An overloaded router turns requests away before it looks for them. Their objects would seem
    /// to be needed at once, for ever.
    fn pass_lost_requests(&mut self) {
        let (latest, _) = self.future.requests()[self.passed - 1];
        while let Some(&(due, object)) = self.future.requests().get(self.expired)
            && due + self.future.timeout() < latest
        {
            if self.upcoming[object as usize] as usize == self.expired {
                self.pass(object as usize);
            }
            self.expired += 1;
        }
    }
}

fn priority(position: u32) -> u64 {
    (NEVER - position).into()
}

impl EvictionPolicy for Belady {
    fn on_lookup(&mut self, key: &Key, now: Time) {
        let Some(object) = self.object(key) else { return };
        // If the next request is not due yet, this is another attempt at an earlier one.
        let next = self.future.requests().get(self.upcoming[object] as usize);
        if next.is_some_and(|&(due, _)| due <= now) {
            self.pass(object);
            self.pass_lost_requests();
        }
    }

    fn on_insert(&mut self, slot: Slot, copy: &Stored) {
        let object = self.object(&copy.key);
        self.ranking.insert(slot, priority(object.map_or(NEVER, |it| self.upcoming[it])));
        if let Some(object) = object {
            self.slots[object] = Some(slot);
        }
    }

    fn on_hit(&mut self, _: Slot, _: &Stored) {}

    fn on_remove(&mut self, slot: Slot, copy: &Stored) {
        self.ranking.remove(slot);
        if let Some(object) = self.object(&copy.key) {
            self.slots[object] = None;
        }
    }

    fn victim(&mut self) -> Option<Slot> {
        self.ranking.lowest().map(|(slot, _)| slot)
    }
}
