//! A solver whose `plan` is the method of a Python object, and its input and output.

use std::sync::Arc;

use cacheplane_core::control::planner::{MAX_PLAN_ENTRIES, MeasuredDemand, Placement, Solver};
use cacheplane_core::{Random, network};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyMapping, PyString};

use crate::convert::python_random;
use crate::errors::{Caller, shown, wrong_return};
use crate::key::key_of;
use crate::network::Network;
use crate::strategy::Hook;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Hooks {
    start: Hook,
    plan: Py<PyAny>,
}

pub(crate) struct PythonSolver {
    caller: Caller,
    hooks: Hooks,
}

impl PythonSolver {
    pub(crate) fn new(name: &'static str, make: &Py<PyAny>, mut random: Random) -> Self {
        let caller = Caller { kind: "planner", name, router: None };
        let hooks: Hooks = caller.call("__init__", None, |py| make.call0(py)?.extract(py));
        if let Some(start) = &hooks.start {
            caller.call("start", None, |py| start.call1(py, (python_random(py, &mut random)?,)));
        }
        Self { caller, hooks }
    }
}

impl Solver for PythonSolver {
    fn plan(
        &mut self,
        network: &Arc<network::Network>,
        measured: &MeasuredDemand,
    ) -> Option<Placement> {
        self.caller.call("plan", None, |py| {
            let network = Network(Arc::clone(network));
            let demand = demand(py, &network, measured)?;
            match self.hooks.plan.bind(py).call1((network, demand))? {
                answer if answer.is_none() => Ok(None),
                answer if answer.is_instance_of::<PyMapping>() => placement(&answer).map(Some),
                answer => Err(wrong_return(&answer, "None, or a dict with each router's SIDs")),
            }
        })
    }
}

/// A `cacheplane.Demand`.
pub(crate) fn demand<'py>(
    py: Python<'py>,
    network: &Network,
    measured: &MeasuredDemand,
) -> PyResult<Bound<'py, PyAny>> {
    let rows = measured.objects().map(|(sid, object)| {
        let counts = object.by_router.iter().map(|&(id, count)| (network.router_name(id), count));
        let origins = object.origins.iter().map(|&id| network.origin_name(id));
        (sid.as_str(), object.size, Vec::from_iter(origins), Vec::from_iter(counts))
    });
    let class = py.import("cacheplane._planner")?.getattr("Demand")?;
    class.call_method1("_of", (network.clone(), Vec::from_iter(rows), measured.uncounted()))
}

/// From a mapping of routers' names to SIDs. The planner checks it against the network.
pub(crate) fn placement(mapping: &Bound<PyAny>) -> PyResult<Placement> {
    let router = |item: PyResult<Bound<PyAny>>| {
        let (name, sids): (Bound<PyAny>, Bound<PyAny>) = item?.extract()?;
        if !name.is_instance_of::<PyString>() || sids.is_instance_of::<PyString>() {
            let (name, sids) = (shown(&name), shown(&sids));
            let cause =
                format!("expected a router's name and a list of SIDs, not {name} and {sids}");
            return Err(PyTypeError::new_err(cause));
        }
        let sids = sids.try_iter()?.take(MAX_PLAN_ENTRIES + 1).map(|sid| Ok(key_of(&sid?)?.sid));
        Ok((name.extract()?, sids.collect::<PyResult<_>>()?))
    };
    mapping.call_method0("items")?.try_iter()?.map(router).collect()
}
