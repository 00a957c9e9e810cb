//! An eviction policy whose hooks are the methods of a Python object.

use std::sync::Arc;

use cacheplane_core::store::{self, EvictionPolicy, PolicyContext, Slot, Stored};
use cacheplane_core::{Map, Time, packet};
use pyo3::prelude::*;

use crate::convert::{python_random, unit_name};
use crate::errors::{Caller, wrong_return};
use crate::key::{Key, key_of};
use crate::strategy::Hook;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Hooks {
    start: Hook,
    on_insert: Py<PyAny>,
    on_hit: Hook,
    on_remove: Py<PyAny>,
    on_lookup: Hook,
    victim: Hook,
    victim_for: Hook,
}

pub(crate) struct PythonPolicy {
    caller: Caller,
    hooks: Hooks,
    /// The copies that it may name. It gets the same object for one each time, which `dict` finds fastest.
    known: Map<packet::Key, (Slot, Py<Key>)>,
}

impl PythonPolicy {
    pub(crate) fn new(name: &'static str, make: &Py<PyAny>, mut cx: PolicyContext) -> Self {
        let caller = Caller { kind: "policy", name, router: Some(cx.owner.clone()) };
        let hooks: Hooks = caller.call("__init__", None, |py| make.call0(py)?.extract(py));
        if let Some(start) = &hooks.start {
            caller.call("start", None, |py| {
                let (random, future) = (python_random(py, &mut cx.random)?, Future(cx.future));
                let store = (cx.owner, unit_name(cx.unit), cx.capacity, random, future);
                start.call1(
                    py,
                    (py.import("cacheplane._policy")?.call_method1("StoreInfo", store)?,),
                )
            });
        }
        Self { caller, hooks, known: Map::default() }
    }

    fn choose(&self, incoming: Option<&packet::Key>) -> Slot {
        let (name, hook, argument) = match (&self.hooks.victim_for, incoming) {
            (Some(hook), Some(key)) => ("victim_for", Some(hook), Some(key)),
            _ => ("victim", self.hooks.victim.as_ref(), None),
        };
        self.caller.call(name, incoming.map(|key| &key.sid), |py| {
            let hook = hook.expect("a class with neither is refused").bind(py);
            let answer = match argument {
                Some(key) => hook.call1((Key { key: key.clone(), size: None },))?,
                None => hook.call0()?,
            };
            let known = key_of(&answer).ok().and_then(|key| self.known.get(&key));
            let expected = "a key that `on_insert` has had and `on_remove` has not";
            known.map(|known| known.0).ok_or_else(|| wrong_return(&answer, expected))
        })
    }
}

impl EvictionPolicy for PythonPolicy {
    fn on_insert(&mut self, slot: Slot, copy: &Stored) {
        let key = self.caller.call("on_insert", Some(&copy.key.sid), |py| {
            let key = Py::new(py, Key { key: copy.key.clone(), size: Some(copy.payload.size()) })?;
            self.hooks.on_insert.call1(py, (&key,)).map(|_| key)
        });
        self.known.insert(copy.key.clone(), (slot, key));
    }

    fn on_hit(&mut self, _: Slot, copy: &Stored) {
        if let Some(hook) = &self.hooks.on_hit {
            let key = &self.known[&copy.key].1;
            self.caller.call("on_hit", Some(&copy.key.sid), |py| hook.call1(py, (key,)).map(drop));
        }
    }

    fn on_remove(&mut self, _: Slot, copy: &Stored) {
        let (_, key) =
            self.known.remove(&copy.key).expect("the store removes only what it inserted");
        let hook = &self.hooks.on_remove;
        self.caller.call("on_remove", Some(&copy.key.sid), |py| hook.call1(py, (key,)).map(drop));
    }

    fn victim(&mut self) -> Option<Slot> {
        Some(self.choose(None))
    }

    fn victim_for(&mut self, incoming: &packet::Key) -> Option<Slot> {
        Some(self.choose(Some(incoming)))
    }

    fn on_lookup(&mut self, key: &packet::Key, now: Time) {
        if let Some(hook) = &self.hooks.on_lookup {
            self.caller.call("on_lookup", Some(&key.sid), |py| {
                hook.call1(py, (Key { key: key.clone(), size: None }, now.as_secs_f64())).map(drop)
            });
        }
    }
}

/// Every request of a simulation, for a policy that has `needs_future`.
#[pyclass(frozen, module = "cacheplane")]
pub(crate) struct Future(Arc<store::Future>);

#[pymethods]
impl Future {
    fn requests(&self) -> Vec<(f64, u32)> {
        self.0.requests().iter().map(|&(time, object)| (time.as_secs_f64(), object)).collect()
    }

    fn object(&self, key: &Bound<PyAny>) -> PyResult<Option<u32>> {
        Ok(self.0.object(&key_of(key)?))
    }
}
