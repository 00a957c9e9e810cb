//! Comparisons, and their runs on workers.

use std::path::PathBuf;

use cacheplane::host;
use cacheplane_report as report;
use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;
use tokio_util::sync::CancellationToken;

use crate::convert::{from_json, to_json};
use crate::errors::to_python;
use crate::host::PythonHost;
use crate::registry::{Definition, registry};
use crate::waiting::interruptible;

#[pyclass(frozen, module = "cacheplane._native")]
pub(crate) struct Comparison(report::Comparison);

#[pymethods]
impl Comparison {
    fn json(&self) -> PyResult<String> {
        to_json(&self.0)
    }

    fn text(&self) -> String {
        self.0.to_string()
    }

    fn html(&self) -> String {
        self.0.excerpt()
    }

    fn charts(&self) -> Vec<(String, String)> {
        self.0.charts()
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings()
    }

    fn failure(&self) -> Option<String> {
        host::check_runs(&self.0).err().map(|error| error.to_string())
    }

    fn table(&self, name: &str) -> PyResult<String> {
        to_json(&self.0.table(name).ok_or_else(|| no_table(name, &["results", "summary"]))?)
    }

    fn write(&self, py: Python, folder: PathBuf) -> PyResult<PathBuf> {
        py.detach(|| self.0.write(&folder)).map_err(|error| to_python(error.into()))
    }
}

#[pyfunction]
pub(crate) fn compare(flags: Vec<String>, host: &Bound<PyAny>) -> PyResult<Comparison> {
    let (py, object, token) = (host.py(), host.as_unbound(), CancellationToken::new());
    let host = PythonHost::new(host, Some(token.clone()))?;
    let stop = || {
        token.cancel();
        Python::attach(|py| drop(object.call_method0(py, "close")));
    };
    interruptible(py, Some(&stop), move || host::compare_with(&flags, &host)).map(Comparison)
}

/// Hooks would take the GIL back for each packet, which is slow if another thread wants it too.
#[pyfunction]
pub(crate) fn run_task(
    py: Python,
    task: &str,
    definitions: Vec<Definition>,
    keeps_gil: bool,
) -> String {
    let registry = registry(definitions);
    let run = || host::run_task(task, &registry);
    if keeps_gil { run() } else { py.detach(run) }
}

#[pyfunction]
pub(crate) fn run_summary(results: &str) -> PyResult<String> {
    Ok(report::Summary { results: &from_json(results)?, shows_energy: false }.to_string())
}

#[pyfunction]
pub(crate) fn run_table(results: &str, name: &str) -> PyResult<String> {
    to_json(&report::run_table(&from_json(results)?, name).ok_or_else(|| no_table(name, &[]))?)
}

fn no_table(name: &str, further: &[&'static str]) -> PyErr {
    let known: Vec<_> = further.iter().copied().chain(report::run_table_names()).collect();
    PyKeyError::new_err(format!("there is no table {name}; there are {}", known.join(", ")))
}
