//! The `cacheplane` command line.

pub mod host;

mod backup;
mod builtin;
mod commands;
mod failure;
mod hex;
mod inputs;
mod output;
mod progress;
mod runs;
mod scenario;

use std::io::IsTerminal;
use std::process::ExitCode;

use anyhow::anyhow;
use cacheplane_core::strategy::Registry;
use cacheplane_core::{PluginError, Sid};
use clap::Parser;
use tracing::level_filters::LevelFilter;

pub use self::scenario::read as read_settings;

/// A control plane and testbed for in-network caching
#[derive(Parser)]
#[command(name = "cacheplane", version)]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,

    /// How much to log on standard error: off, error, warn, info, debug or trace
    #[arg(long, global = true, env = "CACHEPLANE_LOG", default_value = "info")]
    #[arg(value_name = "LEVEL", display_order = usize::MAX)]
    log: LevelFilter,
}

/// Runs the command that this process was started with, knowing the strategies of `registry`.
///
/// The status is 0 when it is done, 1 when it failed, and 2 for bad usage or input.
pub fn main(registry: Registry) -> ExitCode {
    let load = |plugins: &[_]| match plugins {
        [] => Ok(registry),
        _ => Err(failure::bad_input(anyhow!(
            "--plugin needs the `cacheplane` command of the Python package, and this one has no \
             Python: run `pip install .` in a clone of the source"
        ))),
    };
    host::main(std::env::args_os().collect(), load).into()
}

fn start_logging(level: LevelFilter) {
    let logger = tracing_subscriber::fmt()
        .with_max_level(level)
        .with_target(false)
        .with_ansi(std::io::stderr().is_terminal())
        .with_writer(std::io::stderr)
        // Otherwise a closed standard error is a panic.
        .log_internal_errors(false);
    // A program that has its own logger keeps it.
    let _ = logger.try_init();
}
