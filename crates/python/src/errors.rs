//! Exceptions on their way out of hooks, and errors on their way into Python.

use std::cell::RefCell;

use cacheplane::host::{describe, is_bad_input};
use cacheplane_core::{PluginError, Sid};
use pyo3::exceptions::{PyKeyboardInterrupt, PyTypeError};
use pyo3::prelude::*;

pyo3::import_exception!(cacheplane._errors, HookError);
pyo3::import_exception!(cacheplane._errors, RunError);
pyo3::import_exception!(cacheplane._errors, ScenarioError);

thread_local! {
    /// A policy's failure inside a strategy's hook. The strategy may catch the exception that this
    /// makes, but must not go on with that store.
    static NESTED: RefCell<Option<PluginError>> = const { RefCell::new(None) };
}

/// An exception, as a [`PluginError`] carries it. The text is for where there is no Python to raise it in.
#[derive(Debug, thiserror::Error)]
#[error("{text}")]
struct Raised {
    exception: PyErr,
    text: String,
}

/// Whose hooks are being called.
pub(crate) struct Caller {
    /// Such as `strategy`.
    pub kind: &'static str,
    pub name: &'static str,
    pub router: Option<String>,
}

impl Caller {
    /// What `call` gives. If it fails, the run stops.
    #[inline]
    pub(crate) fn call<T>(
        &self,
        hook: &str,
        sid: Option<&Sid>,
        call: impl FnOnce(Python) -> PyResult<T>,
    ) -> T {
        let outcome =
            Python::attach(|py| call(py).map_err(|cause| self.blame(py, hook, sid, cause)));
        if let Some(PluginError(nested)) = NESTED.take() {
            PluginError::raise(nested);
        }
        outcome.unwrap_or_else(|raised| PluginError::raise(raised))
    }

    #[cold]
    fn blame(&self, py: Python, hook: &str, sid: Option<&Sid>, cause: PyErr) -> Raised {
        if cause.is_instance_of::<PyKeyboardInterrupt>(py) {
            return Raised { exception: cause, text: "interrupted".into() };
        }
        let described = || {
            let place = (hook, self.kind, self.name, &self.router, sid.map(Sid::as_str));
            let error =
                py.get_type::<HookError>().call_method1("_of", (place, cause.into_value(py)))?;
            let text = error.call_method0("_with_traceback")?.extract()?;
            Ok(Raised { exception: PyErr::from_value(error), text })
        };
        described()
            .unwrap_or_else(|exception: PyErr| Raised { text: exception.to_string(), exception })
    }
}

/// Does what a strategy asked of its store, where a policy's hooks may run and fail.
pub(crate) fn nested<T>(work: impl FnOnce() -> T) -> PyResult<T> {
    let failed = || HookError::new_err("the eviction policy has failed");
    if NESTED.with_borrow(Option::is_some) {
        return Err(failed());
    }
    PluginError::catch(work).map_err(|error| {
        NESTED.set(Some(error));
        failed()
    })
}

/// A hook gave `value`, and `expected` completes "must return …".
pub(crate) fn wrong_return(value: &Bound<PyAny>, expected: &str) -> PyErr {
    PyTypeError::new_err(format!("it must return {expected}, not {}", shown(value)))
}

/// Its `repr`, cut short.
pub(crate) fn shown(value: &Bound<PyAny>) -> String {
    const MAX_CHARS: usize = 120;
    let text = format!("{value:?}");
    match text.char_indices().nth(MAX_CHARS) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text,
    }
}

/// The exception that stopped a run.
pub(crate) fn from_plugin(PluginError(cause): PluginError) -> PyErr {
    match cause.downcast::<Raised>() {
        Ok(raised) => raised.exception,
        Err(other) => HookError::new_err(other.to_string()),
    }
}

/// A command's error as an exception.
pub(crate) fn to_python(error: anyhow::Error) -> PyErr {
    match error.downcast() {
        Ok(exception) => exception,
        Err(error) if is_bad_input(&error) => ScenarioError::new_err(describe(&error)),
        Err(error) => RunError::new_err(describe(&error)),
    }
}

/// An exception of the package's own code, as a command's error.
pub(crate) fn from_python(py: Python, error: PyErr) -> anyhow::Error {
    let message = || anyhow::anyhow!(error.value(py).to_string());
    if error.is_instance_of::<ScenarioError>(py) {
        cacheplane::host::bad_input(message())
    } else if error.is_instance_of::<RunError>(py) {
        message()
    } else {
        error.into()
    }
}
