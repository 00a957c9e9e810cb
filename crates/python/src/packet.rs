//! Packets as hooks see them. Each is a copy, so Python may keep it; only its fields are copied back.
//! One is made for every call, so it is small, and leaves names to be looked up when they are asked for.

use std::num::NonZeroU64;
use std::sync::Arc;

use cacheplane_core::network::{OriginId, Port, RouterId};
use cacheplane_core::{Time, packet, strategy};
use pyo3::exceptions::PyAttributeError;
use pyo3::prelude::*;

use crate::fields::{Fields, Scope};
use crate::key::Key;

/// Makes the packets of one router.
pub(crate) struct Packets {
    pub scope: Arc<Scope>,
    /// For every packet, if the class declares no fields.
    no_fields: Py<Fields>,
}

impl Packets {
    pub(crate) fn new(py: Python, scope: Arc<Scope>) -> PyResult<Self> {
        let no_fields = Py::new(py, Fields::new(&scope, packet::Fields::default(), true))?;
        Ok(Self { scope, no_fields })
    }

    #[inline(always)]
    pub(crate) fn request(
        &self,
        py: Python,
        request: &packet::Request,
        is_writable: bool,
    ) -> PyResult<Py<Request>> {
        let fields = self.fields(py, &request.fields, is_writable)?;
        let packet::Request { ref key, size, hops, location, detour, warmup, .. } = *request;
        Py::new(py, Request { key: key.clone(), size, hops, location, detour, warmup, fields })
    }

    #[inline(always)]
    pub(crate) fn data(
        &self,
        py: Python,
        data: &packet::Data,
        passage: Option<&strategy::Passage>,
    ) -> PyResult<Py<Data>> {
        let mut way = passage.map(
            |&strategy::Passage { from, to, position, since, moment, wants_present, .. }| Way {
                from,
                to,
                position,
                since,
                moment,
                wants_present,
                joined: Vec::new(),
            },
        );
        if let Some((way, passage)) = way.as_mut().zip(passage) {
            for request in passage.joined() {
                way.joined.push(self.request(py, request, false)?);
            }
        }
        let packet::Data { ref key, ref payload, hops, cache, origin, aggregated, .. } = *data;
        let (size, freshness) = (payload.size(), payload.version().map(|it| it.freshness));
        let (key, fields) = (key.clone(), self.fields(py, &data.fields, true)?);
        Py::new(py, Data { key, size, hops, cache, origin, freshness, aggregated, way, fields })
    }

    /// Ends a hook's changes to `fields`, and puts them in the packet that travels.
    #[inline(always)]
    pub(crate) fn copy_back(
        &self,
        py: Python,
        fields: &Py<Fields>,
        to: &mut packet::Fields,
    ) -> PyResult<()> {
        if !self.scope.fields.is_empty() {
            let mut fields = fields.try_borrow_mut(py)?;
            fields.is_writable = false;
            *to = fields.words.clone();
        }
        Ok(())
    }

    #[inline(always)]
    fn fields(
        &self,
        py: Python,
        words: &packet::Fields,
        is_writable: bool,
    ) -> PyResult<Py<Fields>> {
        if self.scope.fields.is_empty() {
            return Ok(self.no_fields.clone_ref(py));
        }
        Py::new(py, Fields::new(&self.scope, words.clone(), is_writable))
    }
}

fn scope_of(py: Python, fields: &Py<Fields>) -> Arc<Scope> {
    Arc::clone(&fields.borrow(py).scope)
}

/// A request for one object, on its way up.
#[pyclass(frozen, module = "cacheplane")]
pub(crate) struct Request {
    key: packet::Key,
    #[pyo3(get)]
    size: Option<u64>,
    #[pyo3(get)]
    hops: u32,
    location: Option<OriginId>,
    detour: Option<RouterId>,
    #[pyo3(get)]
    warmup: bool,
    pub fields: Py<Fields>,
}

#[pymethods]
impl Request {
    #[getter]
    fn key(&self) -> Key {
        Key { key: self.key.clone(), size: self.size }
    }

    #[getter]
    fn sid(&self) -> &str {
        self.key.sid.as_str()
    }

    #[getter]
    fn at_access(&self) -> bool {
        self.hops == 1
    }

    #[getter]
    fn origin(&self, py: Python) -> Option<String> {
        scope_of(py, &self.fields).network.origin_name(self.location?).map(String::from)
    }

    #[getter]
    fn detour(&self, py: Python) -> Option<String> {
        scope_of(py, &self.fields).network.router_name(self.detour?).map(String::from)
    }

    #[getter(fields)]
    fn get_fields(&self) -> &Py<Fields> {
        &self.fields
    }

    #[setter]
    fn set_fields(&self, values: &Bound<PyAny>) -> PyResult<()> {
        Fields::replace(self.fields.bind(values.py()), values)
    }

    fn __repr__(&self) -> String {
        format!("<Request for {:?} after {} hops>", self.key.sid, self.hops)
    }
}

/// An object on its way down to a consumer.
#[pyclass(frozen, module = "cacheplane")]
pub(crate) struct Data {
    pub key: packet::Key,
    #[pyo3(get)]
    pub size: u64,
    #[pyo3(get)]
    hops: u32,
    cache: Option<RouterId>,
    origin: Option<OriginId>,
    freshness: Option<NonZeroU64>,
    #[pyo3(get)]
    aggregated: bool,
    way: Option<Way>,
    pub fields: Py<Fields>,
}

/// A [`Passage`] before anyone has asked for it.
struct Way {
    from: Port,
    to: Port,
    position: u32,
    since: Time,
    moment: u64,
    wants_present: bool,
    joined: Vec<Py<Request>>,
}

#[pymethods]
impl Data {
    #[getter]
    fn key(&self) -> Key {
        Key { key: self.key.clone(), size: Some(self.size) }
    }

    #[getter]
    fn sid(&self) -> &str {
        self.key.sid.as_str()
    }

    #[getter]
    fn cache(&self, py: Python) -> Option<String> {
        scope_of(py, &self.fields).network.router_name(self.cache?).map(String::from)
    }

    #[getter]
    fn origin(&self, py: Python) -> Option<String> {
        scope_of(py, &self.fields).network.origin_name(self.origin?).map(String::from)
    }

    #[getter]
    fn freshness(&self) -> Option<f64> {
        self.freshness.map(|nanos| nanos.get() as f64 / 1e9)
    }

    #[getter]
    fn passage(&self, py: Python) -> PyResult<Passage> {
        let way = self.way.as_ref();
        let way =
            way.ok_or_else(|| PyAttributeError::new_err("data has a passage only in `admit`"))?;
        let scope = scope_of(py, &self.fields);
        let peer = |port| scope.network.0.peer_name(scope.router, port).to_owned();
        Ok(Passage {
            upstream: peer(way.from),
            downstream: peer(way.to),
            position: way.position,
            since: way.since.as_secs_f64(),
            moment: way.moment,
            wants_present: way.wants_present,
            joined: way.joined.iter().map(|request| request.clone_ref(py)).collect(),
        })
    }

    #[getter(fields)]
    fn get_fields(&self) -> &Py<Fields> {
        &self.fields
    }

    #[setter]
    fn set_fields(&self, values: &Bound<PyAny>) -> PyResult<()> {
        Fields::replace(self.fields.bind(values.py()), values)
    }

    fn __repr__(&self) -> String {
        format!("<Data of {:?} after {} hops>", self.key.sid, self.hops)
    }
}

/// How data is passing through a router.
#[pyclass(frozen, get_all, module = "cacheplane")]
pub(crate) struct Passage {
    upstream: String,
    downstream: String,
    position: u32,
    since: f64,
    moment: u64,
    wants_present: bool,
    joined: Vec<Py<Request>>,
}

/// How a request is leaving a router.
#[pyclass(module = "cacheplane")]
pub(crate) struct Departure {
    #[pyo3(get)]
    pub waiting_ports: u32,
    #[pyo3(get, set)]
    pub reserve: u64,
}
