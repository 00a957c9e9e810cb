//! Packets as hooks see them. Each is a copy, so Python may keep it; only its fields are copied back.

use std::sync::Arc;

use cacheplane_core::network::Port;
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

    pub(crate) fn request(
        &self,
        py: Python,
        request: &packet::Request,
        is_writable: bool,
    ) -> PyResult<Py<Request>> {
        let fields = self.fields(py, &request.fields, is_writable)?;
        Py::new(py, Request { request: request.clone(), fields, scope: Arc::clone(&self.scope) })
    }

    pub(crate) fn data(
        &self,
        py: Python,
        data: &packet::Data,
        passage: Option<&strategy::Passage>,
    ) -> PyResult<Py<Data>> {
        let way = |it: &strategy::Passage| {
            let joined = it.joined().map(|request| self.request(py, request, false));
            let joined = joined.collect::<PyResult<_>>()?;
            let strategy::Passage { from, to, position, since, moment, .. } = *it;
            Ok::<_, PyErr>(Way { from, to, position, since, moment, joined })
        };
        let (way, fields) = (passage.map(way).transpose()?, self.fields(py, &data.fields, true)?);
        Py::new(py, Data { data: data.clone(), way, fields, scope: Arc::clone(&self.scope) })
    }

    /// Ends a hook's changes to `fields`, and puts them in the packet that travels.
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

/// A request for one object, on its way up.
#[pyclass(frozen, module = "cacheplane")]
pub(crate) struct Request {
    request: packet::Request,
    pub fields: Py<Fields>,
    scope: Arc<Scope>,
}

#[pymethods]
impl Request {
    #[getter]
    fn key(&self) -> Key {
        Key { key: self.request.key.clone(), size: self.request.size }
    }

    #[getter]
    fn sid(&self) -> &str {
        self.request.key.sid.as_str()
    }

    #[getter]
    fn size(&self) -> Option<u64> {
        self.request.size
    }

    #[getter]
    fn hops(&self) -> u32 {
        self.request.hops
    }

    #[getter]
    fn at_access(&self) -> bool {
        self.request.at_access()
    }

    #[getter]
    fn origin(&self) -> Option<&str> {
        self.scope.network.origin_name(self.request.location?)
    }

    #[getter]
    fn detour(&self) -> Option<&str> {
        self.scope.network.router_name(self.request.detour?)
    }

    #[getter]
    fn warmup(&self) -> bool {
        self.request.warmup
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
        format!("<Request for {:?} after {} hops>", self.request.key.sid, self.request.hops)
    }
}

/// An object on its way down to a consumer.
#[pyclass(frozen, module = "cacheplane")]
pub(crate) struct Data {
    pub data: packet::Data,
    way: Option<Way>,
    pub fields: Py<Fields>,
    scope: Arc<Scope>,
}

/// A [`Passage`] before anyone has asked for it.
struct Way {
    from: Port,
    to: Port,
    position: u32,
    since: Time,
    moment: u64,
    joined: Vec<Py<Request>>,
}

#[pymethods]
impl Data {
    #[getter]
    fn key(&self) -> Key {
        Key { key: self.data.key.clone(), size: Some(self.size()) }
    }

    #[getter]
    fn sid(&self) -> &str {
        self.data.key.sid.as_str()
    }

    #[getter]
    fn size(&self) -> u64 {
        self.data.payload.size()
    }

    #[getter]
    fn hops(&self) -> u32 {
        self.data.hops
    }

    #[getter]
    fn cache(&self) -> Option<&str> {
        self.scope.network.router_name(self.data.cache?)
    }

    #[getter]
    fn origin(&self) -> Option<&str> {
        self.scope.network.origin_name(self.data.origin?)
    }

    #[getter]
    fn freshness(&self) -> Option<f64> {
        self.data.payload.version().map(|version| version.freshness.get() as f64 / 1e9)
    }

    #[getter]
    fn aggregated(&self) -> bool {
        self.data.aggregated
    }

    #[getter]
    fn passage(&self, py: Python) -> PyResult<Passage> {
        let way = self.way.as_ref();
        let way =
            way.ok_or_else(|| PyAttributeError::new_err("data has a passage only in `admit`"))?;
        let peer = |port| self.scope.network.0.peer_name(self.scope.router, port).to_owned();
        Ok(Passage {
            upstream: peer(way.from),
            downstream: peer(way.to),
            position: way.position,
            since: way.since.as_secs_f64(),
            moment: way.moment,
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
        format!("<Data of {:?} after {} hops>", self.data.key.sid, self.data.hops)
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
