//! Requests drawn from the seed: one Poisson process for all consumers, and one for a flash crowd.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use cacheplane_core::bound::Demand;
use cacheplane_core::control::resolver::Scope;
use cacheplane_core::network::{ConsumerId, Network, OriginId, RouterId};
use cacheplane_core::{Random, Sid, Time, seeded};
use rand::RngExt;

use super::catalogue::Catalogue;
use super::popularity::{Ranks, shuffled};
use super::replicas::Replicas;
use super::{Arrival, Length, MAX_PUBLISHED, Poisson, Stream, below, key, mix};
use crate::settings::Scenario;

/// The most objects whose place in the common ranking is kept in a table, of 4 bytes each.
const MAX_RANKING_TABLE: u64 = 1 << 18;
/// The most popular objects' names are spelt once, and kept in 32 bytes each.
const MAX_NAMED: u64 = 1 << 15;

pub(crate) struct Generated {
    catalogue: Catalogue,
    replicas: Replicas,
    ranks: Ranks,
    /// The seed of the shuffle that is the common ranking, and that shuffle if it is small.
    ranking_seed: u64,
    ranking: Vec<u32>,
    /// The first names of that ranking.
    names: Vec<Sid>,
    /// The seed of each consumer's regional ranking.
    regional_seeds: Vec<u64>,
    regional_share: f64,
    uniform_share: f64,
    drift_nanos: u64,
    steady: Phase,
    crowd: Option<(Phase, u64)>,
    seed: u64,
}

/// What a request is for.
#[derive(Clone, Copy)]
enum Drawn {
    CommonRank(u64),
    Object(u64),
}

/// Requests a second, from all consumers, between two moments.
#[derive(Clone, Copy)]
struct Phase {
    rate: f64,
    start: Time,
    end: Time,
}

impl Generated {
    pub(crate) fn new(scenario: &Scenario, network: &Network, root: RouterId) -> Self {
        let Scenario { workload, seed, .. } = scenario;
        let catalogue = Catalogue::new(workload, &network.description().origins, *seed);
        let (objects, ranking_seed) = (catalogue.objects, key(*seed, "ranking"));
        let consumers = network.description().consumers.len() as f64;
        let end = Time::ZERO + scenario.duration.unwrap_or_default();
        let crowd = workload.flash_crowd.as_ref().map(|crowd| {
            let (start, rate) = (Time::ZERO + crowd.start, crowd.rate.unwrap_or(workload.rate));
            (
                Phase { rate: rate * consumers, start, end: end.min(start + crowd.duration) },
                crowd.objects,
            )
        });
        let regions = regions(network, root, workload.regions.unwrap_or(1));
        let tabled = if objects <= MAX_RANKING_TABLE { objects } else { 0 };
        let mut scratch = String::new();
        let name = |rank| catalogue.sid(shuffled(rank, objects, ranking_seed), &mut scratch);
        Self {
            names: (0..objects.min(MAX_NAMED)).map(name).collect(),
            ranks: Ranks::new(objects, workload.alpha.unwrap_or(0.0)),
            catalogue,
            replicas: Replicas::of(scenario, network),
            ranking_seed,
            ranking: (0..tabled).map(|rank| shuffled(rank, objects, ranking_seed) as u32).collect(),
            regional_seeds: regions.into_iter().map(|region| mix(!ranking_seed, region)).collect(),
            regional_share: workload.regional_share.unwrap_or(0.0),
            uniform_share: workload.uniform_share.unwrap_or(0.0),
            drift_nanos: (Time::ZERO + workload.drift.unwrap_or(Duration::ZERO)).as_nanos(),
            steady: Phase { rate: workload.rate * consumers, start: Time::ZERO, end },
            crowd,
            seed: *seed,
        }
    }

    pub(crate) fn objects(&self) -> u64 {
        self.catalogue.objects
    }

    pub(crate) fn expected_requests(&self) -> u64 {
        let phases = self.crowd.iter().map(|(phase, _)| phase).chain([&self.steady]);
        phases
            .map(|phase| phase.rate * (phase.end - phase.start).as_secs_f64())
            .sum::<f64>()
            .round() as u64
    }

    pub(crate) fn sizes_vary(&self) -> bool {
        self.catalogue.sizes_vary()
    }

    #[inline]
    pub(crate) fn size_of(&self, sid: &Sid) -> Option<u64> {
        self.catalogue.object(sid).map(|object| self.catalogue.size(object))
    }

    /// What an origin publishes: each name, its scope and its size.
    pub(crate) fn published(
        &self,
        origin: OriginId,
    ) -> impl Iterator<Item = (Sid, Scope, Option<u64>)> {
        let catalogue = &self.catalogue;
        let one_by_one = catalogue.sizes_vary() && catalogue.objects <= MAX_PUBLISHED;
        let size = (!catalogue.sizes_vary()).then_some(catalogue.mean_size);
        let held = self.replicas.held_by(origin);
        let prefixes = held
            .clone()
            .filter(move |_| !one_by_one)
            .filter_map(|it| Sid::new(catalogue.prefix(it)).ok());
        let mut scratch = String::new();
        let each = (0..if one_by_one { catalogue.objects } else { 0 })
            .filter(move |&object| held.clone().any(|it| it == catalogue.origin(object)))
            .map(move |object| {
                (catalogue.sid(object, &mut scratch), Scope::Exact, Some(catalogue.size(object)))
            });
        prefixes.map(move |prefix| (prefix, Scope::Prefix, size)).chain(each)
    }

    /// The chances that [`Generated::draw`] follows without drift, unless there are over `most`.
    pub(crate) fn demand(&self, alpha: f64, most: u64) -> Option<Demand> {
        let (catalogue, objects) = (&self.catalogue, self.catalogue.objects);
        let mut seeds = self.regional_seeds.clone();
        seeds.sort_unstable();
        seeds.dedup();
        if objects.saturating_mul(seeds.len() as u64) > most {
            return None;
        }
        let zipf: Vec<f64> = (1..=objects).map(|rank| (rank as f64).powf(-alpha)).collect();
        let ranked = (1.0 - self.uniform_share) / zipf.iter().sum::<f64>();
        let chances = |&regional: &u64| {
            let mut chances = vec![self.uniform_share / objects as f64; objects as usize];
            let share = self.regional_share;
            for (ranking_seed, share) in [(self.ranking_seed, 1.0 - share), (regional, share)] {
                for (rank, weight) in (0..).zip(&zipf) {
                    chances[shuffled(rank, objects, ranking_seed) as usize] +=
                        ranked * share * weight;
                }
            }
            chances
        };
        let mut demand = Demand::default();
        demand.objects =
            (0..objects).map(|it| (catalogue.origin(it), catalogue.size(it))).collect();
        demand.distributions = seeds.iter().map(chances).collect();
        let position = |ranking_seed| seeds.partition_point(|other| other < ranking_seed);
        demand.consumers = self.regional_seeds.iter().map(position).collect();
        Some(demand)
    }

    pub(crate) fn arrivals(self: &Arc<Self>) -> Stream {
        self.arrivals_in(self.steady.start..self.steady.end)
    }

    pub(crate) fn arrivals_in(self: &Arc<Self>, Range { start, end }: Range<Time>) -> Stream {
        let idle = Phase { rate: 1.0, start: Time::ZERO, end: Time::ZERO };
        let crowd = self.crowd.map_or(idle, |(it, _)| Phase { start: it.start.max(start), ..it });
        // A later start must not repeat the draws of an earlier one.
        let seed = self.seed ^ start.as_nanos();
        Stream::Generated(Box::new(Requests {
            steady: Process::new(Phase { start, end, ..self.steady }, seeded(seed, "requests")),
            crowd: Process::new(crowd, seeded(seed, "flash crowd")),
            scratch: String::new(),
            workload: Arc::clone(self),
        }))
    }

    #[inline(always)]
    fn draw(&self, time: Time, consumer: usize, random: &mut Random) -> Drawn {
        let objects = self.catalogue.objects;
        let mut happens = |share: f64| share > 0.0 && random.random::<f64>() < share;
        if happens(self.uniform_share) {
            return Drawn::Object(below(objects, random.random()));
        }
        let mut ranking_seed = if happens(self.regional_share) {
            self.regional_seeds[consumer]
        } else {
            self.ranking_seed
        };
        let rank = self.ranks.draw(random);
        if self.drift_nanos > 0 {
            // Each rank changes hands at a moment of its own, so the ranking turns over gradually.
            let head_start = below(self.drift_nanos, mix(ranking_seed, rank));
            ranking_seed = mix(ranking_seed, (time.as_nanos() + head_start) / self.drift_nanos);
        }
        if ranking_seed == self.ranking_seed {
            Drawn::CommonRank(rank)
        } else {
            Drawn::Object(shuffled(rank, objects, ranking_seed))
        }
    }

    #[inline(always)]
    fn name(&self, drawn: Drawn, scratch: &mut String) -> Sid {
        let object = match drawn {
            Drawn::CommonRank(rank) if let Some(sid) = self.names.get(rank as usize) => {
                return sid.clone();
            }
            Drawn::CommonRank(rank) => match self.ranking.get(rank as usize) {
                Some(&object) => object.into(),
                None => shuffled(rank, self.catalogue.objects, self.ranking_seed),
            },
            Drawn::Object(object) => object,
        };
        self.catalogue.sid(object, scratch)
    }

    /// A flash crowd asks for the least popular objects.
    fn draw_cold(&self, random: &mut Random) -> u64 {
        let (objects, wanted) =
            (self.catalogue.objects, self.crowd.map_or(1, |(_, wanted)| wanted));
        shuffled(objects - 1 - below(wanted, random.random()), objects, self.ranking_seed)
    }
}

/// Each consumer's region. Sorting by the route from the root puts neighbours side by side.
fn regions(network: &Network, root: RouterId, count: u32) -> Vec<u64> {
    let consumers = &network.description().consumers;
    let mut regions = vec![0; consumers.len()];
    if count > 1 {
        let mut order: Vec<_> = (0..consumers.len()).collect();
        order.sort_by_cached_key(|&consumer| {
            let mut route: Vec<_> = network.path(consumers[consumer].router, root).collect();
            route.reverse();
            route
        });
        for (place, consumer) in (0..).zip(order) {
            regions[consumer] = place * u64::from(count) / consumers.len() as u64;
        }
    }
    regions
}

/// A phase under way.
struct Process {
    times: Poisson,
    end: Time,
    /// The time of its next request, or `NEVER`.
    due: Time,
}

impl Process {
    fn new(phase: Phase, random: Random) -> Self {
        let times = Poisson::new(random, phase.rate, phase.start);
        let mut process = Self { times, end: phase.end, due: Time::NEVER };
        process.advance();
        process
    }

    #[inline]
    fn advance(&mut self) -> Time {
        let next = Some(self.times.next()).filter(|&next| next < self.end);
        std::mem::replace(&mut self.due, next.unwrap_or(Time::NEVER))
    }
}

pub(crate) struct Requests {
    workload: Arc<Generated>,
    steady: Process,
    crowd: Process,
    scratch: String,
}

impl Requests {
    pub(super) fn next(&mut self) -> Option<Arrival> {
        let (time, consumer, drawn) = self.draw()?;
        Some(Arrival::new(time, consumer, self.workload.name(drawn, &mut self.scratch)))
    }

    /// It draws them all before it names any, so that no draw waits for a name to be read.
    pub(super) fn fill(&mut self, batch: &mut Vec<Arrival>, count: usize, length: &mut Length) {
        let mut draws = Vec::with_capacity(count);
        while draws.len() < count
            && !length.is_over()
            && let Some((time, consumer, drawn)) = self.draw()
        {
            draws.push((time, consumer, drawn, length.take(time)));
        }
        batch.extend(draws.into_iter().map(|(time, consumer, drawn, warmup)| {
            let sid = self.workload.name(drawn, &mut self.scratch);
            Arrival { warmup, ..Arrival::new(time, consumer, sid) }
        }));
    }

    #[inline(always)]
    fn draw(&mut self) -> Option<(Time, ConsumerId, Drawn)> {
        let is_crowd = self.crowd.due < self.steady.due;
        let process = if is_crowd { &mut self.crowd } else { &mut self.steady };
        let time = Some(process.advance()).filter(|&time| time != Time::NEVER)?;
        let (workload, random) = (&*self.workload, &mut process.times.random);
        let consumer = below(workload.regional_seeds.len() as u64, random.random());
        let drawn = if is_crowd {
            Drawn::Object(workload.draw_cold(random))
        } else {
            workload.draw(time, consumer as usize, random)
        };
        Some((time, ConsumerId(consumer as u32), drawn))
    }
}
