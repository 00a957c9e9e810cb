//! `cacheplane serve`.

use anyhow::{Result, anyhow};

use crate::Registry;
use crate::failure::bad_input;

/// Run one service
#[derive(clap::Args)]
pub(crate) struct Args {}

pub(crate) fn run(_: Args, _: &Registry) -> Result<()> {
    super::block_on(async { Err(bad_input(anyhow!("no role was given"))) })
}
