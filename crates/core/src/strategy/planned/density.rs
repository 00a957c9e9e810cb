//! Hit density: the hits that a copy can expect for each unit of time that it is kept.
//!
//! As in LHD (Beckmann et al., NSDI 2018), it is learned for each class of object and each age, which
//! is the time since the object's last request. Time is counted in this router's lookups.

use std::array::from_fn;

/// Ages are grouped by powers of two.
pub(super) const AGES: usize = 24;

/// Where the groups of each part of a [`Class`] meet.
const COUNTS: [f32; 7] = [1.25, 2.45, 4.5, 8.0, 14.0, 24.0, 41.0];
const UPSTREAM: [f32; 4] = [0.5, 2.5, 6.5, 14.5];
const BURSTS: [f32; 3] = [1.04, 2.1, 3.8];
/// The classes that differ only in their burst, those that have one count, and all.
const PER_UPSTREAM: usize = BURSTS.len() + 1;
const PER_COUNT: usize = (UPSTREAM.len() + 1) * PER_UPSTREAM;
const CLASSES: usize = (COUNTS.len() + 1) * PER_COUNT;

/// What a class is expected to do counts for this many requests: over all ages, and at each.
const PRIOR_OVERALL: f32 = 2.0;
const PRIOR_BY_AGE: f32 = 4.0;

type ByAge = [f32; AGES];

/// Objects whose requests so far are alike.
#[derive(Clone, Copy, Default)]
pub(super) struct Class(u8);

impl Class {
    /// From an object's `count` of requests here and `upstream`, and the `burst` of its latest. One
    /// that is new here has no burst, and is told by the `hops` that its data came.
    #[inline]
    pub(super) fn of(count: f32, upstream: f32, burst: f32, hops: u32) -> Self {
        let group = |value: f32, bounds: &[f32]| bounds.iter().filter(|&&it| it < value).count();
        let (count, upstream) = (group(count, &COUNTS), group(upstream - count, &UPSTREAM));
        let distance = (hops as usize).clamp(1, PER_UPSTREAM) - 1;
        let last = if count == 0 { distance } else { group(burst, &BURSTS) };
        Self((count * PER_COUNT + upstream * PER_UPSTREAM + last) as u8)
    }
}

#[inline]
pub(super) fn age_group(age: u64) -> usize {
    ((age / 2 + 1).ilog2() as usize).min(AGES - 1)
}

/// The least age of a group, and how many it has.
#[inline]
fn start(group: usize) -> f32 {
    width(group) - 2.0
}

#[inline]
fn width(group: usize) -> f32 {
    (2_u32 << group) as f32
}

/// How the waits for a next request have ended, by the age that they reached.
#[derive(Clone, Copy, Default)]
struct Waits {
    /// Those that ended in a request, and all.
    hits: ByAge,
    ends: ByAge,
    /// The time that they spent in their last group.
    time: ByAge,
}

/// By age, the requests that came and the time that was spent waiting for them.
#[derive(Clone, Copy, Default)]
struct Exposure {
    hits: ByAge,
    time: ByAge,
}

/// It takes 60 KB once it has learned, and nothing before.
#[derive(Default)]
pub(super) struct Densities {
    /// By class.
    waits: Vec<Waits>,
    table: Vec<ByAge>,
}

impl Densities {
    /// Before it has learned, the more recent is worth more.
    #[inline]
    pub(super) fn of(&self, Class(class): Class, age: u64) -> f32 {
        let group = age_group(age);
        self.table.get(usize::from(class)).map_or_else(|| first_hazard(group), |it| it[group])
    }

    /// An object of `class` was requested again at `age`.
    #[inline]
    pub(super) fn requested(&mut self, Class(class): Class, age: u64) {
        if let Some(waits) = self.waits.get_mut(usize::from(class)) {
            let group = waits.end(age);
            waits.hits[group] += 1.0;
        }
    }

    pub(super) fn forgotten(&mut self, Class(class): Class, age: u64) {
        self.waits.get_mut(usize::from(class)).map(|waits| waits.end(age));
    }

    /// Works the table out again, with the objects that are still `waiting`, and then leaves this
    /// `share` of the past. A class that has been seen seldom borrows from those that are like it.
    pub(super) fn learn(&mut self, waiting: impl Iterator<Item = (Class, u64)>, share: f32) {
        self.waits.resize(CLASSES, Waits::default());
        let mut waits = self.waits.clone();
        waiting.for_each(|(Class(class), age)| _ = waits[usize::from(class)].end(age));
        let seen: Vec<_> = waits.iter().map(Waits::exposure).collect();
        let all = hazards(&from_fn(first_hazard), 1.0, &seen);
        self.table.clear();
        for (count, seen) in (-1..).zip(seen.chunks(PER_COUNT)) {
            let by_count = hazards(&all, 1.5_f32.powi(count), seen);
            for (upstream, seen) in (-1..).zip(seen.chunks(PER_UPSTREAM)) {
                let like = hazards(&by_count, 1.3_f32.powi(upstream), seen);
                self.table.extend(seen.chunks(1).map(|seen| densities(&hazards(&like, 1.0, seen))));
            }
        }
        for Waits { hits, ends, time } in &mut self.waits {
            for sums in [hits, ends, time] {
                // Arithmetic on subnormal numbers is very slow.
                *sums = sums.map(|it| if it > 1e-6 { it * share } else { 0.0 });
            }
        }
    }
}

impl Waits {
    #[inline]
    fn end(&mut self, age: u64) -> usize {
        let group = age_group(age);
        self.ends[group] += 1.0;
        self.time[group] += age as f32 - start(group);
        group
    }

    fn exposure(&self) -> Exposure {
        let (mut time, mut longer) = (self.time, 0.0);
        for group in (0..AGES).rev() {
            time[group] += longer * width(group);
            longer += self.ends[group];
        }
        Exposure { hits: self.hits, time }
    }
}

#[inline]
fn first_hazard(group: usize) -> f32 {
    0.1 / (start(group) + 16.0)
}

/// By age, the rate of next requests: `factor` times the `prior`, as far as what was `seen` does not
/// say otherwise.
fn hazards(prior: &ByAge, factor: f32, seen: &[Exposure]) -> ByAge {
    let add = |sum: Exposure, it: &Exposure| Exposure {
        hits: from_fn(|age| sum.hits[age] + it.hits[age]),
        time: from_fn(|age| sum.time[age] + it.time[age]),
    };
    let Exposure { hits, time } = seen.iter().fold(Exposure::default(), add);
    let expected: f32 = prior.iter().zip(time).map(|(hazard, time)| factor * hazard * time).sum();
    let factor = factor * (hits.iter().sum::<f32>() + PRIOR_OVERALL) / (expected + PRIOR_OVERALL);
    from_fn(|age| (hits[age] + PRIOR_BY_AGE) / (time[age] + PRIOR_BY_AGE / (factor * prior[age])))
}

/// A copy may be worth keeping for the hits that come at a later age, as in a loop.
fn densities(hazards: &ByAge) -> ByAge {
    let (mut densities, mut hits, mut time) = ([0.0; AGES], 0.0, 0.0);
    for age in (0..AGES).rev() {
        if hits <= hazards[age] * time {
            (hits, time) = (0.0, 0.0);
        }
        let survives = 1.0 / (1.0 + hazards[age] * width(age));
        hits = survives * (hazards[age] * width(age) + hits);
        time = survives * (width(age) + time);
        densities[age] = hits / time;
    }
    densities
}
