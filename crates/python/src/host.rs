//! The Python package as the program that runs the commands. `_host.py` has the other side.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::Result;
use cacheplane::host::{self, Host};
use cacheplane_core::strategy::Registry;
use cacheplane_deploy::{Options, Plugins, Program, Python as Package};
use cacheplane_scenario::Scenario;
use cacheplane_testbed::Launcher;
use pyo3::call::PyCallArgs;
use pyo3::prelude::*;
use tokio_util::sync::CancellationToken;

use crate::errors::from_python;
use crate::registry::registry;

pub(crate) struct PythonHost {
    object: Py<PyAny>,
    registry: Registry,
    command_line: Vec<OsString>,
    file: PathBuf,
    stop: Option<CancellationToken>,
}

impl PythonHost {
    pub(crate) fn new(object: &Bound<PyAny>, stop: Option<CancellationToken>) -> PyResult<Self> {
        Ok(Self {
            object: object.clone().unbind(),
            registry: registry(object.getattr("definitions")?.extract()?),
            command_line: object.getattr("command_line")?.extract()?,
            file: object.py().import("cacheplane._native")?.getattr("__file__")?.extract()?,
            stop,
        })
    }

    fn ask<T: for<'a, 'py> FromPyObject<'a, 'py>>(
        &self,
        method: &str,
        arguments: impl for<'py> PyCallArgs<'py>,
    ) -> Result<T> {
        Python::attach(|py| {
            let answer = self.object.bind(py).call_method1(method, arguments);
            let answer = answer.and_then(|answer| answer.extract::<T>().map_err(Into::into));
            answer.map_err(|error| from_python(py, error))
        })
    }
}

impl Host for PythonHost {
    fn registry(&self) -> &Registry {
        &self.registry
    }

    fn command_line(&self) -> Vec<OsString> {
        self.command_line.clone()
    }

    fn file(&self) -> Option<PathBuf> {
        Some(self.file.clone())
    }

    fn plugin_digest(&self, scenario: &Scenario) -> Result<Option<String>> {
        self.ask("digest", (&scenario.strategy.name, &scenario.cache.policy))
    }

    fn plugin_files(&self) -> Result<BTreeMap<String, String>> {
        self.ask("plugin_files", ())
    }

    fn delegate(
        &self,
        scenario: &Scenario,
        task: &dyn Fn() -> Result<String>,
    ) -> Result<Option<String>> {
        self.ask("delegate", (&scenario.strategy.name, &scenario.cache.policy, task()?))
    }

    /// Taking the GIL once costs less than taking it for each packet.
    fn simulating(&self, work: &mut dyn FnMut()) {
        Python::attach(|_| work());
    }

    fn launcher(&self) -> Result<Option<Launcher>> {
        let (program, arguments, flags) = self.ask("launcher", ())?;
        Ok(Some(Launcher { program, arguments, flags }))
    }

    fn package(&self, options: &mut Options) -> Result<()> {
        let (version, files) = self.ask("package", ())?;
        options.program = Program::Python(Package { version, files });
        let (files, loaded, requirements) = self.ask("plugins_for_image", ())?;
        options.plugins = Plugins { files, loaded, requirements };
        Ok(())
    }

    fn stop(&self) -> Option<CancellationToken> {
        self.stop.clone()
    }
}

/// Runs a command line, and gives its exit status. `load` takes the files of `--plugin`, and gives a host.
#[pyfunction]
pub(crate) fn main(py: Python, words: Vec<OsString>, load: Py<PyAny>) -> u8 {
    let load = |plugins: &[PathBuf]| {
        Python::attach(|py| {
            let host = load.bind(py).call1((plugins,)).and_then(|it| PythonHost::new(&it, None));
            host.map_err(|error| from_python(py, error))
        })
    };
    py.detach(|| host::main(words, load))
}
