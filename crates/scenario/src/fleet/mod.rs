//! A scenario among vehicles, made ready to run.

mod city;
mod demand;
mod replay;
#[cfg(test)]
mod tests;

use std::fmt;
use std::iter::Peekable;
use std::time::Duration;

use cacheplane_core::Time;
use cacheplane_core::packet::Payload;
use cacheplane_core::store::ConfiguredPolicy;
use cacheplane_core::strategy::{Configured, Registry};
use cacheplane_core::vehicle::{Ask, Caching, Config, VehicleId};
use demand::{Catalogue, Requests};

use crate::experiment::{future, times};
use crate::radio::Pair;
use crate::settings::{Capacity, Per, Vehicles};
use crate::{Error, Scenario};

/// Vehicles, their contacts and their requests, with all inputs checked.
pub struct Fleet {
    pub(crate) scenario: Scenario,
    settings: Vehicles,
    strategy: Configured,
    caching: Caching,
    policy: ConfiguredPolicy,
    names: Vec<String>,
    catalogue: Catalogue,
    pub(crate) is_sorted_on_disk: bool,
}

/// Something that the world does to vehicles.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Happening {
    /// Two come into range.
    Meet([VehicleId; 2]),
    /// They leave it.
    Part([VehicleId; 2]),
    /// One wants an object.
    Ask(VehicleId, Ask),
}

impl Happening {
    fn between(pair: Pair, up: bool) -> Self {
        (if up { Self::Meet } else { Self::Part })(pair.map(VehicleId))
    }
}

type Timed = Result<(Time, Happening), Error>;

/// All that happens, in order of time. Contacts go on after the last request, for as long as it
/// may be waited for. An error means that a trace can no longer be read.
pub struct Happenings<'a> {
    contacts: Peekable<Box<dyn Iterator<Item = Timed> + Send>>,
    requests: Peekable<Requests<'a>>,
}

impl Fleet {
    /// Reads any contact trace through once.
    pub(crate) fn new(mut scenario: Scenario, registry: &Registry) -> Result<Self, Error> {
        let (strategy, policy) = scenario.validate(registry)?;
        if policy.needs_future() {
            return Err(future::refusal(&scenario, "cannot run among vehicles"));
        }
        let caching = strategy.on_vehicles().cloned().ok_or_else(|| {
            scenario.source.error(&["strategy", "name"], "makes no sense among [vehicles]")
        })?;
        let mut settings = scenario.vehicles.clone().unwrap_or_default();
        let path = settings.contacts.clone();
        let trace = path.map(|it| replay::survey(&it, &mut settings, &mut scenario)).transpose()?;
        let is_sorted_on_disk = trace.as_ref().is_some_and(|trace| trace.is_sorted_on_disk);
        let names = match trace {
            Some(trace) => trace.names().to_vec(),
            None => city::names(settings.city.get_or_insert_default()),
        };
        scenario.vehicles = Some(settings.clone());
        times::fill_defaults(&mut scenario)?;
        let catalogue = Catalogue::new(&scenario, &settings.demand, names.len() as u32);
        let mut fleet = Self {
            scenario,
            settings,
            strategy,
            caching,
            policy,
            names,
            catalogue,
            is_sorted_on_disk,
        };
        fleet.scenario.warnings.extend(fleet.warning().map(str::to_owned));
        Ok(fleet)
    }

    /// Every setting in force, including those whose default came from the inputs.
    pub fn scenario(&self) -> &Scenario {
        &self.scenario
    }

    pub(crate) fn strategy(&self) -> &Configured {
        &self.strategy
    }

    /// What was left out or assumed, and why a result may say little.
    pub fn warnings(&self) -> &[String] {
        &self.scenario.warnings
    }

    /// Each vehicle's name, by its number.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Every vehicle.
    pub fn vehicles(&self) -> impl ExactSizeIterator<Item = VehicleId> + use<> {
        (0..self.names.len() as u32).map(VehicleId)
    }

    /// How many objects there are.
    pub fn objects(&self) -> u64 {
        self.catalogue.objects.len() as u64
    }

    /// The bytes of the largest message.
    pub fn largest_message(&self) -> u64 {
        let demand = &self.settings.demand;
        demand.request_size[1].0.max(demand.data_size[1].0)
    }

    /// How long requests are sent for.
    pub fn duration(&self) -> Duration {
        self.scenario.duration.unwrap_or_default()
    }

    /// The step of the timeline, which is never zero.
    pub fn interval(&self) -> Duration {
        self.scenario.results.interval.unwrap_or(Duration::MAX)
    }

    /// How many requests there are on average, warm-up included.
    pub fn expected_requests(&self) -> u64 {
        let demand = &self.settings.demand;
        let streams = if demand.per == Per::Vehicle { self.names.len() } else { 1 };
        let mean_gap = (demand.interval[0].0 + demand.interval[1].0) / 2;
        (self.duration().div_duration_f64(mean_gap) * streams as f64).round() as u64
    }

    /// What a vehicle starts with. Its objects have sizes but no bytes.
    pub fn config(&self, id: VehicleId) -> Config {
        let (settings, mut config) = (&self.settings, Config::new(id, self.caching.clone()));
        (config.unit, config.capacity) =
            self.scenario.cache.size.map(Capacity::split).unwrap_or_default();
        (config.policy, config.seed) = (self.policy.clone(), self.scenario.seed);
        config.types = self.catalogue.types;
        let made = self.catalogue.objects.iter().filter(|object| object.maker == id);
        config.made = made.map(|it| (it.sid.clone(), Payload::simulated(it.size))).collect();
        config.bandwidth = settings.bandwidth.unwrap_or(config.bandwidth);
        config.buffer = settings.buffer;
        config.copies = settings.copies;
        config.lifetime = settings.lifetime;
        config.time_weight = settings.time_weight;
        config.warmup = Time::ZERO + self.scenario.warmup;
        config
    }

    /// All that happens, from the start. It is the same at each call, and for every strategy.
    pub fn happenings(&self) -> Happenings<'_> {
        let Vehicles { contacts, city, lifetime, communities, .. } = &self.settings;
        let contacts: Box<dyn Iterator<Item = Timed> + Send> = match contacts {
            Some(path) => Box::new(replay::contacts(path, &self.settings, &self.names)),
            None => {
                let end = Time::ZERO + self.duration() + *lifetime + *lifetime;
                let city = city.clone().unwrap_or_default();
                Box::new(city::Traffic::new(city, *communities, self.scenario.seed, end).map(Ok))
            }
        };
        Happenings { contacts: contacts.peekable(), requests: Requests::new(self).peekable() }
    }

    /// A reason why the result is known before the run.
    fn warning(&self) -> Option<&'static str> {
        let Config { unit, capacity, .. } = self.config(VehicleId(0));
        let weights = || self.catalogue.objects.iter().map(|object| unit.weight(object.size));
        if self.expected_requests() == 0 {
            Some("`duration` is so short that there may be no request")
        } else if weights().all(|weight| weight > capacity) {
            Some("no cache has room for any object, so no cache can hit")
        } else {
            None
        }
    }
}

impl fmt::Debug for Fleet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fleet").field("caching", &self.caching).finish_non_exhaustive()
    }
}

impl Happenings<'_> {
    /// Whether a request is still to come.
    pub fn has_requests(&mut self) -> bool {
        self.requests.peek().is_some()
    }

    /// When the next one is, or [`Time::NEVER`].
    pub fn next_time(&mut self) -> Time {
        self.next_contact().min(self.requests.peek().map_or(Time::NEVER, |&(time, _)| time))
    }

    fn next_contact(&mut self) -> Time {
        match self.contacts.peek() {
            Some(Ok((time, _))) => *time,
            Some(Err(_)) => Time::ZERO,
            None => Time::NEVER,
        }
    }
}

impl Iterator for Happenings<'_> {
    type Item = Timed;

    fn next(&mut self) -> Option<Timed> {
        let next_contact = self.next_contact();
        let request = self.requests.next_if(|&(time, _)| time < next_contact);
        request.map(Ok).or_else(|| self.contacts.next())
    }
}
