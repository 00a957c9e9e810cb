//! Sensors that make a new version at intervals, and consumers that follow some of them.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use cacheplane_core::bound::Demand;
use cacheplane_core::control::resolver::Scope;
use cacheplane_core::network::{ConsumerId, Network, OriginId};
use cacheplane_core::packet::Version;
use cacheplane_core::{Random, Sid, Time, seeded};
use rand::RngExt;
use rand_distr::Zipf;

use super::popularity::shuffled;
use super::{Arrival, Poisson, Stream, below, key, mix};
use crate::settings::{Scenario, Sensors};

/// The most older versions that a bound tells apart.
const MAX_AGES: u64 = 30;

pub(crate) struct Sensed {
    settings: Sensors,
    network: Arc<Network>,
    follows: u64,
    /// The key of the shuffles whose first places are the sensors that each consumer follows.
    interests: u64,
    size: u64,
    /// Of all consumers together.
    rate: f64,
    end: Time,
    seed: u64,
}

impl Sensed {
    pub(crate) fn new(settings: Sensors, scenario: &Scenario, network: Arc<Network>) -> Self {
        let hosts = network.description();
        let sensors = hosts.origins.len() as u64 * u64::from(settings.per_origin);
        Self {
            follows: sensors.min(settings.follows.into()),
            interests: key(scenario.seed, "followed sensors"),
            size: scenario.workload.object_size,
            rate: scenario.workload.rate * hosts.consumers.len() as f64,
            end: Time::ZERO + scenario.duration.unwrap_or_default(),
            seed: scenario.seed,
            settings,
            network,
        }
    }

    pub(crate) fn sensors(&self) -> u64 {
        self.network.description().origins.len() as u64 * u64::from(self.settings.per_origin)
    }

    /// The versions that all sensors make during the run.
    pub(crate) fn versions(&self) -> u64 {
        let each = u128::from(self.end.as_nanos()).div_ceil(self.settings.freshness.as_nanos());
        self.sensors().saturating_mul(each as u64)
    }

    pub(crate) fn expected_requests(&self) -> u64 {
        (self.rate * self.end.as_secs_f64()).round() as u64
    }

    pub(crate) fn size_of(&self, sid: &Sid) -> Option<u64> {
        let (origin, number) = sid.as_str().strip_prefix('/')?.split_once("/s")?;
        let origin = self.network.origin_named(origin)?;
        let number = number.parse().ok().filter(|&number| number < self.settings.per_origin)?;
        (self.sid(origin, number) == *sid).then_some(self.size)
    }

    /// An origin publishes one prefix, for all its sensors and all their versions.
    pub(crate) fn published(
        &self,
        origin: OriginId,
    ) -> impl Iterator<Item = (Sid, Scope, Option<u64>)> {
        let prefix = Sid::new(&format!("/{}", self.origin_name(origin)));
        prefix.into_iter().map(|prefix| (prefix, Scope::Prefix, Some(self.size)))
    }

    pub(crate) fn arrivals(self: &Arc<Self>) -> Stream {
        self.arrivals_in(Time::ZERO..self.end)
    }

    pub(crate) fn arrivals_in(self: &Arc<Self>, Range { start, end }: Range<Time>) -> Stream {
        let consumers = self.network.description().consumers.len();
        Stream::Sensed(Box::new(Requests {
            times: Poisson::new(seeded(self.seed ^ start.as_nanos(), "requests"), self.rate, start),
            end,
            known: vec![0; (consumers * self.follows as usize).div_ceil(64)],
            workload: Arc::clone(self),
        }))
    }

    /// Each consumer's chance of asking for each version, at the end of the `warmup`, unless that is
    /// over `most` chances. Later there are more old versions to share the same requests, so no
    /// later moment has a better placement.
    pub(crate) fn demand(&self, warmup: Duration, most: u64) -> Option<Demand> {
        let Sensors { per_origin, freshness, newest_share, age_alpha, .. } = self.settings;
        let older = (warmup.as_nanos() / freshness.as_nanos()).min(MAX_AGES.into()) as u64;
        let consumers = self.network.description().consumers.len();
        let objects = self.sensors().saturating_mul(older + 1);
        if objects.saturating_mul(consumers as u64) > most {
            return None;
        }
        let zipf = || (1..=older).map(|age| (age as f64).powf(-age_alpha));
        let old = zipf().map(|weight| (1.0 - newest_share) * weight / zipf().sum::<f64>());
        let newest = if older == 0 { 1.0 } else { newest_share };
        let by_age: Vec<f64> = std::iter::once(newest).chain(old).collect();
        let chances = |consumer| {
            let mut chances = vec![0.0; objects as usize];
            for choice in 0..self.follows {
                let first = self.followed(consumer, choice) as usize * by_age.len();
                let own = chances[first..].iter_mut().zip(&by_age);
                own.for_each(|(chance, share)| *chance = share / self.follows as f64);
            }
            chances
        };
        let origin = |object| OriginId((object / (older + 1) / u64::from(per_origin)) as u32);
        let mut demand = Demand::default();
        demand.objects = (0..objects).map(|object| (origin(object), self.size)).collect();
        demand.distributions = (0..consumers as u64).map(chances).collect();
        demand.consumers = (0..consumers).collect();
        Some(demand)
    }

    fn followed(&self, consumer: u64, choice: u64) -> u64 {
        shuffled(choice, self.sensors(), mix(self.interests, consumer))
    }

    fn origin_name(&self, origin: OriginId) -> &str {
        &self.network.description().origins[origin.index()].name
    }

    fn sid(&self, origin: OriginId, number: u32) -> Sid {
        Sid::new(&format!("/{}/s{number}", self.origin_name(origin)))
            .expect("an origin's name is far shorter than the longest SID")
    }

    /// The moment that a request sent `now` asks about: now, or a whole number of versions ago.
    fn draw_moment(&self, now: Time, random: &mut Random) -> u64 {
        let (now, Sensors { freshness, newest_share, age_alpha, .. }) =
            (now.as_nanos(), self.settings);
        let freshness = Version::at(now, freshness).freshness.get();
        let older = now / freshness;
        match Zipf::new(older as f64, age_alpha) {
            Ok(ages) if !random.random_bool(newest_share) => {
                now - freshness * (random.sample(ages) as u64).clamp(1, older)
            }
            _ => now,
        }
    }
}

pub(crate) struct Requests {
    workload: Arc<Sensed>,
    times: Poisson,
    end: Time,
    /// A bit for each consumer and sensor that it follows: whether it has asked for it before.
    known: Vec<u64>,
}

impl Requests {
    pub(super) fn next(&mut self) -> Option<Arrival> {
        let workload = &*self.workload;
        let Sensors { per_origin, freshness, round_down, .. } = workload.settings;
        let time = Some(self.times.next()).filter(|&time| time < self.end)?;
        let random = &mut self.times.random;
        let consumers = workload.network.description().consumers.len() as u64;
        let consumer = below(consumers, random.random());
        let choice = below(workload.follows, random.random());
        let sensor = workload.followed(consumer, choice);
        let (origin, number) = (sensor / u64::from(per_origin), sensor % u64::from(per_origin));

        let mut moment = workload.draw_moment(time, random);
        let pair = consumer * workload.follows + choice;
        let (word, bit) = (&mut self.known[pair as usize / 64], 1 << (pair % 64));
        if round_down && *word & bit != 0 {
            moment = Version::at(moment, freshness).timestamp;
        }
        *word |= bit;
        let sid = workload.sid(OriginId(origin as u32), number as u32);
        Some(Arrival { moment, ..Arrival::new(time, ConsumerId(consumer as u32), sid) })
    }
}

#[cfg(test)]
mod tests {
    use std::collections::{BTreeMap, BTreeSet};

    use cacheplane_core::strategy::Registry;

    use super::*;
    use crate::{Error, Experiment};

    const SECOND: u64 = 1_000_000_000;

    fn experiment(sensors: &str) -> Result<Experiment, Error> {
        let text = format!(
            "duration = '4s'\nconsumers.count = 5\norigins.count = 3\nstrategy.name = 'fptc'\n\
             workload.rate = 1000\n[workload.sensors]\n{sensors}"
        );
        let registry = Registry::builtin();
        Experiment::new(Scenario::from_text("test", &text, &[], &registry)?, &registry)
    }

    #[test]
    fn consumers_follow_their_own_sensors_and_round_down_after_a_first_request() {
        let experiment = experiment("").unwrap();
        let mut followed = BTreeMap::<_, BTreeSet<_>>::new();
        for Arrival { time, consumer, sid, moment, .. } in experiment.arrivals().flatten() {
            assert_eq!(experiment.size_of(&sid), Some(1000));
            assert!(moment <= time.as_nanos());
            let is_first = followed.entry(consumer).or_default().insert(sid);
            assert_eq!(moment % SECOND != 0, is_first);
        }
        assert!(followed.values().all(|sensors| sensors.len() == 12));
        assert_eq!(followed.values().collect::<BTreeSet<_>>().len(), 5);
        for name in ["/o0/s10", "/o3/s0", "/o0/s01", "/o0/s+1", "/o0"] {
            assert_eq!(experiment.size_of(&Sid::new(name).unwrap()), None, "{name}");
        }
    }

    #[test]
    fn older_versions_follow_zipfs_law_over_age() {
        let arrivals = experiment("newest_share = 0.45\nage_alpha = 1").unwrap().arrivals();
        let mut by_age = [0.0; 4];
        for arrival in arrivals.flatten().filter(|it| it.time.as_nanos() >= 3 * SECOND) {
            by_age[3 - (arrival.moment / SECOND) as usize] += 1.0;
        }
        let total: f64 = by_age.iter().sum();
        for (count, share) in by_age.into_iter().zip([0.45, 0.3, 0.15, 0.1]) {
            assert!((count / total - share).abs() < 0.02, "{by_age:?}");
        }
    }

    #[test]
    fn bad_settings_are_refused_by_line() {
        let keys = ["per_origin = 0", "freshness = '0s'", "follows = 0", "newest_share = nan"];
        for setting in keys.into_iter().chain(["age_alpha = -1"]) {
            let error = experiment(setting).unwrap_err().to_string();
            assert!(error.contains('7') && error.contains("must be"), "{error}");
        }
    }
}
