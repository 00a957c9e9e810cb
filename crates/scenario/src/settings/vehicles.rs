//! `[vehicles]`, which puts a scenario among moving vehicles. `docs/vehicles.md` describes it.

use std::path::PathBuf;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use toml::Table;

use super::units::{bytes, duration, optional_bandwidth, optional_duration, range};
use super::{Cache, Results, Scenario, Source, Strategy};
use crate::Error;

pub(crate) const MAX_VEHICLES: u32 = 10_000;
const MAX_OBJECTS: u64 = 1_000_000;

/// `[vehicles]`
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Vehicles {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) contacts: Option<PathBuf>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) format: Option<ContactFormat>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) range: Option<f64>,
    #[serde(with = "optional_duration", skip_serializing_if = "Option::is_none")]
    pub(crate) start: Option<Duration>,
    #[serde(with = "optional_bandwidth")]
    pub(crate) bandwidth: Option<u64>,
    #[serde(with = "bytes")]
    pub(crate) buffer: u64,
    pub(crate) copies: u32,
    #[serde(with = "duration")]
    pub(crate) lifetime: Duration,
    pub(crate) time_weight: f64,
    pub(crate) communities: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) city: Option<City>,
    pub(crate) demand: Demand,
}

/// A format of contact trace, or of positions from which contacts follow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ContactFormat {
    /// The ONE's `time CONN a b up`.
    OneConn,
    /// A table of `a b start end`.
    ContactList,
    /// SUMO's floating car data.
    SumoFcd,
    /// ns-2's movement commands.
    Ns2,
    /// The ONE's external movement.
    OneMovement,
}

impl Vehicles {
    /// How many metres a radio reaches, by default.
    pub(crate) const RANGE: f64 = 200.0;

    pub(crate) fn check_range(&self, source: &Source) -> Result<(), Error> {
        let is_length = self.range.is_none_or(|metres| (1.0..=1e7).contains(&metres));
        source.require(is_length, &["vehicles", "range"], "from 1 to 1e7 metres")
    }

    /// A hop may take seconds or minutes here, so delay comes first.
    pub(super) const MEASURES: &[&str] = &[
        "mean_delay_s",
        "p99_delay_s",
        "delivery_ratio",
        "hit_ratio",
        "mean_hops",
        "overhead",
        "evictions",
        "carrying.contacts",
        "control.bytes",
    ];
}

impl Default for Vehicles {
    fn default() -> Self {
        Self {
            contacts: None,
            format: None,
            range: None,
            start: None,
            bandwidth: Some(2_000_000),
            buffer: 100_000_000,
            copies: 8,
            lifetime: Duration::from_secs(1800),
            time_weight: 0.6,
            communities: 1,
            city: None,
            demand: Demand::default(),
        }
    }
}

/// `[vehicles.city]`, in metres and seconds.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct City {
    pub cars: u32,
    pub buses: u32,
    pub routes: u32,
    pub width: f64,
    pub height: f64,
    pub block: f64,
    pub range: f64,
    pub points: u32,
    pub point_share: f64,
    #[serde(with = "range")]
    pub speed: [f64; 2],
    #[serde(with = "range")]
    pub car_wait: [Span; 2],
    #[serde(with = "range")]
    pub bus_wait: [Span; 2],
    #[serde(with = "duration")]
    pub step: Duration,
}

impl Default for City {
    fn default() -> Self {
        Self {
            cars: 100,
            buses: 15,
            routes: 3,
            width: 3000.0,
            height: 2000.0,
            block: 100.0,
            range: Vehicles::RANGE,
            points: 20,
            point_share: 0.6,
            speed: [5.0, 30.0],
            car_wait: seconds([0, 120]),
            bus_wait: seconds([10, 30]),
            step: Duration::from_millis(500),
        }
    }
}

/// `[vehicles.demand]`
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Demand {
    pub per: Per,
    #[serde(with = "range")]
    pub interval: [Span; 2],
    #[serde(with = "range")]
    pub request_size: [Size; 2],
    #[serde(with = "range")]
    pub data_size: [Size; 2],
    pub types: u32,
    pub types_by: TypesBy,
}

impl Default for Demand {
    fn default() -> Self {
        Self {
            per: Per::Network,
            interval: seconds([25, 30]),
            request_size: [500_000, 1_000_000].map(Size),
            data_size: [1_500_000, 3_000_000].map(Size),
            types: 10,
            types_by: TypesBy::Chance,
        }
    }
}

/// Who makes one request in each interval.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Per {
    Network,
    Vehicle,
}

/// How objects are dealt out among the types.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum TypesBy {
    Chance,
    Popularity,
}

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Span(#[serde(with = "duration")] pub Duration);

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Size(#[serde(with = "bytes")] pub u64);

fn seconds(range: [u64; 2]) -> [Span; 2] {
    range.map(Duration::from_secs).map(Span)
}

/// The keys of a scenario that are in force among vehicles.
#[derive(Serialize)]
pub(super) struct InForce<'a> {
    seed: u64,
    #[serde(with = "optional_duration")]
    duration: Option<Duration>,
    #[serde(with = "duration")]
    warmup: Duration,
    vehicles: &'a Vehicles,
    cache: &'a Cache,
    workload: Catalogue,
    strategy: &'a Strategy,
    results: &'a Results,
}

#[derive(Serialize)]
struct Catalogue {
    objects: Option<u64>,
    alpha: Option<f64>,
}

impl<'a> InForce<'a> {
    pub(super) fn of(scenario: &'a Scenario) -> Option<Self> {
        let &Scenario { seed, duration, warmup, .. } = scenario;
        let Scenario { vehicles, cache, workload, strategy, results, .. } = scenario;
        let workload = Catalogue { objects: workload.objects, alpha: workload.alpha };
        let vehicles = vehicles.as_ref()?;
        Some(Self { seed, duration, warmup, vehicles, cache, workload, strategy, results })
    }
}

/// The usual default strategy needs a fixed network.
pub(super) fn default_to_cvr(file: &mut Table) {
    if file.contains_key("vehicles")
        && let Some(strategy) = file.entry("strategy").or_insert(Table::new().into()).as_table_mut()
    {
        strategy.entry("name").or_insert("cvr".into());
    }
}

/// Among vehicles, refuses every key that is not [`InForce`] there.
pub(super) fn refuse_other_keys(file: &Table, source: &Source) -> Result<(), Error> {
    if !file.contains_key("vehicles") {
        return Ok(());
    }
    let refusal = |key: &[&str], instead: &str| {
        source.error(key, format!("makes no sense among [vehicles]: {instead}"))
    };
    for (name, value) in file {
        let (allowed, instead): (&[&str], _) = match name.as_str() {
            "seed" | "duration" | "warmup" | "vehicles" | "strategy" | "results" => continue,
            "faults" if value.as_array().is_some_and(Vec::is_empty) => continue,
            "cache" => {
                let mut uneven = ["sizes", "budget", "allocation", "on"].into_iter();
                let Some(key) = uneven.find(|key| value.get(key).is_some()) else { continue };
                return Err(refusal(&["cache", key], "every vehicle has the same store"));
            }
            "workload" => (&["objects", "alpha"], "[vehicles.demand] says how often and how large"),
            "faults" => (&[], "to break a link, end its contact in a trace"),
            _ => (&[], "it is for a fixed network"),
        };
        let mut keys = value.as_table().into_iter().flat_map(Table::keys);
        let key = match keys.find(|key| !allowed.contains(&key.as_str())) {
            Some(key) => vec![name.as_str(), key],
            None if allowed.is_empty() => vec![name.as_str()],
            None => continue,
        };
        return Err(refusal(&key, instead));
    }
    Ok(())
}

/// Checks every value that needs no other file, and fills in the defaults that apply.
pub(super) fn validate(scenario: &mut Scenario) -> Result<(), Error> {
    let Scenario { vehicles: Some(vehicles), workload, duration, source, warnings, .. } = scenario
    else {
        return Ok(());
    };
    let objects = *workload.objects.get_or_insert(500);
    let expected = "from 1 to 1e6 among vehicles";
    source.require((1..=MAX_OBJECTS).contains(&objects), &["workload", "objects"], expected)?;
    let alpha = *workload.alpha.get_or_insert(0.8);
    source.require((0.0..=10.0).contains(&alpha), &["workload", "alpha"], "from 0 to 10")?;

    if vehicles.contacts.is_some() {
        source.discard(&mut vehicles.city, &["vehicles", "city"], "a contact trace", warnings);
        vehicles.check_range(source)?;
    } else {
        source.discard(&mut vehicles.start, &["vehicles", "start"], "the city", warnings);
        source.discard(&mut vehicles.format, &["vehicles", "format"], "the city", warnings);
        let own = "the city, which has `vehicles.city.range`";
        source.discard(&mut vehicles.range, &["vehicles", "range"], own, warnings);
        vehicles.city.get_or_insert_default().check(source)?;
        duration.get_or_insert(Duration::from_secs(200 * 60));
    }
    let require = |holds, key, expected| source.require(holds, &["vehicles", key], expected);
    require(vehicles.copies > 0, "copies", "at least 1")?;
    require(!vehicles.lifetime.is_zero(), "lifetime", "longer than 0s")?;
    require((0.0..=1.0).contains(&vehicles.time_weight), "time_weight", "from 0 to 1")?;

    let Demand { interval, request_size, data_size, types, .. } = vehicles.demand;
    let demand =
        |holds, key, expected| source.require(holds, &["vehicles", "demand", key], expected);
    demand(interval[0].0 >= Duration::from_millis(1), "interval", "at least 1ms")?;
    demand(types > 0, "types", "at least 1")?;
    let points = vehicles.city.as_ref().map_or(u32::MAX, |city| city.points);
    let most = types.min(objects as u32).min(points);
    let own =
        format!("from 1 to {most}, so that each has a type and a point of interest of its own");
    source.require(
        (1..=most).contains(&vehicles.communities),
        &["vehicles", "communities"],
        &own,
    )?;
    let fits = vehicles.buffer >= request_size[1].0.max(data_size[1].0);
    require(fits, "buffer", "at least the largest `request_size` and `data_size`")
}

impl City {
    fn check(&self, source: &Source) -> Result<(), Error> {
        let require =
            |holds, key, expected| source.require(holds, &["vehicles", "city", key], expected);
        let count = self.cars.saturating_add(self.buses);
        let key = if self.buses > MAX_VEHICLES { "buses" } else { "cars" };
        let expected = format!("such that there are 2 to {MAX_VEHICLES} cars and buses");
        require((2..=MAX_VEHICLES).contains(&count), key, &expected)?;
        require((1..=10_000).contains(&self.routes), "routes", "from 1 to 10000")?;
        require((1..=10_000).contains(&self.points), "points", "from 1 to 10000")?;
        require((0.0..=1.0).contains(&self.point_share), "point_share", "from 0 to 1")?;
        let lengths = [self.width, self.height, self.block, self.range];
        for (key, metres) in ["width", "height", "block", "range"].into_iter().zip(lengths) {
            require((1.0..=1e7).contains(&metres), key, "from 1 to 1e7 metres")?;
        }
        require(
            self.block <= self.width.min(self.height),
            "block",
            "at most `width` and `height`",
        )?;
        let plausible = self.speed.iter().all(|speed| (0.01..=1000.0).contains(speed));
        require(plausible, "speed", "from 0.01 to 1000 metres a second")?;
        let steps = Duration::from_millis(10)..=Duration::from_secs(60);
        require(steps.contains(&self.step), "step", "from 10ms to 60s")
    }
}
