//! A strategy's own fields in a packet, by the names and types that its class declares.

use std::sync::Arc;

use cacheplane_core::network::RouterId;
use cacheplane_core::packet::{self, Field, Word};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::{PyKeyError, PyRuntimeError, PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString, PyTuple};
use serde::Deserialize;

use crate::errors::shown;
use crate::network::Network;

/// One field. Its tag on the wire is its place among them, from 1.
#[derive(Clone, Deserialize)]
pub(crate) struct Declared {
    name: String,
    kind: Kind,
    is_list: bool,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Kind {
    Bool,
    Int,
    Float,
    Router,
}

/// What every packet of one router needs in order to show itself.
pub(crate) struct Scope {
    pub network: Network,
    pub router: RouterId,
    pub fields: Arc<[Declared]>,
}

/// The strategy's own values in a packet, by the names of the class's `fields`.
#[pyclass(mapping, module = "cacheplane")]
pub(crate) struct Fields {
    pub scope: Arc<Scope>,
    pub words: packet::Fields,
    /// Only while a hook runs whose changes will travel on.
    pub is_writable: bool,
}

impl Fields {
    pub(crate) fn new(scope: &Arc<Scope>, words: packet::Fields, is_writable: bool) -> Self {
        Self { scope: Arc::clone(scope), words, is_writable }
    }

    /// The words for a mapping of names to values.
    pub(crate) fn words_of(scope: &Arc<Scope>, values: &Bound<PyAny>) -> PyResult<packet::Fields> {
        if let Ok(fields) = values.cast::<Self>() {
            return Ok(fields.try_borrow()?.words.clone());
        }
        let mut fields = Self::new(scope, packet::Fields::default(), true);
        for item in values.call_method0("items")?.try_iter()? {
            let (name, value): (String, Bound<PyAny>) = item?.extract()?;
            fields.__setitem__(&name, &value)?;
        }
        Ok(fields.words)
    }

    /// Takes `values` in place of all that it has.
    pub(crate) fn replace(this: &Bound<Self>, values: &Bound<PyAny>) -> PyResult<()> {
        let words = Self::words_of(&this.try_borrow()?.scope, values)?;
        *this.try_borrow_mut()?.writable()? = words;
        Ok(())
    }

    fn writable(&mut self) -> PyResult<&mut packet::Fields> {
        let cause = "these fields can no longer change: a request's can in `request_in` and \
                     `request_out`, and data's in `reply`, `admit` and `data_out`";
        self.is_writable.then_some(&mut self.words).ok_or_else(|| PyRuntimeError::new_err(cause))
    }

    fn declared(&self, name: &str) -> PyResult<(Field<u64>, &Declared)> {
        let found = (1..).map(Field::new).zip(&*self.scope.fields).find(|it| it.1.name == name);
        found
            .ok_or_else(|| PyKeyError::new_err(format!("{name} is not among the class's `fields`")))
    }

    fn word(&self, field: &Declared, value: &Bound<PyAny>) -> PyResult<u64> {
        let (word, expected) = match field.kind {
            Kind::Bool => (value.extract().map(bool::to_word), "True or False"),
            Kind::Int => {
                (value.extract().map(i64::cast_unsigned), "an int of 64 bits with its sign")
            }
            Kind::Float => (value.extract().map(f64::to_word), "a float"),
            Kind::Router => {
                let id = value.extract().and_then(|name| self.scope.network.router_id(name));
                (id.map(RouterId::to_word), "a router's name")
            }
        };
        word.map_err(|_| {
            let (name, value) = (&field.name, shown(value));
            PyTypeError::new_err(format!("the field {name:?} takes {expected}, not {value}"))
        })
    }

    fn value<'py>(&self, py: Python<'py>, kind: Kind, word: u64) -> PyResult<Bound<'py, PyAny>> {
        match kind {
            Kind::Bool => bool::from_word(word).into_bound_py_any(py),
            Kind::Int => word.cast_signed().into_bound_py_any(py),
            Kind::Float => f64::from_word(word).into_bound_py_any(py),
            Kind::Router => {
                self.scope.network.router_name(RouterId::from_word(word)).into_bound_py_any(py)
            }
        }
    }

    fn extend(&mut self, tag: Field<u64>, words: &[u64], replaces: bool) -> PyResult<()> {
        let all = self.writable()?;
        let kept = all.words().len() - if replaces { all.list(tag).count() } else { 0 };
        if kept + words.len() > packet::Fields::MAX {
            let most = packet::Fields::MAX;
            return Err(PyValueError::new_err(format!("a packet holds at most {most} values")));
        } else if replaces {
            all.remove(tag);
        }
        words.iter().for_each(|&word| all.push(tag, word));
        Ok(())
    }
}

#[pymethods]
impl Fields {
    #[pyo3(signature = (name, default = None))]
    fn get<'py>(
        &self,
        py: Python<'py>,
        name: &str,
        default: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Option<Bound<'py, PyAny>>> {
        if self.__contains__(name)? { self.__getitem__(py, name).map(Some) } else { Ok(default) }
    }

    fn append(&mut self, name: &str, value: &Bound<PyAny>) -> PyResult<()> {
        let (tag, field) = self.declared(name)?;
        if !field.is_list {
            return Err(PyTypeError::new_err(format!("the field {name:?} is not a list")));
        }
        self.extend(tag, &[self.word(field, value)?], false)
    }

    fn keys(&self) -> Vec<&str> {
        let all = (1..).map(Field::<u64>::new).zip(&*self.scope.fields);
        all.filter(|it| self.words.get(it.0).is_some()).map(|it| &*it.1.name).collect()
    }

    fn __getitem__<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyAny>> {
        let (tag, field) = self.declared(name)?;
        let mut values = self.words.list(tag).map(|word| self.value(py, field.kind, word));
        if field.is_list {
            // A list would take an `append` and lose it.
            return Ok(PyTuple::new(py, values.collect::<PyResult<Vec<_>>>()?)?.into_any());
        }
        values
            .next()
            .unwrap_or_else(|| Err(PyKeyError::new_err(format!("the packet has no {name}"))))
    }

    fn __setitem__(&mut self, name: &str, value: &Bound<PyAny>) -> PyResult<()> {
        let (tag, field) = self.declared(name)?;
        if !field.is_list {
            return self.extend(tag, &[self.word(field, value)?], true);
        } else if value.is_instance_of::<PyString>() {
            return Err(PyTypeError::new_err(format!("the field {name:?} takes a list")));
        }
        let items = value.try_iter()?.take(packet::Fields::MAX + 1);
        let words = items.map(|item| self.word(field, &item?)).collect::<PyResult<Vec<_>>>()?;
        self.extend(tag, &words, true)
    }

    fn __delitem__(&mut self, name: &str) -> PyResult<()> {
        self.extend(self.declared(name)?.0, &[], true)
    }

    fn __contains__(&self, name: &str) -> PyResult<bool> {
        Ok(self.words.get(self.declared(name)?.0).is_some())
    }

    fn __len__(&self) -> usize {
        self.keys().len()
    }

    fn __iter__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        Ok(PyTuple::new(py, self.keys())?.try_iter()?.into_any())
    }

    fn __repr__(&self, py: Python) -> PyResult<String> {
        let all = PyDict::new(py);
        self.keys()
            .into_iter()
            .try_for_each(|name| all.set_item(name, self.__getitem__(py, name)?))?;
        Ok(format!("<Fields {all:?}>"))
    }
}
