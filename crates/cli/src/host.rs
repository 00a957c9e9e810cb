//! What runs the commands: a Rust program, or the Python package. This is not promised to others.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::Result;
use cacheplane_core::PluginError;
use cacheplane_scenario::Scenario;
use cacheplane_testbed::Launcher;
use clap::Parser;
use tokio_util::sync::CancellationToken;

use crate::commands::LoadPlugins;
pub use crate::commands::compare::{check_runs, compare_with};
pub use crate::commands::request_log_args::open_request_log;
pub use crate::failure::{bad_input, describe, is_bad_input};
pub use crate::runs::run_task;
use crate::{Cli, Registry, failure, scenario, start_logging};

/// What a command needs to know of the program that it is part of. The defaults suit a Rust program.
pub trait Host: Sync {
    /// Its strategies, policies and planners.
    fn registry(&self) -> &Registry;

    /// The command line that a report gives for repeating it.
    fn command_line(&self) -> Vec<OsString> {
        std::env::args_os().collect()
    }

    /// The file of its compiled code.
    fn file(&self) -> Option<PathBuf> {
        std::env::current_exe().ok()
    }

    /// A digest of any other code that a run of `scenario` uses.
    fn plugin_digest(&self, _scenario: &Scenario) -> Result<Option<String>> {
        Ok(None)
    }

    /// The SHA-256 of each file of such code, by path.
    fn plugin_files(&self) -> Result<BTreeMap<String, String>> {
        Ok(BTreeMap::new())
    }

    /// Has [`run_task`] do what `task` writes elsewhere, and waits for its answer. With `None`, the
    /// calling thread runs `scenario` itself.
    fn delegate(
        &self,
        _scenario: &Scenario,
        _task: &dyn Fn() -> Result<String>,
    ) -> Result<Option<String>> {
        Ok(None)
    }

    /// Does `work`, which calls hooks on this thread and waits for no other.
    fn simulating(&self, work: &mut dyn FnMut()) {
        work();
    }

    /// How to start it again, if not as its own file.
    fn launcher(&self) -> Result<Option<Launcher>> {
        Ok(None)
    }

    /// Says what an image needs in order to run it.
    fn package(&self, _options: &mut cacheplane_deploy::Options) -> Result<()> {
        Ok(())
    }

    /// Ends a comparison, where signals are not the command's to take.
    fn stop(&self) -> Option<CancellationToken> {
        None
    }
}

impl Host for Registry {
    fn registry(&self) -> &Registry {
        self
    }
}

/// Runs the command line `words`, and gives its exit status. `load` gets the files of `--plugin`.
pub fn main<H: Host + 'static>(
    words: Vec<OsString>,
    load: impl FnOnce(&[PathBuf]) -> Result<H>,
) -> u8 {
    run(words, Box::new(|plugins| Ok(Box::new(load(plugins)?))))
}

/// It is not generic, so that no host compiles the commands again.
fn run(words: Vec<OsString>, load: LoadPlugins) -> u8 {
    let cli = Cli::parse_from(words);
    start_logging(cli.log);
    let run = || cli.command.run(load);
    let outcome = PluginError::catch(run).unwrap_or_else(|error| Err(error.into()));
    outcome.map_or_else(|error| failure::report(&error), |()| 0)
}

/// The settings of a file, or else of the built-in scenario of that name.
pub fn read_scenario(path: &Path, overrides: &[String], registry: &Registry) -> Result<Scenario> {
    scenario::read(path, overrides, registry).map_err(bad_input)
}
