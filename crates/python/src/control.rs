//! What a strategy says to the control services, and what it hears.

use std::time::Duration;

use cacheplane_core::control::css::{self, Hop, MAX_PATH};
use cacheplane_core::control::popularity::{
    Count, MAX_REPORT, Ranked, Registration, Report, Terms,
};
use cacheplane_core::control::{Needs, Notice, Query};
use cacheplane_core::router::Context;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use serde::Deserialize;

use crate::convert;

/// `cacheplane.Needs`, which has checked its values.
#[derive(Deserialize)]
pub(crate) struct DeclaredNeeds {
    popularity: Option<Popularity>,
    css: Option<Css>,
    versions: bool,
    own_eviction: bool,
    nearest_copy: bool,
}

#[derive(Deserialize)]
struct Popularity {
    period: f64,
    gamma: f64,
    nodes: String,
}

#[derive(Deserialize)]
struct Css {
    beta: f64,
    gamma: f64,
    time_unit: f64,
}

impl From<DeclaredNeeds> for Needs {
    fn from(declared: DeclaredNeeds) -> Self {
        let mut needs = Self::default();
        if let Some(Popularity { period, gamma, nodes }) = declared.popularity {
            needs.popularity = Some(Terms { period: Duration::from_secs_f64(period), gamma });
            needs.sensors = Some(nodes);
        }
        needs.css = declared.css.map(|Css { beta, gamma, time_unit }| css::Parameters {
            beta,
            gamma,
            time_unit: Duration::from_secs_f64(time_unit),
        });
        needs.versions = declared.versions;
        needs.own_eviction = declared.own_eviction;
        needs.nearest_copy = declared.nearest_copy;
        needs
    }
}

pub(crate) fn register(cx: &mut Context, list_length: u64) -> PyResult<()> {
    let no_region = || PyValueError::new_err("only a router that has a `region` can register");
    let registration = Registration {
        router: cx.network().router(cx.router()).name.clone(),
        incarnation: cx.incarnation(),
        region: cx.region().ok_or_else(no_region)?.to_owned(),
        list_length,
        unit: cx.store().unit(),
    };
    cx.ask(Query::Register(registration));
    Ok(())
}

/// From mappings by SID.
pub(crate) fn counts(counts: &Bound<PyAny>, sizes: Option<&Bound<PyAny>>) -> PyResult<Vec<Count>> {
    let count = |item: PyResult<Bound<PyAny>>| {
        let (name, requests): (String, u32) = item?.extract()?;
        let size = sizes.map(|sizes| sizes.call_method1("get", (&name,))?.extract()).transpose()?;
        Ok(Count { size: size.flatten(), ..Count::new(convert::sid(&name)?, requests) })
    };
    counts.call_method0("items")?.try_iter()?.map(count).collect()
}

pub(crate) fn report(cx: &mut Context, counts: &[Count], next_sequence: impl Fn() -> u64) {
    for counts in counts.chunks(MAX_REPORT) {
        cx.ask(Query::Report(Report { sequence: next_sequence(), counts: counts.to_vec() }));
    }
}

pub(crate) fn summarize(
    cx: &mut Context,
    ticket: u64,
    size: u64,
    distance: u32,
    hops: &[(u32, u64)],
) -> PyResult<()> {
    if hops.len() > MAX_PATH {
        return Err(PyValueError::new_err(format!("a path has at most {MAX_PATH} routers")));
    }
    let hops = hops.iter().map(|&(idle_ports, free)| Hop { idle_ports, free }).collect();
    cx.ask(Query::Summarize { ticket, path: css::Path { size, distance, hops } });
    Ok(())
}

/// `None` for one that answers nothing that Python can ask.
pub(crate) fn notice(py: Python<'_>, notice: Notice) -> PyResult<Option<Bound<'_, PyAny>>> {
    let module = py.import("cacheplane._control")?;
    let made = match notice {
        Notice::Registered(Terms { period, gamma }) => {
            module.call_method1("Registered", (period.as_secs_f64(), gamma))
        }
        Notice::Ranking(ranking) => {
            let entries = ranking.entries.iter();
            let entries = entries.map(|Ranked { sid, value, size }| (sid.as_str(), *value, *size));
            let lifetime = ranking.lifetime.as_secs_f64();
            module.call_method1("Ranking", (ranking.epoch, lifetime, Vec::from_iter(entries)))
        }
        Notice::Summary { ticket, summary } => {
            let commitments = summary.commitments.iter().map(Duration::as_secs_f64);
            module.call_method1("Summary", (ticket, Vec::from_iter(commitments)))
        }
        _ => return Ok(None),
    };
    made.map(Some)
}
