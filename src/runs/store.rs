//! Finished runs, kept so that a command can resume.
//!
//! A run's file is named by a digest of everything that decides its results but the program, which
//! it names within.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;
use cacheplane_report::write_whole;
use cacheplane_results::Results;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::Job;
use super::program::Program;
use crate::inputs::{self, Inputs};

/// The version of a stored run. One of any other version is run again.
const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Stored<R> {
    format: u32,
    program: Program,
    results: R,
}

pub(super) struct Store<'a> {
    folder: PathBuf,
    inputs: &'a Inputs,
    /// What all runs of this batch share.
    conditions: Value,
    program: Program,
}

impl<'a> Store<'a> {
    /// `manner` is whatever changes results, and is not in the scenario.
    pub(super) fn new(out: &Path, inputs: &'a Inputs, manner: Value, program: Program) -> Self {
        let conditions = json!([env!("CARGO_PKG_VERSION"), manner]);
        Self { folder: out.join("runs"), inputs, conditions, program }
    }

    /// `None` too if the file is damaged.
    pub(super) fn find(&self, job: &Job) -> Option<Results> {
        let bytes = fs::read(self.path(job).ok()?).ok()?;
        let Stored::<Results> { format, program, results } = serde_json::from_slice(&bytes).ok()?;
        let is_current = format == FORMAT && results.format == Results::FORMAT;
        (is_current && self.program.is(&program)).then_some(results)
    }

    pub(super) fn keep(&self, job: &Job, results: &Results) -> Result<()> {
        let stored = Stored { format: FORMAT, program: self.program.clone(), results };
        Ok(write_whole(&self.path(job)?, |out| Ok(serde_json::to_writer(out, &stored)?))?)
    }

    fn path(&self, job: &Job) -> Result<PathBuf> {
        let all = json!([self.conditions, job.settings, self.inputs.digests_in(&job.settings)]);
        Ok(self.folder.join(inputs::digest(all.to_string().as_bytes())?).with_extension("json"))
    }
}
