//! One file a command. Each has `Args`, whose doc comment is its help, and `run`.

mod scenario_args;
mod scenarios;
mod serve;
mod sim;

use anyhow::{Context, Result};

use crate::Registry;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    Scenarios(scenarios::Args),
    Serve(serve::Args),
    Sim(sim::Args),
}

impl Command {
    pub(crate) fn run(self, registry: &Registry) -> Result<()> {
        match self {
            Self::Scenarios(args) => scenarios::run(args, registry),
            Self::Sim(args) => sim::run(args, registry),
            Self::Serve(args) => serve::run(args, registry),
        }
    }
}

/// Runs `work` on a new tokio runtime. One thread does the most calls for each CPU-second.
fn block_on<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let runtime = runtime.context("cannot start the async runtime")?;
    let result = runtime.block_on(work);
    // A blocked name lookup must not hold up the exit.
    runtime.shutdown_background();
    result
}
