//! The `cacheplane` program.

use std::process::ExitCode;

/// A gRPC call makes dozens of small allocations, and this takes a fifth off its cost.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    cacheplane::main(cacheplane::Registry::builtin())
}
