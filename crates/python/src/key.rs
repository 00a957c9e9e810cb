//! Keys, and the copies that they name.

use cacheplane_core::{packet, store};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::pyclass::CompareOp;
use pyo3::types::PyString;

use crate::convert;
use crate::errors::shown;

/// What a store holds a copy under: a SID, a version and a chunk. Keys are hashable and ordered.
#[pyclass(frozen, module = "cacheplane")]
pub(crate) struct Key {
    pub key: packet::Key,
    /// It plays no part in comparisons.
    #[pyo3(get)]
    pub size: Option<u64>,
}

#[pymethods]
impl Key {
    #[new]
    #[pyo3(signature = (sid, version = 0, chunk = 0))]
    fn new(sid: &str, version: u64, chunk: u32) -> PyResult<Self> {
        Ok(Self { key: packet::Key { sid: convert::sid(sid)?, version, chunk }, size: None })
    }

    #[getter]
    fn sid(&self) -> &str {
        self.key.sid.as_str()
    }

    #[getter]
    fn version(&self) -> u64 {
        self.key.version
    }

    #[getter]
    fn chunk(&self) -> u32 {
        self.key.chunk
    }

    fn __richcmp__(&self, other: &Self, op: CompareOp) -> bool {
        op.matches(self.key.cmp(&other.key))
    }

    /// Unlike a string's, it is the same in every process, and so is the order of a set of keys.
    fn __hash__(&self) -> u64 {
        self.key.fixed_hash()
    }

    fn __getnewargs__(&self) -> (&str, u64, u32) {
        (self.sid(), self.key.version, self.key.chunk)
    }

    fn __repr__(&self) -> String {
        match self.key {
            packet::Key { ref sid, version: 0, chunk: 0 } => format!("Key({sid:?})"),
            packet::Key { ref sid, version, chunk } => format!("Key({sid:?}, {version}, {chunk})"),
        }
    }
}

/// A key, or a SID for its key.
pub(crate) fn key_of(value: &Bound<PyAny>) -> PyResult<packet::Key> {
    if let Ok(key) = value.cast::<Key>() {
        Ok(key.get().key.clone())
    } else if let Ok(name) = value.cast::<PyString>() {
        Ok(convert::sid(name.to_str()?)?.into())
    } else {
        Err(PyTypeError::new_err(format!("expected a Key or a SID, not {}", shown(value))))
    }
}

/// A copy in a store, as it was when it was asked for.
#[pyclass(frozen, module = "cacheplane")]
pub(crate) struct Stored {
    key: packet::Key,
    #[pyo3(get)]
    size: u64,
    #[pyo3(get)]
    hits: u64,
    #[pyo3(get)]
    committed_until: Option<f64>,
}

impl From<&store::Stored> for Stored {
    fn from(copy: &store::Stored) -> Self {
        let committed_until = copy.committed_until.map(|time| time.as_secs_f64());
        Self { key: copy.key.clone(), size: copy.payload.size(), hits: copy.hits, committed_until }
    }
}

#[pymethods]
impl Stored {
    #[getter]
    fn key(&self) -> Key {
        Key { key: self.key.clone(), size: Some(self.size) }
    }

    #[getter]
    fn sid(&self) -> &str {
        self.key.sid.as_str()
    }

    fn __repr__(&self) -> String {
        format!("<Stored {:?}, {} bytes, {} hits>", self.key.sid, self.size, self.hits)
    }
}
