//! Finished runs, kept so that a command can resume.
//!
//! A run's file is named by a digest of everything that decides its results, so one that is out of
//! date is never looked for.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;
use cacheplane_report::write_whole;
use cacheplane_results::Results;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::Job;
use crate::inputs::{self, Inputs};

/// The version of a stored run. One of any other version is run again.
const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Stored<R> {
    format: u32,
    results: R,
}

pub(super) struct Store<'a> {
    folder: PathBuf,
    inputs: &'a Inputs,
    /// What all runs of this batch share.
    conditions: Value,
}

impl<'a> Store<'a> {
    /// `manner` is whatever changes results, and is not in the scenario.
    pub(super) fn new(out: &Path, inputs: &'a Inputs, manner: Value) -> Self {
        // A strategy's author changes its code without changing any version.
        let program = std::env::current_exe().ok().and_then(|path| inputs::stamp(&path));
        let conditions = json!([env!("CARGO_PKG_VERSION"), format!("{program:?}"), manner]);
        Self { folder: out.join("runs"), inputs, conditions }
    }

    /// `None` too if the file is damaged.
    pub(super) fn find(&self, job: &Job) -> Option<Results> {
        let bytes = fs::read(self.path(job).ok()?).ok()?;
        let Stored::<Results> { format, results } = serde_json::from_slice(&bytes).ok()?;
        (format == FORMAT && results.format == Results::FORMAT).then_some(results)
    }

    pub(super) fn keep(&self, job: &Job, results: &Results) -> Result<()> {
        let stored = Stored { format: FORMAT, results };
        Ok(write_whole(&self.path(job)?, |out| Ok(serde_json::to_writer(out, &stored)?))?)
    }

    fn path(&self, job: &Job) -> Result<PathBuf> {
        let all = json!([self.conditions, job.settings, self.inputs.digests_in(&job.settings)]);
        Ok(self.folder.join(inputs::digest(all.to_string().as_bytes())?).with_extension("json"))
    }
}
