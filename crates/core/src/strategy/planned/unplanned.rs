//! The space that the plan leaves. It keeps the copies that can expect most hits for their size.

use super::history::{History, Seen};
use crate::Map;
use crate::control::planner::{CacheDigest, Cost};
use crate::packet::{Data, Field, Key};
use crate::router::Context;
use crate::strategy::Admission;

/// In data: the highest count for its object at the routers that it has passed. Tag 1 was that of
/// another field in release 0.1.0.
const COUNT: Field<f64> = Field::new(2);

/// The copies that are compared to find one to evict.
const SAMPLE: usize = 24;
/// The lookups over which the value of the least valuable copy is averaged.
const MARGIN_MEMORY: f32 = 64.0;
/// The price is that value, with a hit saving this many hops.
const HOPS_SAVED: f32 = 3.0;
/// Forecasts that stand out are too high, so the price is at most this share of the hits that the
/// average copy has really had.
const SHARE_OF_AVERAGE: f32 = 0.7;
/// A new digest is due when this share of the copies is new.
const NEW_SHARE: f32 = 0.3;

struct Held {
    seen: Seen,
    /// What a hit on it is worth, for each unit of its weight.
    worth: f32,
    weight: u64,
    key: Key,
}

pub(super) struct Unplanned {
    /// A hit is worth its bytes, and not one like any other.
    counts_bytes: bool,
    history: History,
    copies: Vec<Held>,
    /// Into those, by [`Key::fixed_hash`].
    places: Map<u64, usize>,
    used: u64,
    /// Where the search for a victim goes on, and the victims that are not yet certain.
    hand: usize,
    victims: Vec<Held>,
    /// A moving average of the value of the least valuable copy.
    margin: f32,
    /// The recent hits on these copies, and the space that they took times the lookups.
    hits: f32,
    space_time: f32,
    /// The copies that have come since the last digest.
    new_copies: usize,
}

impl Unplanned {
    pub(super) fn new(cost: Cost) -> Self {
        Self {
            counts_bytes: cost == Cost::OriginBytes,
            history: History::new(),
            copies: Vec::new(),
            places: Map::default(),
            used: 0,
            hand: 0,
            victims: Vec::new(),
            margin: 0.0,
            hits: 0.0,
            space_time: 0.0,
            new_copies: 0,
        }
    }

    pub(super) fn lookups(&self) -> u64 {
        self.history.now
    }

    /// The hops that a unit of space saves for each lookup. Whether a hit spares an origin depends
    /// on every other store, so that is left to the planner.
    pub(super) fn price(&self) -> f32 {
        if self.counts_bytes || self.margin < 1e-30 {
            return 0.0;
        }
        // Until there are hits to go by, the average copy is taken for the least valuable.
        let average = (self.hits + 2.0) / (self.space_time + 2.0 / self.margin);
        (HOPS_SAVED * self.margin).min(SHARE_OF_AVERAGE * average)
    }

    pub(super) fn needs_digest(&self) -> bool {
        self.new_copies as f32 > 2.0 + NEW_SHARE * self.copies.len() as f32
    }

    /// A digest of its copies, if enough are new since the last.
    pub(super) fn take_digest(&mut self) -> Option<CacheDigest> {
        self.needs_digest().then(|| {
            self.new_copies = 0;
            CacheDigest::of(self.copies.iter().map(|copy| copy.key.sid.fixed_hash()))
        })
    }

    /// Learns from the requests if it is time to, and says if it did.
    #[inline]
    pub(super) fn learn(&mut self, cx: &Context) -> bool {
        let is_time = self.history.is_time_to_learn();
        if is_time {
            (self.hits, self.space_time) = (0.9 * self.hits, 0.9 * self.space_time);
            self.history.learn(cx.store().copies().len());
        }
        is_time
    }

    /// Takes in a request that `data` answers, and passes on what is known of its object.
    #[inline]
    pub(super) fn requested(&mut self, data: &mut Data) -> Seen {
        let upstream = data.fields.get(COUNT).map(|count| count as f32);
        let (seen, count) = self.history.requested(&data.key, upstream, data.hops);
        data.fields.set(COUNT, count.into());
        self.space_time += self.used as f32;
        seen
    }

    /// The copy of `key` has served a request. It may be a planned one.
    #[inline]
    pub(super) fn hit(&mut self, cx: &Context, key: &Key, seen: Seen) {
        if let Some(&place) = self.places.get(&key.fixed_hash()) {
            (self.copies[place].seen, self.hits) = (seen, self.hits + 1.0);
        }
        // The margin must also be measured where nearly everything hits.
        if seen.at.is_multiple_of(16) {
            let (store, copies) = (cx.store(), cx.store().copies().len().max(1) as u64);
            let is_full = store.capacity() - store.used() <= store.used() / copies / 2;
            let least = self.victim().filter(|_| is_full).map_or(0.0, |(least, _)| least);
            self.margin += (least - self.margin) * 16.0 / MARGIN_MEMORY;
        }
    }

    /// Makes room for `data` if it is worth more than what that would evict.
    #[inline]
    pub(super) fn admit(&mut self, cx: &mut Context, data: &Data, seen: Seen) -> Admission {
        let (weight, worth) = self.weigh(cx, data.payload.size());
        if weight > cx.store().capacity() {
            return Admission::Skip("it is larger than the store");
        } else if !self.make_room(cx, weight, self.history.density(seen) * worth) {
            return Admission::Skip("it is not in the plan, and the copies here are worth more");
        }
        self.new_copies += 1;
        self.push(Held { seen, worth, weight, key: data.key.clone() });
        Admission::Store("it is not in the plan, but is worth its space")
    }

    /// Takes charge of a copy that is in the store already.
    pub(super) fn take_over(&mut self, cx: &Context, key: &Key) {
        if let Some(copy) = cx.store().get(key) {
            let (weight, worth) = self.weigh(cx, copy.payload.size());
            self.push(Held { seen: self.history.seen(key), worth, weight, key: key.clone() });
        }
    }

    #[inline]
    pub(super) fn remove(&mut self, key: &Key) {
        if let Some(&place) = self.places.get(&key.fixed_hash()) {
            self.take(place);
        }
    }

    /// Evicts copies of less than `value` until `weight` fits, or else none. Says whether it fits.
    pub(super) fn make_room(&mut self, cx: &mut Context, weight: u64, value: f32) -> bool {
        let (mut room, mut least) = (cx.store().capacity() - cx.store().used(), 0.0);
        while room < weight {
            let victim = self.victim();
            least = victim.map_or(value, |(least, _)| least);
            let Some((_, place)) = victim.filter(|_| least < value) else { break };
            let victim = self.take(place);
            room += victim.weight;
            self.victims.push(victim);
        }
        if least.is_finite() {
            self.margin += (least - self.margin) / MARGIN_MEMORY;
        }
        while let Some(victim) = self.victims.pop() {
            if room >= weight {
                cx.evict(&victim.key);
            } else {
                self.push(victim);
            }
        }
        room >= weight
    }

    /// The weight and the worth of a copy.
    #[inline]
    fn weigh(&self, cx: &Context, size: u64) -> (u64, f32) {
        let weight = cx.store().unit().weight(size);
        (weight, if self.counts_bytes { size.max(1) as f32 } else { 1.0 } / weight as f32)
    }

    /// The value and the place of the least valuable of the next few copies. Of equals, it is the
    /// one unused longest.
    #[inline]
    fn victim(&mut self) -> Option<(f32, usize)> {
        let (mut best, all) = ((u64::MAX, 0), self.copies.len());
        for _ in 0..all.min(SAMPLE) {
            self.hand = if self.hand + 1 < all { self.hand + 1 } else { 0 };
            let Held { seen, worth, .. } = self.copies[self.hand];
            // The bits of a positive float are ordered as its value is.
            let value = (self.history.density(seen) * worth).to_bits();
            let rank = u64::from(value) << 32 | u64::from(!((self.history.now - seen.at) as u32));
            best = if rank < best.0 { (rank, self.hand) } else { best };
        }
        (all > 0).then(|| (f32::from_bits((best.0 >> 32) as u32), best.1))
    }

    fn push(&mut self, copy: Held) {
        self.remove(&copy.key);
        self.places.insert(copy.key.fixed_hash(), self.copies.len());
        self.used += copy.weight;
        self.copies.push(copy);
    }

    fn take(&mut self, place: usize) -> Held {
        let copy = self.copies.swap_remove(place);
        self.used -= copy.weight;
        self.places.remove(&copy.key.fixed_hash());
        if let Some(moved) = self.copies.get(place) {
            self.places.insert(moved.key.fixed_hash(), place);
        }
        copy
    }
}
