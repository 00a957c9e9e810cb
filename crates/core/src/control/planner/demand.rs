//! How often each object will be requested, and where, judging by the counts so far.

use hashbrown::HashTable;
use slab::Slab;
use smallvec::SmallVec;

use crate::Sid;
use crate::control::popularity::Count;
use crate::network::OriginId;

/// The most objects that are followed. When there are more, the less popular half is forgotten.
pub(super) const MAX_OBJECTS: usize = 1 << 18;
const MAX_ORIGINS: usize = 8;

/// What is left of a count after one period, in memories of about 2, 8, … 2,048 periods.
const DECAYS: [f32; MEMORIES] = [0.5, 0.875, 0.968_75, 0.992_187_5, 0.998_046_9, 0.999_511_7];
const MEMORIES: usize = 6;

/// The standard deviations by which two memories must differ for the longer to be distrusted.
const CHANGE: f32 = 3.5;
/// The standard deviations by which routers' counts must differ to be taken as real.
const SIGNIFICANCE: f32 = 2.0;

pub(super) struct Object {
    pub sid: Sid,
    size: Option<u64>,
    /// The origins that requests for it were sent to, in order.
    pub origins: SmallVec<[OriginId; 2]>,
    /// Requests a period, over the whole network.
    pub rate: f32,
    /// The periods for which that rate has held.
    pub steady: f32,
    /// The rate when the demand was last read for [candidates](Demand::pick_candidates).
    planned_rate: f32,
    running: f32,
    memories: [f32; MEMORIES],
    /// Requests by access router, while it is a candidate for a plan.
    by_access: Option<Box<[f32]>>,
}

pub(super) struct Demand {
    objects: Slab<Object>,
    index: HashTable<u32>,
    /// For each memory, the sum of the periods' weights, and of their squares.
    spans: [(f32, f32); MEMORIES],
    /// The requests at each access router: those of the running period, and their decayed sum.
    access: Vec<(f32, f32)>,
    /// The sum and the number of the sizes that were reported.
    sizes: (u128, u64),
    /// By how much the rates differ from those last planned for, as a share of all requests.
    pub moved: f32,
}

impl Demand {
    pub(super) fn new(access_routers: usize) -> Self {
        Self {
            objects: Slab::new(),
            index: HashTable::new(),
            spans: [(0.0, 0.0); MEMORIES],
            access: vec![(0.0, 0.0); access_routers],
            sizes: (0, 0),
            moved: 0.0,
        }
    }

    pub(super) fn len(&self) -> usize {
        self.objects.len()
    }

    pub(super) fn reported_size(&self, sid: &Sid) -> Option<u64> {
        self.objects[self.find(sid)?].size
    }

    /// An object's size, or else the mean one.
    pub(super) fn size(&self, object: &Object) -> u64 {
        let mean = || self.sizes.0.checked_div(self.sizes.1.into()).map(|mean| mean as u64);
        object.size.or_else(mean).unwrap_or(1)
    }

    #[inline]
    pub(super) fn add(&mut self, access: usize, count: &Count, origin: OriginId) {
        let slot = self.find(&count.sid).unwrap_or_else(|| self.insert(&count.sid));
        let (object, requests) = (&mut self.objects[slot], count.count as f32);
        object.running += requests;
        self.access[access].0 += requests;
        if let Some(by_access) = &mut object.by_access {
            by_access[access] += requests;
        }
        if let Some(size) = count.size.filter(|&size| object.size != Some(size)) {
            object.size = Some(size);
            self.sizes = (self.sizes.0 + u128::from(size), self.sizes.1 + 1);
        }
        if let Err(place) = object.origins.binary_search(&origin)
            && object.origins.len() < MAX_ORIGINS
        {
            object.origins.insert(place, origin);
        }
    }

    /// Updates every rate, unless the period was empty: silence more often means that the counts
    /// were lost than that nothing is wanted.
    pub(super) fn end_period(&mut self) -> bool {
        if self.access.iter().all(|&(running, _)| running == 0.0) {
            return false;
        }
        for (running, sum) in &mut self.access {
            *sum = *sum * DECAYS[2] + std::mem::take(running);
        }
        for ((sum, squares), decay) in self.spans.iter_mut().zip(DECAYS) {
            (*sum, *squares) = (*sum * decay + 1.0, *squares * decay * decay + 1.0);
        }
        // The square root of a Poisson rate has the same error whatever the rate.
        let margins = self.spans.map(|(sum, squares)| CHANGE * squares.sqrt() / (2.0 * sum));
        let (mut moved, mut total) = (0.0, 0.0);
        for (_, object) in &mut self.objects {
            object.end_period(&self.spans, &margins);
            moved += f64::from((object.rate - object.planned_rate).abs());
            total += f64::from(object.rate);
        }
        self.moved = (moved / total.max(f64::MIN_POSITIVE)) as f32;
        true
    }

    /// Picks the `most` objects with the highest rate for their `weight`, and those that are
    /// `placed`. From now on [`Self::moved`] is measured from their present rates.
    pub(super) fn pick_candidates(
        &mut self,
        most: usize,
        weight: impl Fn(u64) -> u64,
        placed: impl Fn(&Sid) -> bool,
    ) {
        let density = |object: &Object| object.rate / weight(self.size(object)) as f32;
        let mut order: Vec<_> = (self.objects.iter())
            .map(|(slot, it)| (!placed(&it.sid), !density(it).to_bits(), it.sid.fixed_hash(), slot))
            .collect();
        if most < order.len() {
            order.select_nth_unstable(most);
        }
        for (place, &(.., slot)) in order.iter().enumerate() {
            let object = &mut self.objects[slot];
            object.planned_rate = object.rate;
            if place < most {
                let counts = || vec![0.0; self.access.len()].into();
                forget_beyond(
                    object.by_access.get_or_insert_with(counts),
                    object.rate * object.steady,
                );
            } else {
                object.by_access = None;
            }
        }
        self.moved = 0.0;
    }

    /// The objects that were picked, each with its requests a period at each access router.
    pub(super) fn candidates(&self) -> impl Iterator<Item = (&Object, Vec<f32>)> {
        let total: f32 = self.access.iter().map(|&(_, sum)| sum).sum();
        let shares: Vec<f32> = self.access.iter().map(|&(_, sum)| sum / total).collect();
        self.objects.iter().filter_map(move |(_, object)| {
            Some((object, spread(object.rate, object.by_access.as_ref()?, &shares)))
        })
    }

    #[inline]
    fn find(&self, sid: &Sid) -> Option<usize> {
        let is_it = |&slot: &u32| self.objects[slot as usize].sid == *sid;
        self.index.find(sid.fixed_hash(), is_it).map(|&slot| slot as usize)
    }

    fn insert(&mut self, sid: &Sid) -> usize {
        if self.objects.len() >= MAX_OBJECTS {
            self.forget_half();
        }
        let slot = self.objects.insert(Object {
            sid: sid.clone(),
            size: None,
            origins: SmallVec::new(),
            rate: 0.0,
            steady: 1.0,
            planned_rate: 0.0,
            running: 0.0,
            memories: [0.0; MEMORIES],
            by_access: None,
        });
        let hash = |&slot: &u32| self.objects[slot as usize].sid.fixed_hash();
        self.index.insert_unique(sid.fixed_hash(), slot as u32, hash);
        slot
    }

    fn forget_half(&mut self) {
        let worth = |it: &Object| {
            (it.by_access.is_some(), (it.memories[3] + it.running).to_bits(), it.sid.fixed_hash())
        };
        let mut all: Vec<_> = self.objects.iter().map(|(_, object)| worth(object)).collect();
        let median = *all.select_nth_unstable(self.objects.len() / 2).1;
        self.objects.retain(|_, object| worth(object) > median);
        self.index.retain(|slot| self.objects.contains(*slot as usize));
    }
}

impl Object {
    /// Takes the longest memory that agrees with all shorter ones (Lepski's rule), so that a steady
    /// rate is known ever better, and a change is followed at once.
    #[inline]
    fn end_period(&mut self, spans: &[(f32, f32); MEMORIES], margins: &[f32; MEMORIES]) {
        let running = std::mem::take(&mut self.running);
        for (memory, decay) in self.memories.iter_mut().zip(DECAYS) {
            // Arithmetic on subnormal numbers is very slow.
            *memory = (*memory * decay + running).max(1e-12);
        }
        let (mut least, mut most) = (0.0_f32, f32::INFINITY);
        for ((count, &(span, _)), margin) in self.memories.iter().zip(spans).zip(margins) {
            let root = (count / span).sqrt();
            if !(least..=most).contains(&root) {
                return;
            }
            (least, most) = (least.max(root - margin), most.min(root + margin));
            (self.rate, self.steady) = (count / span, span);
        }
    }
}

/// Scales `counts` down to `total`, since older requests belong to a rate that no longer holds.
fn forget_beyond(counts: &mut [f32], total: f32) {
    let sum: f32 = counts.iter().sum();
    if sum > total {
        let scale = total / sum;
        counts.iter_mut().for_each(|it| *it = if *it > 1e-6 { *it * scale } else { 0.0 });
    }
}

/// Shares `rate` out as all requests are shared, moved towards the object's own `counts` by as much
/// of their deviation as chance does not explain (James–Stein shrinkage).
fn spread(rate: f32, counts: &[f32], shares: &[f32]) -> Vec<f32> {
    let sum = counts.iter().sum::<f32>().max(1e-6);
    let (mut chi_squared, mut freedom) = (0.0, -1.0_f32);
    for (count, share) in counts.iter().zip(shares).filter(|&(_, &share)| share > 1e-9) {
        let deviation = count - sum * share;
        (chi_squared, freedom) =
            (chi_squared + deviation * deviation / (sum * share), freedom + 1.0);
    }
    let chance = freedom + SIGNIFICANCE * (2.0 * freedom).sqrt();
    let own = if freedom > 0.0 && chi_squared > chance { 1.0 - chance / chi_squared } else { 0.0 };
    let blend = |(count, share): (&f32, &f32)| rate * (own * count / sum + (1.0 - own) * share);
    counts.iter().zip(shares).map(blend).collect()
}
