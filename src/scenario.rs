//! Loading a scenario and simulating it, for programs and their tests.

use std::path::Path;

use cacheplane_cli::read_settings;
use cacheplane_results::Results;
use cacheplane_scenario::{Mode, Scenario as Settings, World};
use cacheplane_sim::Options;

use crate::{PluginError, Registry};

/// A scenario with all its inputs checked, ready to simulate.
///
/// ```
/// use cacheplane::{Registry, Scenario};
///
/// let overrides = ["strategy.name=lcd", "duration=2s"];
/// let results = Scenario::load("quickstart", &overrides, &Registry::builtin())?.simulate()?;
/// assert!(results.mean_hops < results.uncached_mean_hops);
/// # Ok::<(), cacheplane::Error>(())
/// ```
#[derive(Debug)]
pub struct Scenario(World);

/// Why a scenario cannot be loaded or simulated. It names the file, the line and the cause.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct Error(anyhow::Error);

impl Scenario {
    /// Reads a scenario file, or else the built-in scenario of that name. Each of the `overrides`
    /// is `KEY=VALUE`, as after `--set`.
    pub fn load(
        scenario: impl AsRef<Path>,
        overrides: &[&str],
        registry: &Registry,
    ) -> Result<Self, Error> {
        Self::of(
            read_settings(scenario.as_ref(), &owned(overrides), registry).map_err(Error)?,
            registry,
        )
    }

    /// As [`Scenario::load`], from the text of a file. Paths in it start at the current folder.
    pub fn from_toml(text: &str, overrides: &[&str], registry: &Registry) -> Result<Self, Error> {
        let settings = Settings::from_text("scenario", text, &owned(overrides), registry);
        Self::of(settings.map_err(Error::of)?, registry)
    }

    /// What was left out or assumed, and why a result may say little. Results repeat these.
    pub fn warnings(&self) -> &[String] {
        self.0.warnings()
    }

    /// Runs it as `cacheplane sim` does, on this thread. Each call gives the same results.
    pub fn simulate(&self) -> Result<Results, Error> {
        self.simulate_with(Options::default())
    }

    /// Runs it as `cacheplane sim --serial` does: each request waits until the one before has
    /// ended, so a small case can be worked out by hand.
    pub fn simulate_serial(&self) -> Result<Results, Error> {
        let mut options = Options::default();
        options.serial = true;
        self.simulate_with(options)
    }

    /// Runs it as `cacheplane sim --instant` does: each request ends at the moment that it is sent.
    /// It fails for faults, limited bandwidth, flooding and vehicles.
    pub fn simulate_instant(&self) -> Result<Results, Error> {
        self.0.check_instant().map_err(Error::of)?;
        let mut options = Options::default();
        options.instant = true;
        self.simulate_with(options)
    }

    fn simulate_with(&self, options: Options) -> Result<Results, Error> {
        let run = PluginError::catch(|| cacheplane_sim::simulate(&self.0, options));
        run.map_err(Error::of)?.map_err(Error::of)
    }

    fn of(settings: Settings, registry: &Registry) -> Result<Self, Error> {
        World::in_mode(settings, Mode::Simulated, &[], registry).map(Self).map_err(Error::of)
    }
}

impl Error {
    fn of(error: impl Into<anyhow::Error>) -> Self {
        Self(error.into())
    }
}

fn owned(overrides: &[&str]) -> Vec<String> {
    overrides.iter().map(|&text| text.to_owned()).collect()
}
