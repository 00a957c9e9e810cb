//! `cacheplane._native`, the compiled part of the Python package.
//!
//! A class in Python becomes a [`Strategy`](cacheplane::strategy::Strategy), an eviction policy or a
//! solver in the same registry as the built-in ones. `python/cacheplane/_native.pyi` has the types
//! and the documentation of what is exported here.

#![cfg(feature = "extension")]

mod answers;
mod comparison;
mod control;
mod convert;
mod errors;
mod fields;
mod host;
mod key;
mod network;
mod packet;
mod planner;
mod policy;
mod registry;
mod router;
mod simulation;
mod store;
mod strategy;
mod waiting;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_export]
    use crate::{
        answers::{Commit, Detour, Hold},
        comparison::{Comparison, compare, run_summary, run_table, run_task},
        convert::{parse_duration, scenario_file, toml_value},
        fields::Fields,
        host::main,
        key::{Key, Stored},
        network::{Network, Route},
        packet::{Data, Departure, Passage, Request},
        policy::Future,
        registry::builtin_names,
        router::Router,
        simulation::Simulation,
        store::Store,
    };
}
