//! The recent requests for each object at one router, and the class that they put it in.

use super::density::{AGES, Class, Densities, age_group};
use crate::Map;
use crate::packet::Key;

/// The most objects that are remembered each time it learns, and the most that it adds in between.
const MAX_OBJECTS: usize = 1 << 21;
/// The figures below are multiples of the copies that the store holds, or of this many.
const MIN_SCALE: usize = 32;
/// The objects that are remembered.
const OBJECTS: f32 = 24.0;
/// The lookups in which a count, a burst and what has been learned fade.
const COUNT_MEMORY: f32 = 100.0;
const BURST_MEMORY: f32 = 2.0;
const LEARNING_MEMORY: f32 = 200.0;
/// The most lookups before it learns again.
const LEARNING_INTERVAL: f32 = 16.0;

/// When an object was last requested, and its class since.
#[derive(Clone, Copy, Default)]
pub(super) struct Seen {
    pub at: u64,
    pub class: Class,
}

#[derive(Default)]
struct Past {
    at: u64,
    class: Class,
    /// Its requests, fading slowly and fast.
    count: f32,
    burst: f32,
    /// The highest count of the routers that its data last came through.
    upstream: f32,
}

pub(super) struct History {
    /// The lookups so far, which is this router's clock.
    pub now: u64,
    objects: Map<u64, Past>,
    densities: Densities,
    /// The copies that the store holds, or [`MIN_SCALE`].
    scale: f32,
    learned_at: u64,
    learn_at: u64,
}

/// Versions of an object share its history.
#[inline]
fn hash(key: &Key) -> u64 {
    key.sid.fixed_hash().wrapping_add(key.chunk.into())
}

impl History {
    pub(super) fn new() -> Self {
        let (objects, densities) = Default::default();
        Self {
            now: 0,
            objects,
            densities,
            scale: MIN_SCALE as f32,
            learned_at: 0,
            learn_at: MIN_SCALE as u64,
        }
    }

    /// Takes in a request whose data came `hops` far, past routers with an `upstream` count. Gives
    /// the highest count for its object, here or there.
    #[inline]
    pub(super) fn requested(&mut self, key: &Key, upstream: Option<f32>, hops: u32) -> (Seen, f32) {
        self.now += 1;
        let past = self.objects.entry(hash(key)).or_default();
        if past.count > 0.0 {
            let age = self.now - past.at;
            self.densities.requested(past.class, age);
            past.count *= fade(age as f32 / (COUNT_MEMORY * self.scale));
            past.burst *= fade(age as f32 / (BURST_MEMORY * self.scale));
        }
        (past.count, past.burst) = (past.count + 1.0, past.burst + 1.0);
        past.upstream = upstream.unwrap_or(past.upstream);
        (past.at, past.class) = (self.now, Class::of(past.count, past.upstream, past.burst, hops));
        (Seen { at: past.at, class: past.class }, past.count.max(past.upstream))
    }

    pub(super) fn seen(&self, key: &Key) -> Seen {
        let seen = |&Past { at, class, .. }: &Past| Seen { at, class };
        self.objects.get(&hash(key)).map(seen).unwrap_or_default()
    }

    #[inline]
    pub(super) fn density(&self, Seen { at, class }: Seen) -> f32 {
        self.densities.of(class, self.now - at)
    }

    #[inline]
    pub(super) fn is_time_to_learn(&self) -> bool {
        self.now >= self.learn_at
    }

    /// Forgets the objects that are longest unrequested, and learns the densities again.
    pub(super) fn learn(&mut self, copies: usize) {
        self.scale = copies.max(MIN_SCALE) as f32;
        self.forget_beyond(MAX_OBJECTS.min((OBJECTS * self.scale) as usize));
        let (now, elapsed) = (self.now, (self.now - self.learned_at) as f32);
        let waiting = self.objects.values().map(|past| (past.class, now - past.at));
        self.densities.learn(waiting, fade(elapsed / (LEARNING_MEMORY * self.scale)));
        let longest = (LEARNING_INTERVAL * self.scale).min(MAX_OBJECTS as f32) as u64;
        (self.learned_at, self.learn_at) = (now, now + (now / 2).clamp(MIN_SCALE as u64, longest));
    }

    fn forget_beyond(&mut self, most: usize) {
        let (now, mut by_age, mut younger) = (self.now, [0; AGES], 0);
        if self.objects.len() > most {
            self.objects.values().for_each(|past| by_age[age_group(now - past.at)] += 1);
            let fits = |count: &&usize| {
                younger += *count;
                younger <= most
            };
            let groups = by_age.iter().take_while(fits).count();
            let old = self.objects.extract_if(|_, past| age_group(now - past.at) >= groups);
            old.for_each(|(_, past)| self.densities.forgotten(past.class, now - past.at));
        }
    }
}

/// About e^-x, and much quicker.
#[inline]
fn fade(x: f32) -> f32 {
    1.0 / (1.0 + x * (1.0 + x / 2.0))
}
