//! Small values, between the two languages.

use std::time::Duration;

use cacheplane_core::store::Unit;
use cacheplane_core::{Random, Sid, Time};
use cacheplane_scenario::{Scenario, settings};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use rand::RngExt;
use serde::de::DeserializeOwned;

use crate::errors::ScenarioError;

/// A span of time. `math.inf` is for ever.
pub(crate) fn duration(seconds: f64) -> PyResult<Duration> {
    if seconds >= 0.0 {
        return Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX));
    }
    Err(PyValueError::new_err(format!("a time must be 0 or more seconds, not {seconds}")))
}

/// The first moment at which `router.now >= seconds` holds.
pub(crate) fn moment(seconds: f64) -> PyResult<Time> {
    let nearest = Time::ZERO + duration(seconds)?;
    let step = Duration::from_secs_f64((seconds * f64::EPSILON).clamp(1e-9, 1.0));
    Ok(if nearest.as_secs_f64() < seconds { nearest + step } else { nearest })
}

pub(crate) fn sid(name: &str) -> PyResult<Sid> {
    Sid::new(name).map_err(|invalid| PyValueError::new_err(invalid.to_string()))
}

pub(crate) fn unit_name(unit: Unit) -> &'static str {
    if unit == Unit::Bytes { "bytes" } else { "objects" }
}

/// A `random.Random` whose draws follow from `source`.
pub(crate) fn python_random<'py>(
    py: Python<'py>,
    source: &mut Random,
) -> PyResult<Bound<'py, PyAny>> {
    py.import("random")?.getattr("Random")?.call1((source.random::<u64>(),))
}

pub(crate) fn from_json<T: DeserializeOwned>(json: &str) -> PyResult<T> {
    serde_json::from_str(json).map_err(|error| ScenarioError::new_err(error.to_string()))
}

pub(crate) fn to_json(value: &impl serde::Serialize) -> PyResult<String> {
    serde_json::to_string(value).map_err(|error| PyValueError::new_err(error.to_string()))
}

#[pyfunction]
pub(crate) fn parse_duration(text: &str) -> Option<f64> {
    settings::parse_duration(text).map(|span| span.as_secs_f64())
}

#[pyfunction]
pub(crate) fn scenario_file(json: &str) -> PyResult<String> {
    from_json(json).map(Scenario::file_of)
}

#[pyfunction]
pub(crate) fn toml_value(json: &str) -> PyResult<String> {
    from_json::<toml::Value>(json).map(|value| value.to_string())
}
