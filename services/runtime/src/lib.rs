//! What every cacheplane service needs: listening, TLS, health, metrics and clients.
//!
//! A service makes its [`Metrics`], binds a [`Server`], adds its gRPC services, announces its
//! [`Endpoint`] and serves until [`stop_signal`]. Nothing here is global, so one process can hold
//! many servers.

pub mod client;
pub mod link;
pub mod security;

mod address;
mod clock;
mod executor;
mod metrics;
mod server;
mod stop;

use std::hash::{BuildHasher, RandomState};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

pub use tokio_util::sync::CancellationToken;

pub use self::address::{Address, InvalidAddress};
pub use self::clock::Clock;
pub use self::executor::block_on;
pub use self::metrics::Metrics;
pub use self::server::{BindError, Endpoint, Limited, Listen, Rule, Server, next_connection};
pub use self::stop::stop_signal;

/// Each frame of HTTP/2 costs a system call, and its usual 16 KiB is a quarter of a link's message.
const MAX_FRAME: u32 = 128 << 10;

/// A number that differs in every call and every process, and that a peer cannot guess.
pub fn random() -> u64 {
    // The standard library keys SipHash from the system's random source.
    RandomState::new().hash_one(())
}

/// The time since 1970.
pub fn now() -> Duration {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default()
}

/// Locks `mutex`, even if a task has panicked while it held it.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
