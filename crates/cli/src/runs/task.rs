//! One simulation, as it is sent to another process or machine.

use std::collections::BTreeMap;

use anyhow::{Context, Result, ensure};
use cacheplane_scenario::settings::Portable;
use cacheplane_scenario::{Mode, World};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Batch, Driver, Job, Outcome};
use crate::Registry;
use crate::inputs::{digest_of_file, texts};

const VERSION: &str = env!("CARGO_PKG_VERSION");

#[derive(Serialize, Deserialize)]
pub(super) struct Task {
    version: String,
    scenario: Portable,
    /// What that must come to.
    settings: Value,
    /// The digest of each file that it reads, by path.
    inputs: BTreeMap<String, String>,
    strategies: Vec<String>,
    serial: bool,
    instant: bool,
}

impl Task {
    pub(super) fn new(job: &Job, batch: &Batch, serial: bool) -> Self {
        let (mut inputs, named) = (batch.inputs.digests(), texts(&job.settings));
        inputs.retain(|path, _| named.contains(&path.as_str()));
        let (scenario, settings) = (Portable::of(&job.scenario), job.settings.clone());
        let (version, strategies) = (VERSION.to_owned(), batch.strategies.clone());
        let instant = batch.mode == Mode::Instant;
        Self { version, scenario, settings, inputs, strategies, serial, instant }
    }

    fn run(self, registry: &Registry) -> Result<Outcome> {
        ensure!(
            self.version == VERSION,
            "the worker has cacheplane {VERSION}, not {}",
            self.version
        );
        for (path, digest) in &self.inputs {
            let found = digest_of_file(path);
            let found = found.with_context(|| format!("the worker cannot read {path}"))?;
            ensure!(found == *digest, "the worker has other content in {path}");
        }
        let mut scenario = self.scenario.read(registry)?;
        // `reproduce` leaves out the tables of rivals.
        let kept = &self.settings["strategy"];
        scenario.strategy.tables.retain(|name, _| kept.get(name).is_some());
        ensure!(scenario.to_json() == self.settings, "the worker reads the scenario differently");
        let driver = Driver::simulated(self.serial, self.instant, registry);
        match World::in_mode(scenario, Mode::simulated(self.instant), &self.strategies, registry) {
            Ok(world) => driver.run(&world, registry, |_| ()),
            Err(error) => Ok(Outcome::Refused(error.to_string())),
        }
    }
}

/// Does a task of [`Host::delegate`](crate::host::Host::delegate), and gives the answer to it.
pub fn run_task(task: &str, registry: &Registry) -> String {
    let outcome = Outcome::of(|| serde_json::from_str::<Task>(task)?.run(registry));
    serde_json::to_string(&outcome).expect("results have only text for keys")
}
