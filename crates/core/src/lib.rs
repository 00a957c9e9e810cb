//! The decisions of cacheplane, as state machines without I/O.
//!
//! Time and a seeded random source are passed in, events go in and actions come out. The live
//! services and the simulator are two drivers of this same code.

pub mod bound;
pub mod consumer;
pub mod control;
pub mod link;
pub mod network;
pub mod packet;
pub mod router;
pub mod store;
pub mod strategy;
pub mod vehicle;

mod counters;
mod digest;
mod energy;
mod fifo;
mod plugin;
mod random;
mod recent;
mod role;
mod settings;
mod sid;
mod slots;
mod speed;
mod time;
mod unit;

pub use counters::{MAX_STRATEGY_COUNTERS, is_counter_name};
pub use energy::Energy;
pub use plugin::PluginError;
pub use random::{Random, seeded};
pub use role::{Role, UnknownRole};
pub use sid::{InvalidSid, Sid};
#[doc(hidden)]
pub use slots::fill;
pub use speed::{InvalidSpeed, Speed};
pub use time::Time;

/// A hash map that iterates in the same order in every run.
pub type Map<K, V> = hashbrown::HashMap<K, V, foldhash::fast::FixedState>;

/// A hash set that iterates in the same order in every run.
pub type Set<T> = hashbrown::HashSet<T, foldhash::fast::FixedState>;
