//! What a strategy's hooks can ask of their router.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use cacheplane_core::control::Needs;
use cacheplane_core::network::RouterId;
use cacheplane_core::packet::{self, Payload};
use cacheplane_core::router::Context;
use cacheplane_core::strategy::Admission;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;

use crate::convert::{duration, moment, python_random};
use crate::errors::nested;
use crate::fields::{Fields, Scope};
use crate::key::{Stored, key_of};
use crate::network::{Network, Route};
use crate::packet::Data;
use crate::store::Store;
use crate::{control, registry};

// Python may keep an object for ever, so none holds the reference itself.
scoped_tls_hkt::scoped_thread_local!(static mut CONTEXT: Context);

/// Lets Python use `cx` during `hook`.
pub(crate) fn lend_context<T>(cx: &mut Context, hook: impl FnOnce() -> T) -> T {
    CONTEXT.set(cx, hook)
}

pub(crate) fn with_context<T>(id: RouterId, work: impl FnOnce(&mut Context) -> T) -> PyResult<T> {
    let done = CONTEXT.is_set().then(|| CONTEXT.with(|cx| (cx.router() == id).then(|| work(cx))));
    let cause = "a router can be used only during one of its own strategy's hooks, on that thread";
    done.flatten().ok_or_else(|| PyRuntimeError::new_err(cause))
}

/// The router whose hook is running.
#[pyclass(frozen, module = "cacheplane")]
pub(crate) struct Router {
    scope: Arc<Scope>,
    class: Arc<registry::StrategyClass>,
    #[pyo3(get)]
    name: Py<PyAny>,
    #[pyo3(get)]
    network: Py<Network>,
    #[pyo3(get)]
    store: Py<Store>,
    random: PyOnceLock<Py<PyAny>>,
    /// The sequence number of its last report.
    reports: AtomicU64,
    pub in_timer: AtomicBool,
}

impl Router {
    pub(crate) fn new(
        py: Python,
        scope: Arc<Scope>,
        class: Arc<registry::StrategyClass>,
    ) -> PyResult<Self> {
        Ok(Self {
            name: scope.network.router_name(scope.router).into_pyobject(py)?.unbind(),
            network: Py::new(py, scope.network.clone())?,
            store: Py::new(py, Store(scope.router))?,
            random: PyOnceLock::new(),
            reports: AtomicU64::new(0),
            in_timer: AtomicBool::new(false),
            scope,
            class,
        })
    }

    fn with<T>(&self, work: impl FnOnce(&mut Context) -> T) -> PyResult<T> {
        with_context(self.scope.router, work)
    }

    /// For what may call the eviction policy.
    fn with_store<T>(&self, work: impl FnOnce(&mut Context) -> T) -> PyResult<T> {
        self.with(|cx| nested(|| work(cx)))?
    }

    fn require(&self, service: &str, is_needed: fn(&Needs) -> bool) -> PyResult<()> {
        let missing =
            || PyRuntimeError::new_err(format!("the strategy's `needs` has no {service}"));
        is_needed(&self.class.needs).then_some(()).ok_or_else(missing)
    }
}

#[pymethods]
impl Router {
    #[getter]
    fn now(&self) -> PyResult<f64> {
        self.with(|cx| cx.now().as_secs_f64())
    }

    #[getter]
    fn region(&self) -> PyResult<Option<String>> {
        self.with(|cx| cx.region().map(String::from))
    }

    #[getter]
    fn incarnation(&self) -> PyResult<u64> {
        self.with(|cx| cx.incarnation())
    }

    #[getter]
    fn random(&self, py: Python) -> PyResult<&Py<PyAny>> {
        self.random
            .get_or_try_init(py, || Ok(self.with(|cx| python_random(py, cx.random()))??.unbind()))
    }

    fn chance(&self, probability: f64) -> PyResult<bool> {
        if probability.is_nan() {
            return Err(PyValueError::new_err("a probability cannot be nan"));
        }
        self.with(|cx| matches!(cx.chance(probability), Admission::Store(_)))
    }

    fn route(&self, router: &str) -> PyResult<Option<Route>> {
        let Scope { network, router: here, .. } = &*self.scope;
        let to = network.router_id(router)?;
        Ok(self.with(|cx| cx.route(to))?.map(|route| network.route_from(*here, route)))
    }

    fn route_to_origin(&self, origin: &str) -> PyResult<Option<Route>> {
        let Scope { network, router: here, .. } = &*self.scope;
        let to = network.origin_id(origin)?;
        Ok(self.with(|cx| cx.route_to_origin(to))?.map(|route| network.route_from(*here, route)))
    }

    fn real_time(&self, seconds: f64) -> PyResult<f64> {
        let span = duration(seconds)?;
        self.with(|cx| cx.real_time(span).as_secs_f64())
    }

    fn evict(&self, key: &Bound<PyAny>) -> PyResult<bool> {
        let key = key_of(key)?;
        self.with_store(|cx| cx.evict(&key))
    }

    fn make_room(&self, data: &Data) -> PyResult<Vec<Stored>> {
        let data = packet::Data::new(data.key.clone(), 0, Payload::simulated(data.size));
        let mut evicted = Vec::new();
        self.with_store(|cx| cx.make_room(&data, |copy| evicted.push(copy.into())))?;
        Ok(evicted)
    }

    fn discard(&self, key: &Bound<PyAny>) -> PyResult<()> {
        let key = key_of(key)?;
        self.with_store(|cx| cx.discard(&key))
    }

    fn commit(&self, key: &Bound<PyAny>, seconds: f64) -> PyResult<()> {
        let (key, span) = (key_of(key)?, duration(seconds)?);
        self.with_store(|cx| cx.commit(&key, span))
    }

    fn uncommit(&self, key: &Bound<PyAny>) -> PyResult<()> {
        let key = key_of(key)?;
        self.with_store(|cx| cx.uncommit(&key))
    }

    fn wake_at(&self, time: f64) -> PyResult<()> {
        let time = moment(time)?;
        if self.in_timer.load(Ordering::Relaxed) && time <= self.with(|cx| cx.now())? {
            let cause =
                "`timer` must ask for a time after `router.now`, or the clock would stand still";
            return Err(PyValueError::new_err(cause));
        }
        self.with(|cx| cx.wake_at(time))
    }

    fn release(&self, ticket: u64, fields: &Bound<PyAny>) -> PyResult<()> {
        let fields = Fields::words_of(&self.scope, fields)?;
        self.with(|cx| cx.release(ticket, fields))
    }

    #[pyo3(signature = (counter, amount = 1))]
    fn increment(&self, counter: &str, amount: u64) -> PyResult<()> {
        if !self.class.counters.contains(&counter) {
            return Err(PyValueError::new_err(format!(
                "{counter:?} is not among the class's `counters`"
            )));
        }
        self.with(|cx| cx.increment(counter, amount))
    }

    fn explain(&self, line: &str) -> PyResult<()> {
        self.with(|cx| cx.explain(|| line.replace(char::is_control, " ")))
    }

    fn register(&self, list_length: u64) -> PyResult<()> {
        self.require("popularity", |needs| needs.popularity.is_some())?;
        self.with(|cx| control::register(cx, list_length))?
    }

    #[pyo3(signature = (counts, sizes = None))]
    fn report(&self, counts: &Bound<PyAny>, sizes: Option<&Bound<PyAny>>) -> PyResult<()> {
        self.require("popularity", |needs| needs.popularity.is_some())?;
        let counts = control::counts(counts, sizes)?;
        self.with(|cx| {
            control::report(cx, &counts, || self.reports.fetch_add(1, Ordering::Relaxed) + 1)
        })
    }

    fn summarize(
        &self,
        ticket: u64,
        size: u64,
        distance: u32,
        hops: Vec<(u32, u64)>,
    ) -> PyResult<()> {
        self.require("css", |needs| needs.css.is_some())?;
        self.with(|cx| control::summarize(cx, ticket, size, distance, &hops))?
    }

    fn __repr__(&self) -> String {
        format!("<Router {:?}>", self.scope.network.0.router(self.scope.router).name)
    }
}
