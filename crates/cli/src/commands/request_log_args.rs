//! `--request-log`, for every command that sends a scenario's requests.

use std::fs::File;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use cacheplane_results::RequestLog;
use cacheplane_scenario::Scenario;

use super::scenario_args::ScenarioArgs;
use crate::failure::bad_input;
use crate::inputs::texts;

#[derive(clap::Args)]
pub(crate) struct RequestLogArgs {
    /// Write a CSV row to this file for each request that counts, as it ends
    #[arg(long, value_name = "FILE")]
    request_log: Option<PathBuf>,
}

impl RequestLogArgs {
    pub(crate) fn is_wanted(&self) -> bool {
        self.request_log.is_some()
    }

    pub(crate) fn open(
        &self,
        args: &ScenarioArgs,
        scenario: &Scenario,
    ) -> Result<Option<RequestLog>> {
        self.request_log
            .as_ref()
            .map(|path| open_request_log(path, args.name(), scenario))
            .transpose()
    }

    /// Fails if any row of `log` could not be written.
    pub(crate) fn close(&self, log: Option<&RequestLog>) -> Result<()> {
        let Some((path, log)) = self.request_log.as_ref().zip(log) else { return Ok(()) };
        log.flush().with_context(|| format!("cannot write all of {}", path.display()))
    }
}

/// Creates the file, unless it is the scenario's own `file` or one that it names.
pub fn open_request_log(path: &Path, file: &Path, scenario: &Scenario) -> Result<RequestLog> {
    let refuse = |cause| bad_input(anyhow!("cannot write {}: {cause}", path.display()));
    let settings = scenario.to_json();
    let paths = texts(&settings).into_iter().map(Path::new).filter(|it| it.is_absolute());
    let mut inputs = paths.chain([file]).filter_map(identity);
    if identity(path).is_some_and(|log| inputs.any(|input| input == log)) {
        return Err(refuse("the run reads it".to_owned()));
    }
    File::create(path).map(RequestLog::new).map_err(|error| refuse(error.to_string()))
}

/// The same for every path and link that leads to one file.
fn identity(path: &Path) -> Option<(u64, u64)> {
    path.metadata().ok().filter(|it| it.is_file()).map(|it| (it.dev(), it.ino()))
}
