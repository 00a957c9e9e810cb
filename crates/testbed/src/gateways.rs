//! Where the gateways of a scenario with `[content]` go.

use std::net::SocketAddr;

use cacheplane_scenario::settings::Gateways;
use cacheplane_scenario::{Experiment, Process};

use crate::Error;
use crate::groups::MAX_OWN_PROCESSES;

/// Where `process` serves HTTP, if it has a gateway.
pub(crate) fn address(process: &Process) -> Option<SocketAddr> {
    process.gateway.map(|gateway| SocketAddr::from(([127, 0, 0, 1], gateway.port)))
}

/// Refuses content that cannot be served, before anything starts.
pub(crate) fn check(experiment: &Experiment, processes: &[Process]) -> Result<(), Error> {
    let Some(content) = &experiment.scenario().content else { return Ok(()) };
    let count = processes.iter().filter(|process| process.gateway.is_some()).count();
    let refusal = if let Some(path) = &content.directory
        && let Err(error) = path.read_dir()
    {
        format!("content.directory: cannot read {}: {error}", path.display())
    } else if content.port > 0 && usize::from(content.port) + count > 1 << 16 {
        format!("content.port: {count} gateways do not fit from {} on", content.port)
    } else if content.gateways == Gateways::Apart && count > MAX_OWN_PROCESSES {
        format!("content.gateways: at most {MAX_OWN_PROCESSES} can run apart, and here are {count}")
    } else {
        return Ok(());
    };
    Err(Error::Invalid(refusal))
}
