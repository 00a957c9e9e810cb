//! What a strategy's hooks return.

use std::time::Duration;

use cacheplane_core::strategy::{self, Admission, Reply};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::convert::duration;
use crate::errors::wrong_return;
use crate::fields::Scope;

/// From `admit`: keep a copy, and let nothing evict it for this many seconds.
#[pyclass(frozen, module = "cacheplane")]
pub(crate) struct Commit(Duration);

#[pymethods]
impl Commit {
    #[new]
    fn new(seconds: f64) -> PyResult<Self> {
        duration(seconds).map(Self)
    }
}

/// From `reply`: keep the data here until `Router.release` has this ticket.
#[pyclass(frozen, module = "cacheplane")]
pub(crate) struct Hold(u64);

#[pymethods]
impl Hold {
    #[new]
    fn new(ticket: u64) -> Self {
        Self(ticket)
    }
}

/// From `detour`: visit `router` by way of the neighbour `via`, in so many `hops`.
#[pyclass(frozen, module = "cacheplane")]
pub(crate) struct Detour {
    router: String,
    via: String,
    hops: u32,
}

#[pymethods]
impl Detour {
    #[new]
    fn new(router: String, via: String, hops: u32) -> Self {
        Self { router, via, hops }
    }
}

/// Not just any value that is true: a forgotten `return` would pass for a decision.
pub(crate) fn boolean(value: &Bound<PyAny>) -> PyResult<bool> {
    value.extract().map_err(|_| wrong_return(value, "True or False"))
}

pub(crate) fn admission(value: &Bound<PyAny>) -> PyResult<Admission> {
    if let Ok(commit) = value.cast_exact::<Commit>() {
        return Ok(Admission::Commit(commit.get().0, "`admit` returned a Commit"));
    }
    let stores = value.extract().map_err(|_| wrong_return(value, "True, False or a Commit"))?;
    Ok(Admission::when(stores, "`admit` returned True", "`admit` returned False"))
}

pub(crate) fn reply(value: &Bound<PyAny>) -> PyResult<Reply> {
    if value.is_none() {
        return Ok(Reply::Now);
    }
    let hold = value.cast_exact::<Hold>().map_err(|_| wrong_return(value, "None or a Hold"))?;
    Ok(Reply::Hold(hold.get().0))
}

pub(crate) fn detour(value: &Bound<PyAny>, scope: &Scope) -> PyResult<Option<strategy::Detour>> {
    let towards = |name: &str| scope.network.router_id(name).map(strategy::Detour::to);
    if value.is_none() {
        return Ok(None);
    } else if let Ok(name) = value.extract() {
        return towards(name).map(Some);
    }
    let detour = value.cast_exact::<Detour>();
    let detour = detour.map_err(|_| wrong_return(value, "None, a router's name or a Detour"))?;
    let Detour { router, via, hops } = detour.get();
    let port = scope.network.0.port_to(scope.router, scope.network.router_id(via)?);
    let port = port.ok_or_else(|| PyValueError::new_err(format!("{via:?} is no neighbour")))?;
    Ok(Some(towards(router)?.by(port, *hops)))
}
