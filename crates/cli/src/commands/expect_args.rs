//! `--expect`, for every command that ends with one run's results.

use anyhow::{Result, anyhow, ensure};
use cacheplane_report::Expectation;
use cacheplane_results::Results;

use crate::failure::bad_input;

#[derive(clap::Args)]
pub(super) struct ExpectArgs {
    /// Exit with 1, after the results, unless a number in them is so, as in 'hit_ratio>=0.5' (repeatable)
    #[arg(long, value_name = "CONDITION")]
    expect: Vec<Expectation>,
}

impl ExpectArgs {
    pub(super) fn is_wanted(&self) -> bool {
        !self.expect.is_empty()
    }

    /// A run that was `stopped_early` meets none: the rest of it might have failed.
    pub(super) fn check(&self, results: &Results, stopped_early: bool) -> Result<()> {
        let missed =
            self.expect.iter().map(|it| it.missed_by(results)).collect::<Result<Vec<_>, _>>();
        let missed = missed.map_err(|cause| bad_input(anyhow!("--expect {cause}")))?;
        let missed: Vec<_> = missed.into_iter().flatten().collect();
        ensure!(missed.is_empty(), "expected {}", missed.join("; and "));
        ensure!(
            !(stopped_early && self.is_wanted()),
            "the load was stopped, so --expect is not met"
        );
        Ok(())
    }
}
