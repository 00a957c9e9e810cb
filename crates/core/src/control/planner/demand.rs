//! How often each object will be requested, and where, judging by the counts so far.
//!
//! Counts are taken in a round at a time. An object costs nothing in a round unless it is requested
//! or is a candidate for a plan.

use std::collections::VecDeque;

use smallvec::SmallVec;

use super::forecast::{Averages, Clock, Evidence, Forecast, Forecaster};
use super::regions::Regions;
use crate::Sid;
use crate::control::popularity::Count;
use crate::network::OriginId;
use crate::slots::Slots;

/// The most objects that are followed. When there are more, the less popular half is forgotten.
pub(super) const MAX_OBJECTS: usize = 1 << 18;
const MAX_ORIGINS: usize = 8;
/// The most forecasts that wait for their outcome.
const MAX_SAMPLES: usize = 1 << 16;
/// A router that has seen only part of an object reports too small a size, so a smaller one is
/// believed only after this many reports in a row.
const SMALLER_REPORTS: u8 = 32;
/// The spans below are in requests for each access router, or for this many if there are fewer.
const MIN_ROUTERS: usize = 16;
/// The memory of how all requests are spread.
const SHARES_MEMORY: f32 = 512.0;
/// The memory of the shortest moving average.
const SHORTEST_MEMORY: f32 = 8.0;
/// How far ahead a forecast looks.
const HORIZON: f32 = 48.0;

pub(super) type Origins = SmallVec<[OriginId; 2]>;

pub(super) struct Object {
    pub sid: Sid,
    size: Option<u64>,
    smaller_reports: u8,
    /// The origins that requests for it were sent to, in order.
    pub origins: Origins,
    pub forecast: Forecast,
    /// Only a candidate has them.
    pub regions: Option<Regions>,
    /// Its requests in the running round, and in all.
    running: f32,
    total: u64,
    averages: Averages,
    updated: u64,
}

/// A forecast that waits for its outcome.
struct Sample {
    slot: u32,
    hash: u64,
    evidence: Evidence,
    made: u64,
    total: u64,
}

pub(super) struct Demand {
    pub objects: Slots<Object>,
    /// Those with requests in the running round.
    requested: Vec<u32>,
    clock: Clock,
    forecaster: Forecaster,
    samples: VecDeque<Sample>,
    /// The requests at each access router: those of the running round, and their decayed sum.
    access: Vec<(u64, f32)>,
    /// The requests of the running round.
    pub running: u64,
    /// The sum and the number of the sizes that were reported.
    sizes: (u128, u64),
}

impl Demand {
    pub(super) fn new(access_routers: usize) -> Self {
        Self {
            objects: Slots::default(),
            requested: Vec::new(),
            clock: Clock::new(SHORTEST_MEMORY * access_routers.max(MIN_ROUTERS) as f32),
            forecaster: Forecaster::new(),
            samples: VecDeque::new(),
            access: vec![(0, 0.0); access_routers],
            running: 0,
            sizes: (0, 0),
        }
    }

    /// All requests so far.
    pub(super) fn requests(&self) -> u64 {
        self.clock.now.saturating_add(self.running)
    }

    pub(super) fn reported_size(&self, sid: &Sid) -> Option<u64> {
        self.objects[self.find(sid)?].size
    }

    /// An object's size, or else the mean one.
    #[inline]
    pub(super) fn size(&self, object: &Object) -> u64 {
        let mean = || self.sizes.0.checked_div(self.sizes.1.into()).map(|mean| mean as u64);
        object.size.or_else(mean).unwrap_or(1)
    }

    #[inline]
    pub(super) fn find(&self, sid: &Sid) -> Option<u32> {
        self.objects.find(sid.fixed_hash(), |object| object.sid == *sid)
    }

    #[inline]
    pub(super) fn add(&mut self, access: usize, count: &Count, origin: OriginId) {
        let slot = self.find(&count.sid).unwrap_or_else(|| self.insert(&count.sid));
        let object = &mut self.objects[slot];
        if object.running == 0.0 {
            self.requested.push(slot);
        }
        object.running += count.count as f32;
        self.access[access].0 += u64::from(count.count);
        self.running += u64::from(count.count);
        if let Some(regions) = &mut object.regions {
            regions.add(access, count.count as f32);
        }
        if let Some(size) = count.size.filter(|&size| object.believes(size)) {
            object.size = Some(size);
            self.sizes = (self.sizes.0 + u128::from(size), self.sizes.1 + 1);
        }
        if let Err(place) = object.origins.binary_search(&origin)
            && object.origins.len() < MAX_ORIGINS
        {
            object.origins.insert(place, origin);
        }
    }

    /// Makes new forecasts for the `candidates` and for the objects that were requested, and gives
    /// those of the latter that are no candidates.
    pub(super) fn end_round(&mut self, candidates: impl Iterator<Item = u32>) -> Vec<u32> {
        let requests = std::mem::take(&mut self.running);
        let mut others = std::mem::take(&mut self.requested);
        others.retain(|&slot| self.objects[slot].regions.is_none());
        if requests == 0 {
            return others;
        }
        self.clock.advance(requests);
        let access = self.access.len() as f32;
        let kept = (-(requests as f32) / (SHARES_MEMORY * access)).exp();
        for (running, sum) in &mut self.access {
            *sum = (*sum * kept + std::mem::take(running) as f32).max(1e-12);
        }
        let horizon = HORIZON * access.max(MIN_ROUTERS as f32);
        self.check_forecasts(horizon as u64);
        // Each object is sampled about twice in a horizon.
        let sampled = (2.0 * 65_536.0 * requests as f32 / horizon).min(65_536.0) as u64;
        let salt = self.clock.now.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 48;
        for slot in candidates.chain(others.iter().copied()) {
            let object = &mut self.objects[slot];
            let running = std::mem::take(&mut object.running);
            self.clock.update(&mut object.averages, object.updated, running);
            (object.updated, object.total) = (self.clock.now, object.total + running as u64);
            let evidence = self.clock.evidence(&object.averages);
            object.forecast = self.forecaster.forecast(&self.clock, &evidence);
            let (hash, made, total) = (object.sid.fixed_hash(), object.updated, object.total);
            if hash.wrapping_add(salt) % 65_536 < sampled && self.samples.len() < MAX_SAMPLES {
                self.samples.push_back(Sample { slot, hash, evidence, made, total });
            }
        }
        others
    }

    /// The share of the recent requests at each access router.
    pub(super) fn shares(&self) -> Vec<f32> {
        // One request more at each, so that none is ruled out by the first few.
        let total: f32 = self.access.iter().map(|&(_, sum)| sum + 1.0).sum();
        self.access.iter().map(|&(_, sum)| (sum + 1.0) / total).collect()
    }

    fn check_forecasts(&mut self, horizon: u64) {
        let now = self.clock.now;
        while let Some(sample) = self.samples.pop_front_if(|it| now - it.made >= horizon) {
            let object = self.objects.get(sample.slot);
            if let Some(object) = object.filter(|it| it.sid.fixed_hash() == sample.hash) {
                let count = object.total.saturating_sub(sample.total) as f32 + object.running;
                self.forecaster.observe(&sample.evidence, count, (now - sample.made) as f32);
            }
        }
        self.forecaster.fit();
    }

    fn insert(&mut self, sid: &Sid) -> u32 {
        if self.objects.len() >= MAX_OBJECTS {
            self.forget_half();
        }
        let object = || Object {
            sid: sid.clone(),
            size: None,
            smaller_reports: 0,
            origins: Origins::new(),
            forecast: Forecast::default(),
            regions: None,
            running: 0.0,
            total: 0,
            averages: Averages::default(),
            updated: self.clock.now,
        };
        self.objects.insert_with(sid.fixed_hash(), object).0
    }

    /// Candidates stay.
    fn forget_half(&mut self) {
        let worth = |(slot, it): (u32, &Object)| {
            let count = self.clock.count(&it.averages, it.updated) + it.running;
            (it.regions.is_some(), count.to_bits(), it.sid.fixed_hash(), slot)
        };
        let mut all: Vec<_> = self.objects.iter().map(worth).collect();
        let (lesser, ..) = all.select_nth_unstable(MAX_OBJECTS / 2);
        lesser.iter().for_each(|&(.., slot)| self.objects.discard(slot));
        self.requested.retain(|&slot| self.objects.get(slot).is_some());
    }
}

impl Object {
    /// Whether a reported `size` is to replace the one that is known.
    #[inline]
    fn believes(&mut self, size: u64) -> bool {
        let is_smaller = Some(size) < self.size;
        self.smaller_reports = if is_smaller { self.smaller_reports.saturating_add(1) } else { 0 };
        Some(size) > self.size || self.smaller_reports >= SMALLER_REPORTS
    }
}
