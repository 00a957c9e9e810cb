//! A router's store, to look at.

use cacheplane_core::network::RouterId;
use cacheplane_core::store;
use pyo3::prelude::*;
use pyo3::types::PyList;

use crate::convert::unit_name;
use crate::key::{Stored, key_of};
use crate::router::with_context;

/// A router's copies. Looking does not count as a use.
#[pyclass(frozen, module = "cacheplane")]
pub(crate) struct Store(pub RouterId);

impl Store {
    fn read<T>(&self, read: impl FnOnce(&store::Store) -> T) -> PyResult<T> {
        with_context(self.0, |cx| read(cx.store()))
    }
}

#[pymethods]
impl Store {
    #[getter]
    fn unit(&self) -> PyResult<&'static str> {
        self.read(|store| unit_name(store.unit()))
    }

    #[getter]
    fn capacity(&self) -> PyResult<u64> {
        self.read(store::Store::capacity)
    }

    #[getter]
    fn used(&self) -> PyResult<u64> {
        self.read(store::Store::used)
    }

    #[getter]
    fn free(&self) -> PyResult<u64> {
        self.read(store::Store::free)
    }

    fn get(&self, key: &Bound<PyAny>) -> PyResult<Option<Stored>> {
        let key = key_of(key)?;
        self.read(|store| store.get(&key).map(Stored::from))
    }

    fn __contains__(&self, key: &Bound<PyAny>) -> PyResult<bool> {
        let key = key_of(key)?;
        self.read(|store| store.get(&key).is_some())
    }

    fn __len__(&self) -> PyResult<usize> {
        self.read(|store| store.copies().len())
    }

    fn __iter__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let copies: Vec<_> = self.read(|store| store.copies().map(Stored::from).collect())?;
        Ok(PyList::new(py, copies)?.try_iter()?.into_any())
    }
}
