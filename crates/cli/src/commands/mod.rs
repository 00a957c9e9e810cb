//! One file a command. Each has `Args`, whose doc comment is its help, and `run`.

mod bound;
mod certs;
pub(crate) mod compare;
mod completions;
mod conform;
mod deploy;
mod driven;
mod expect_args;
mod export;
mod fault;
mod get;
mod health;
mod import;
mod inspect;
mod load;
mod locate;
mod plan;
mod publish;
mod purge;
mod remote;
mod report_args;
mod reproduce;
pub(crate) mod request_log_args;
mod resolve;
mod results;
mod run;
pub(crate) mod scenario_args;
mod scenarios;
mod serve;
mod set;
mod sim;
mod status;
mod top;
mod withdraw;

use std::path::PathBuf;

use anyhow::{Context, Result};

use crate::host::Host;

/// Gets the files of `--plugin`.
pub(crate) type LoadPlugins<'a> = Box<dyn FnOnce(&[PathBuf]) -> Result<Box<dyn Host>> + 'a>;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    Run(WithPlugins<run::Args>),
    Sim(WithPlugins<sim::Args>),
    Compare(WithPlugins<compare::Args>),
    Reproduce(WithPlugins<reproduce::Args>),
    Bound(WithPlugins<bound::Args>),
    Scenarios(WithPlugins<scenarios::Args>),
    Inspect(WithPlugins<inspect::Args>),
    Deploy(WithPlugins<deploy::Args>),
    Serve(WithPlugins<serve::Args>),
    Set(set::Args),
    Fault(fault::Args),
    Where(locate::Args),
    Results(results::Args),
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
    Load(WithPlugins<load::Args>),
    Certs(certs::Args),
    Completions(completions::Args),
}

// A command that reads scenarios. A doc comment here would replace its help.
#[derive(clap::Args)]
pub(crate) struct WithPlugins<A: clap::Args> {
    #[command(flatten)]
    args: A,

    /// Load the strategies, policies and planners of this Python file (repeatable)
    #[arg(long, value_name = "FILE.py", global = true, help_heading = None)]
    plugin: Vec<PathBuf>,
}

impl<A: clap::Args> WithPlugins<A> {
    fn run(self, load: LoadPlugins, run: impl FnOnce(A, &dyn Host) -> Result<()>) -> Result<()> {
        run(self.args, &*load(&self.plugin)?)
    }
}

impl Command {
    pub(crate) fn run(self, load: LoadPlugins) -> Result<()> {
        match self {
            Self::Run(it) => it.run(load, |args, host| block_on(run::run(args, host))),
            Self::Compare(it) => it.run(load, compare::run),
            Self::Reproduce(it) => it.run(load, reproduce::run),
            Self::Bound(it) => it.run(load, |args, host| bound::run(args, host.registry())),
            Self::Scenarios(it) => it.run(load, |args, host| scenarios::run(args, host.registry())),
            Self::Inspect(it) => it.run(load, |args, host| inspect::run(args, host.registry())),
            Self::Sim(it) => it.run(load, sim::run),
            Self::Deploy(it) => it.run(load, deploy::run),
            Self::Serve(it) => it.run(load, serve::run),
            Self::Set(args) => block_on(set::run(args)),
            Self::Fault(args) => block_on(fault::run(args)),
            Self::Where(args) => block_on(locate::run(args)),
            Self::Results(args) => block_on(results::run(args, &*load(&[])?)),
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
            Self::Load(it) => it.run(load, |args, host| block_on(load::run(args, host.registry()))),
            Self::Certs(args) => certs::run(args),
            Self::Completions(args) => completions::run(args),
        }
    }
}

fn block_on<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    cacheplane_runtime::block_on(work).context("cannot start the async runtime")?
}
