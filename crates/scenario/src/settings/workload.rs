use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::units::{bytes, duration, one_or_many, optional_count, optional_duration};
use super::{Columns, Field, Files, Order, Sensors, Source, TraceFormat};
use crate::Error;
use crate::input::date::DateOrder;
use crate::input::number::Decimal;

/// The keys that a trace takes the place of.
pub(super) const GENERATED_KEYS: &[&str] = &[
    "objects",
    "alpha",
    "size_spread",
    "uniform_share",
    "regions",
    "regional_share",
    "drift",
    "flash_crowd",
    "sensors",
];

const MAX_OBJECTS: u64 = 1_000_000_000_000;
/// One request for each tick of the clock.
const MAX_RATE: f64 = 1e9;

/// `[workload]`
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Workload {
    /// The size of the catalogue.
    #[serde(with = "optional_count", skip_serializing_if = "Option::is_none")]
    pub objects: Option<u64>,
    /// The Zipf exponent; 0 is uniform.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub alpha: Option<f64>,
    /// Requests a second for each consumer, unless a trace has times.
    pub rate: f64,
    /// How many requests count, instead of the scenario's `duration`.
    #[serde(with = "optional_count", skip_serializing_if = "Option::is_none")]
    pub requests: Option<u64>,
    /// How many come before those, instead of the scenario's `warmup`.
    #[serde(with = "optional_count", skip_serializing_if = "Option::is_none")]
    pub warmup_requests: Option<u64>,
    /// The mean size in bytes, and the size of an object for which a trace gives none.
    #[serde(with = "bytes")]
    pub object_size: u64,
    /// σ of log-normal sizes; 0 makes all alike.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub size_spread: Option<f64>,
    /// The share of requests that pick any object with equal chance.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub uniform_share: Option<f64>,
    /// The groups of neighbouring consumers that have rankings of their own.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub regions: Option<u32>,
    /// The share of requests that follow the region's ranking rather than the common one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub regional_share: Option<f64>,
    /// How long an object keeps its rank; zero is for ever.
    #[serde(with = "optional_duration", skip_serializing_if = "Option::is_none")]
    pub drift: Option<Duration>,
    /// A burst of requests for a few cold objects.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub flash_crowd: Option<FlashCrowd>,
    /// Sensors whose data has versions, instead of a catalogue.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sensors: Option<Sensors>,
    /// The files of requests to replay, instead of generated ones.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trace: Option<Files>,
    /// The trace's format, if it should not be recognised by content.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub format: Option<TraceFormat>,
    /// A log's layout, as nginx's `log_format` or Apache's `LogFormat` has it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub log_format: Option<String>,
    /// The order of the replay; by time, unless this says otherwise.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub order: Option<Order>,
    /// The share of a trace's objects to keep.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sample: Option<f64>,
    /// Which column of a table holds what.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub columns: Option<Columns>,
    /// Whether a table whose columns are given by number starts with a header.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub header: Option<bool>,
    /// What a trace's numeric times count.
    #[serde(with = "optional_duration", skip_serializing_if = "Option::is_none")]
    pub time_unit: Option<Duration>,
    /// How to read `01/02/2024`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub date_order: Option<DateOrder>,
    /// How to read `1,234`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub decimal: Option<Decimal>,
    /// The fields of a trace to leave unused.
    #[serde(deserialize_with = "one_or_many", skip_serializing_if = "Vec::is_empty")]
    pub ignore: Vec<Field>,
}

impl Default for Workload {
    fn default() -> Self {
        Self {
            objects: None,
            alpha: None,
            rate: 100.0,
            requests: None,
            warmup_requests: None,
            object_size: 1000,
            size_spread: None,
            uniform_share: None,
            regions: None,
            regional_share: None,
            drift: None,
            flash_crowd: None,
            sensors: None,
            trace: None,
            format: None,
            log_format: None,
            order: None,
            sample: None,
            columns: None,
            header: None,
            time_unit: None,
            date_order: None,
            decimal: None,
            ignore: Vec::new(),
        }
    }
}

/// `[workload.flash_crowd]`
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct FlashCrowd {
    /// When it begins.
    #[serde(with = "duration")]
    pub start: Duration,
    /// How long it lasts.
    #[serde(with = "duration")]
    pub duration: Duration,
    /// How many objects it asks for, all alike.
    pub objects: u64,
    /// The further requests a second of each consumer. The default is the workload's `rate`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rate: Option<f64>,
}

impl Default for FlashCrowd {
    fn default() -> Self {
        let minute = Duration::from_secs(60);
        Self { start: minute, duration: minute, objects: 10, rate: None }
    }
}

impl Workload {
    /// The largest object.
    pub(crate) const MAX_OBJECT_SIZE: u64 = 1 << 40;

    /// Refuses a rate that is too high once all `consumers` send at it.
    pub(crate) fn check_rates(&self, consumers: usize, source: &Source) -> Result<(), Error> {
        let is_possible = |rate| rate * consumers as f64 <= MAX_RATE;
        let expected = format!("at most 1e9 over all {consumers} consumers");
        source.require(is_possible(self.rate), &["workload", "rate"], &expected)?;
        let crowd = self.flash_crowd.as_ref().and_then(|crowd| crowd.rate);
        source.require(
            crowd.is_none_or(is_possible),
            &["workload", "flash_crowd", "rate"],
            &expected,
        )
    }

    /// Checks the keys that say how a trace is read.
    pub(crate) fn check_reading(&self, source: &Source) -> Result<(), Error> {
        let require = |holds, key, expected| source.require(holds, &["workload", key], expected);
        require(self.time_unit != Some(Duration::ZERO), "time_unit", "longer than 0s")?;
        let is_share = self.sample.is_none_or(|share| share > 0.0 && share <= 1.0);
        require(is_share, "sample", "above 0, and at most 1")?;
        let layout = self.log_format.as_deref().map(crate::trace::check_log_format).transpose();
        layout.map(drop).map_err(|cause| source.error(&["workload", "log_format"], cause))
    }

    pub(super) fn validate(
        &mut self,
        source: &Source,
        warnings: &mut Vec<String>,
    ) -> Result<(), Error> {
        macro_rules! discard {
            ($with:literal: $($key:ident),+) => {
                $(source.discard(&mut self.$key, &["workload", stringify!($key)], $with, warnings);)+
            };
        }
        let require = |holds, key, expected| source.require(holds, &["workload", key], expected);
        let is_rate = |rate| rate > 0.0 && rate <= MAX_RATE;
        let a_rate = "above 0, and at most 1e9";
        require(is_rate(self.rate), "rate", a_rate)?;
        require(self.object_size <= Self::MAX_OBJECT_SIZE, "object_size", "at most 1TiB")?;
        if self.trace.is_some() {
            discard!("a trace": objects, alpha, size_spread, uniform_share, regions);
            discard!("a trace": regional_share, drift, flash_crowd, sensors);
            return self.check_reading(source);
        }
        discard!("generated requests": format, columns, header, time_unit, date_order, decimal);
        discard!("generated requests": log_format, order, sample);
        let mut ignore = Some(std::mem::take(&mut self.ignore)).filter(|list| !list.is_empty());
        source.discard(&mut ignore, &["workload", "ignore"], "generated requests", warnings);
        if let Some(sensors) = self.sensors {
            discard!("sensors": objects, alpha, size_spread, uniform_share, regions);
            discard!("sensors": regional_share, drift, flash_crowd);
            return sensors.check(source);
        }

        let objects = *self.objects.get_or_insert(25_000);
        require((1..=MAX_OBJECTS).contains(&objects), "objects", "from 1 to 1e12")?;
        let within = |value: &mut Option<f64>, default, most| {
            (0.0..=most).contains(value.get_or_insert(default))
        };
        require(within(&mut self.alpha, 1.0, 10.0), "alpha", "from 0 to 10")?;
        require(within(&mut self.size_spread, 0.0, 3.0), "size_spread", "from 0 to 3")?;
        require(within(&mut self.uniform_share, 0.0, 1.0), "uniform_share", "from 0 to 1")?;
        self.drift.get_or_insert_default();
        match *self.regions.get_or_insert(1) {
            0 => require(false, "regions", "at least 1")?,
            1 => {
                discard!("one region": regional_share);
            }
            _ => require(
                within(&mut self.regional_share, 0.5, 1.0),
                "regional_share",
                "from 0 to 1",
            )?,
        }
        let Some(crowd) = &mut self.flash_crowd else { return Ok(()) };
        let key = |key| ["workload", "flash_crowd", key];
        source.require(is_rate(*crowd.rate.get_or_insert(self.rate)), &key("rate"), a_rate)?;
        let expected = format!("from 1 to the catalogue's {objects}");
        source.require((1..=objects).contains(&crowd.objects), &key("objects"), &expected)
    }
}
