//! One file a command. Each has `Args`, whose doc comment is its help, and `run`.

mod bound;
mod certs;
mod compare;
mod completions;
mod conform;
mod deploy;
mod export;
mod get;
mod health;
mod import;
mod inspect;
mod load;
mod plan;
mod publish;
mod purge;
mod remote;
mod report_args;
mod reproduce;
mod request_log_args;
mod resolve;
mod run;
pub(crate) mod scenario_args;
mod scenarios;
mod serve;
mod sim;
mod status;
mod top;
mod withdraw;

use anyhow::{Context, Result};

use crate::Registry;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    Run(run::Args),
    Sim(sim::Args),
    Compare(compare::Args),
    Reproduce(reproduce::Args),
    Bound(bound::Args),
    Scenarios(scenarios::Args),
    Inspect(inspect::Args),
    Deploy(deploy::Args),
    Serve(serve::Args),
    Publish(publish::Args),
    Withdraw(withdraw::Args),
    Resolve(resolve::Args),
    Export(export::Args),
    Import(import::Args),
    Top(top::Args),
    Plan(plan::Args),
    Get(get::Args),
    Status(status::Args),
    Purge(purge::Args),
    Health(health::Args),
    Conform(conform::Args),
    Load(load::Args),
    Certs(certs::Args),
    Completions(completions::Args),
}

impl Command {
    pub(crate) fn run(self, registry: &Registry) -> Result<()> {
        match self {
            Self::Run(args) => block_on(run::run(args, registry)),
            Self::Compare(args) => compare::run(args, registry),
            Self::Reproduce(args) => reproduce::run(args, registry),
            Self::Bound(args) => bound::run(args, registry),
            Self::Scenarios(args) => scenarios::run(args, registry),
            Self::Inspect(args) => inspect::run(args, registry),
            Self::Sim(args) => sim::run(args, registry),
            Self::Deploy(args) => deploy::run(args, registry),
            Self::Serve(args) => serve::run(args, registry),
            Self::Publish(args) => block_on(publish::run(args)),
            Self::Withdraw(args) => block_on(withdraw::run(args)),
            Self::Resolve(args) => block_on(resolve::run(args)),
            Self::Export(args) => block_on(export::run(args)),
            Self::Import(args) => block_on(import::run(args)),
            Self::Top(args) => block_on(top::run(args)),
            Self::Plan(args) => block_on(plan::run(args)),
            Self::Get(args) => block_on(get::run(args)),
            Self::Status(args) => block_on(status::run(args)),
            Self::Purge(args) => block_on(purge::run(args)),
            Self::Health(args) => block_on(health::run(args)),
            Self::Conform(args) => block_on(conform::run(args)),
            Self::Load(args) => block_on(load::run(args, registry)),
            Self::Certs(args) => certs::run(args),
            Self::Completions(args) => completions::run(args),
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
