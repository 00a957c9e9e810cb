//! What users write and bring: scenario files, topologies, traces and workloads.
//!
//! A [`Scenario`] is the settings of one file. An [`Experiment`] is a scenario with its network
//! built and its inputs checked, from which the simulator and the live testbed both start.

pub mod inspect;
pub mod paper;
pub mod plan_file;
pub mod settings;

mod blueprint;
mod contacts;
mod error;
mod experiment;
mod fleet;
mod input;
mod instant;
mod placement;
mod processes;
mod radio;
mod recognise;
mod schedule;
mod topology;
mod trace;
mod unused;
mod workload;
mod world;

pub use blueprint::{Blueprint, InvalidBlueprint};
pub use error::Error;
pub use experiment::Experiment;
pub use fleet::{Fleet, Happening, Happenings};
pub use placement::face_name;
pub use processes::{Gateway, Process};
pub use schedule::{Change, Component, Health, under_faults};
pub use settings::Scenario;
pub use topology::Position;
pub use unused::Mode;
pub use workload::{Arrival, Arrivals};
pub use world::World;
