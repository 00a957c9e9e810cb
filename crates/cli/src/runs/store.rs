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

use super::program::{Maker, Program};
use super::{Batch, Job};
use crate::host::Host;
use crate::inputs::{self, Inputs};

/// The version of a stored run. One of any other version is run again.
const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Stored<R> {
    format: u32,
    program: Maker,
    results: R,
}

pub(super) struct Store<'a> {
    folder: PathBuf,
    inputs: &'a Inputs,
    host: &'a dyn Host,
    /// What all runs of this batch share.
    conditions: Value,
    program: Program,
    maker: Maker,
}

impl<'a> Store<'a> {
    /// `manner` is whatever changes results, and is not in the scenario.
    pub(super) fn new(out: &Path, batch: &'a Batch, manner: Value, host: &'a dyn Host) -> Self {
        let conditions = json!([env!("CARGO_PKG_VERSION"), manner]);
        let program = Program::new(host.file());
        let (inputs, maker) = (&batch.inputs, program.as_maker(batch.is_shard));
        Self { folder: out.join("runs"), inputs, host, conditions, program, maker }
    }

    /// `None` too if the file is damaged.
    pub(super) fn find(&self, job: &Job) -> Option<Results> {
        let bytes = fs::read(self.path(job).ok()?).ok()?;
        let Stored::<Results> { format, program, results } = serde_json::from_slice(&bytes).ok()?;
        let is_current = format == FORMAT && results.format == Results::FORMAT;
        (is_current && self.program.is(&program)).then_some(results)
    }

    pub(super) fn keep(&self, job: &Job, results: &Results) -> Result<()> {
        let stored = Stored { format: FORMAT, program: self.maker.clone(), results };
        Ok(write_whole(&self.path(job)?, |out| Ok(serde_json::to_writer(out, &stored)?))?)
    }

    fn path(&self, job: &Job) -> Result<PathBuf> {
        let plugins = self.host.plugin_digest(&job.scenario)?;
        let mut digests = self.inputs.digests_in(&job.settings);
        digests.extend(plugins.as_deref());
        let all = json!([self.conditions, job.settings, digests]);
        Ok(self.folder.join(inputs::digest(all.to_string().as_bytes())?).with_extension("json"))
    }
}
