//! The `cacheplane` program.

use std::process::ExitCode;

fn main() -> ExitCode {
    cacheplane::main(cacheplane::Registry::builtin())
}
