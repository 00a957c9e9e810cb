//! Where the gateways of a scenario with `[content]` go.

use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddr;

use cacheplane_core::network::RouterId;
use cacheplane_scenario::Experiment;
use cacheplane_scenario::settings::Gateways;

use crate::Error;
use crate::launch::MAX_OWN_PROCESSES;

/// The routers whose gateways run at that `place`, each with its HTTP address.
pub(crate) fn at(experiment: &Experiment, place: Gateways) -> BTreeMap<RouterId, SocketAddr> {
    let content = experiment.scenario().content.as_ref();
    let Some(first) = content.filter(|it| it.gateways == place).map(|it| it.port) else {
        return BTreeMap::new();
    };
    let port = |position: usize| if first == 0 { 0 } else { first.saturating_add(position as u16) };
    let addresses = (0..).map(|position| SocketAddr::from(([127, 0, 0, 1], port(position))));
    routers(experiment).into_iter().zip(addresses).collect()
}

/// Refuses content that cannot be served, before anything starts.
pub(crate) fn check(experiment: &Experiment) -> Result<(), Error> {
    let Some(content) = &experiment.scenario().content else { return Ok(()) };
    let count = routers(experiment).len();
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

fn routers(experiment: &Experiment) -> BTreeSet<RouterId> {
    experiment.network().description().consumers.iter().map(|consumer| consumer.router).collect()
}
