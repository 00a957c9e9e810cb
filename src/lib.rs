//! A control plane and testbed for in-network caching.
//!
//! This library is the whole `cacheplane` command line. A program that adds its own strategy,
//! eviction policy or planner to the [`Registry`] and gives that to [`main!`] can simulate, run and deploy it.
//! Its tests can load a [`Scenario`], simulate it and check the [`Results`].

mod scenario;

use std::process::ExitCode;

#[doc(hidden)]
pub use cacheplane_cli::host;
pub use cacheplane_core::strategy::Registry;
pub use cacheplane_core::{InvalidSid, Map, PluginError, Random, Set, Sid, Time};
pub use cacheplane_core::{control, network, packet, store, strategy};
#[doc(hidden)]
pub use mimalloc::MiMalloc;

pub use self::results::Results;
pub use self::scenario::{Error, Scenario};

/// What a run measured.
pub mod results {
    pub use cacheplane_results::{
        AccessResults, Carrying, Control, DelayShare, Driver, HopCount, Interval, LinkResults,
        Mode, OriginResults, Results, RouterResults, RouterUsage,
    };
}

/// What a strategy sees of its router.
pub mod router {
    pub use cacheplane_core::router::{Context, Counter};
}

/// Runs the command that this process was started with, knowing the strategies of `registry`.
///
/// The status is 0 when it is done, 1 when it failed, and 2 for bad usage or input.
pub fn main(registry: Registry) -> ExitCode {
    cacheplane_cli::main(registry)
}

/// Defines a `main` that calls [`main()`] with a [`Registry`], and gives the program the allocator
/// that `cacheplane` has, mimalloc.
///
/// ```no_run
/// cacheplane::main!(cacheplane::Registry::builtin());
/// ```
#[macro_export]
macro_rules! main {
    ($registry:expr) => {
        // A gRPC call makes dozens of small allocations, and this takes a fifth off its cost.
        #[global_allocator]
        static CACHEPLANE_ALLOCATOR: $crate::MiMalloc = $crate::MiMalloc;

        fn main() -> ::std::process::ExitCode {
            $crate::main($registry)
        }
    };
}
