//! A simulation that Python advances.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use cacheplane::host::{bad_input, open_request_log, read_scenario};
use cacheplane_core::control::planner::Placement;
use cacheplane_core::{PluginError, Time};
use cacheplane_results::RequestLog;
use cacheplane_scenario::{Mode, Scenario, World};
use cacheplane_sim::{Options, Running, Simulated};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::convert::{duration, to_json};
use crate::errors::{RunError, ScenarioError, from_plugin};
use crate::network::Network;
use crate::planner;
use crate::registry::{Definition, registry};
use crate::waiting::{SIGNAL_INTERVAL, interruptible};

const EVENTS_BETWEEN_LOOKS: u64 = 1 << 10;

type Borrowing<'a> = Box<dyn Running + 'a>;

self_cell::self_cell!(
    struct Run {
        owner: World,
        #[not_covariant]
        dependent: Borrowing,
    }
);

#[pyclass(module = "cacheplane._native")]
pub(crate) struct Simulation {
    /// Gone once a hook has failed. It is never locked, since Python lends this to one caller at a time.
    run: Mutex<Option<Run>>,
    /// Taking the GIL for each packet would cost more than the hook.
    keeps_gil: bool,
    log: Option<RequestLog>,
    network: Option<Network>,
    #[pyo3(get)]
    warnings: Vec<String>,
    #[pyo3(get)]
    period: Option<f64>,
    #[pyo3(get)]
    done: bool,
}

impl Simulation {
    /// Does `work`, without the GIL unless routers call Python.
    fn with_run<T: Send>(
        &mut self,
        py: Python,
        work: impl FnOnce(&mut dyn Running) -> T + Send,
    ) -> PyResult<T> {
        let slot = self.run.get_mut().unwrap_or_else(PoisonError::into_inner);
        let mut run =
            slot.take().ok_or_else(|| RunError::new_err("this simulation has been stopped"))?;
        let caught =
            || PluginError::catch(|| run.with_dependent_mut(|_, running| work(&mut **running)));
        let done =
            if self.keeps_gil { caught() } else { py.detach(caught) }.map_err(from_plugin)?;
        *slot = Some(run);
        Ok(done)
    }
}

#[pymethods]
impl Simulation {
    #[new]
    fn new(
        py: Python,
        source: (PathBuf, Option<String>),
        overrides: Vec<String>,
        definitions: Vec<Bound<PyAny>>,
        stepping: (bool, bool),
        counts_demand: bool,
        request_log: Option<PathBuf>,
    ) -> PyResult<Self> {
        let ((name, text), (serial, instant)) = (source, stepping);
        let read =
            || definitions.iter().map(|it| it.extract()).collect::<PyResult<Vec<Definition>>>();
        let (registry, definitions) = (registry(read()?), read()?);
        let (world, log) = interruptible(py, None, move || {
            let scenario = match text {
                Some(text) => Scenario::from_text("scenario", &text, &overrides, &registry)
                    .map_err(bad_input)?,
                None => read_scenario(&name, &overrides, &registry)?,
            };
            let world = World::in_mode(scenario, Mode::simulated(instant), &[], &registry)
                .map_err(bad_input)?;
            let log = request_log.map(|path| open_request_log(&path, &name, world.scenario()));
            Ok((world, log.transpose()?))
        })?;
        let Scenario { strategy, cache, .. } = world.scenario();
        let keeps_gil =
            definitions.iter().any(|it| it.runs_in_routers(&strategy.name, &cache.policy));
        let (network, period) = match &world {
            World::Network(it) => {
                let goal = it.strategy().needs().planner;
                (Some(Network(it.network().clone())), goal.map(|goal| goal.period.as_secs_f64()))
            }
            World::Vehicles(_) => (None, None),
        };
        let (warnings, mut options) = (world.warnings().to_vec(), Options::default());
        (options.serial, options.instant, options.counts_demand) = (serial, instant, counts_demand);
        options.request_log = log.clone();
        let start = || PluginError::catch(|| Run::new(world, |world| world.start(options)));
        let run = if keeps_gil { start() } else { py.detach(start) }.map_err(from_plugin)?;
        Ok(Self { run: Some(run).into(), keeps_gil, log, network, warnings, period, done: false })
    }

    /// Goes on for that long, or to the end.
    fn advance(&mut self, py: Python, seconds: f64) -> PyResult<()> {
        let span = duration(seconds)?;
        let pause = self.with_run(py, |run| run.now())? + span;
        let mut is_paused = span.is_zero();
        while !(self.done || is_paused) {
            let advanced = self.with_run(py, |run| advance_briefly(run, pause))?;
            (self.done, is_paused) =
                advanced.map_err(|error| ScenarioError::new_err(error.to_string()))?;
            py.check_signals()?;
        }
        let flushed = self.log.as_ref().map_or(Ok(()), RequestLog::flush);
        flushed.map_err(|error| RunError::new_err(format!("cannot write the request log: {error}")))
    }

    #[getter]
    fn now(&mut self, py: Python) -> PyResult<f64> {
        self.with_run(py, |run| run.now().as_secs_f64())
    }

    #[getter(network)]
    fn get_network(&self) -> PyResult<Network> {
        self.network.clone().ok_or_else(|| ScenarioError::new_err("vehicles have no fixed network"))
    }

    fn take_demand<'py>(&mut self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        let measured = self.with_run(py, |run| run.take_demand())?;
        self.network.as_ref().map(|network| planner::demand(py, network, &measured)).transpose()
    }

    fn results(&mut self, py: Python) -> PyResult<String> {
        to_json(&self.with_run(py, |run| run.results())?)
    }

    fn placement(&mut self, py: Python) -> PyResult<Vec<(String, Vec<String>)>> {
        let placement = self.with_run(py, |run| run.placement())?.ok_or_else(no_planner)?;
        let names =
            |sids: Vec<cacheplane_core::Sid>| sids.iter().map(|it| it.as_str().into()).collect();
        Ok(placement.into_iter().map(|(router, sids)| (router, names(sids))).collect())
    }

    fn place(&mut self, placement: &Bound<PyAny>) -> PyResult<()> {
        let wanted: Placement = planner::placement(placement)?;
        let placed = self.with_run(placement.py(), |run| run.place(&wanted))?;
        placed.ok_or_else(no_planner)?.map_err(|invalid| PyValueError::new_err(invalid.to_string()))
    }
}

/// Says whether the run has ended, and whether it has reached `pause`.
fn advance_briefly(
    run: &mut dyn Running,
    pause: Time,
) -> Result<(bool, bool), cacheplane_scenario::Error> {
    let start = Instant::now();
    run.pause_at(pause);
    loop {
        let (is_done, is_paused) = (!run.advance(EVENTS_BETWEEN_LOOKS)?, run.now() == pause);
        if is_done || is_paused || start.elapsed() > SIGNAL_INTERVAL {
            return Ok((is_done, is_paused));
        }
    }
}

fn no_planner() -> PyErr {
    ScenarioError::new_err(r#"only a planner places copies: set "strategy.name" to "planned""#)
}
