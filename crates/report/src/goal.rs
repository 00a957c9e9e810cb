//! `--goal`: a condition on a measure.

use std::str::FromStr;

use cacheplane_results::Results;

use crate::notation::Unit;
use crate::quantity::Dimension;
use crate::{Condition, Measure};

/// What a run must achieve, such as `origin_bytes<=500MB`.
#[derive(Clone, Debug)]
pub struct Goal {
    pub(crate) measure: &'static Measure,
    pub(crate) condition: Condition,
}

impl Goal {
    /// The name of its measure.
    pub fn key(&self) -> &'static str {
        self.measure.key
    }

    pub(crate) fn is_met_by(&self, run: &Results) -> bool {
        self.measure.of(run).is_some_and(|value| self.condition.holds(value))
    }

    /// How far `run` is from meeting it, as a share of the limit.
    pub(crate) fn missed_by(&self, run: &Results) -> f64 {
        let limit = self.condition.limit.value;
        match self.measure.of(run) {
            Some(value) if self.condition.holds(value) => 0.0,
            Some(value) => (value - limit).abs() / if limit == 0.0 { 1.0 } else { limit.abs() },
            None => f64::INFINITY,
        }
    }
}

impl FromStr for Goal {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let condition: Condition = text.parse()?;
        let (key, limit) = (&condition.field, condition.limit);
        let measure = Measure::named(key).ok_or_else(|| {
            format!("{key:?} is not one of {}", Vec::from_iter(Measure::keys()).join(", "))
        })?;
        let (dimension, expected) = match measure.unit {
            Unit::Share | Unit::Saving => (Dimension::Share, "a share, such as 0.8 or 80%"),
            Unit::Seconds => (Dimension::Seconds, "a time, such as 20ms"),
            Unit::Bytes => (Dimension::Bytes, "a size, such as 500MB"),
            Unit::Hops | Unit::Count(_) | Unit::Plain(_) => (Dimension::Number, "a plain number"),
        };
        let value = limit.of(dimension).or(limit.of(Dimension::Number));
        match value.filter(|&value| dimension != Dimension::Share || value <= 1.0) {
            Some(_) => Ok(Self { measure, condition }),
            None => Err(format!("{key} is {expected}")),
        }
    }
}
