//! Where NDN faces go.

use std::collections::BTreeSet;

use cacheplane_core::network::{Host, Network, RouterId};

use super::select::Selector;
use crate::error::Error;
use crate::settings::Scenario;
use crate::topology::Layout;

/// The name that the face at `router` has as a host of the network.
pub fn face_name(router: &str) -> String {
    format!("face-{router}")
}

/// The routers that get a face, in order.
pub(crate) fn faces(
    scenario: &mut Scenario,
    layout: &Layout,
    network: &Network,
) -> Result<Vec<RouterId>, Error> {
    let Some(ndn) = &scenario.ndn else { return Ok(Vec::new()) };
    let (hosts, mut selector) = (network.description(), Selector::new(scenario, layout));
    let routers: BTreeSet<RouterId> = match &ndn.on {
        Some(on) => {
            selector.select(on, &["ndn", "on"])?.into_iter().map(|it| RouterId(it as u32)).collect()
        }
        None => hosts.consumers.iter().chain(&hosts.origins).map(|host| host.router).collect(),
    };
    let fit = ndn.port == 0 || usize::from(ndn.port) + routers.len() <= 1 << 16;
    let expected = format!("low enough for {} faces", routers.len());
    scenario.source.require(fit, &["ndn", "port"], &expected)?;
    let warnings = selector.warnings;
    scenario.warnings.extend(warnings);
    Ok(routers.into_iter().collect())
}

/// Adds an origin for each face, after the workload's. A router without a consumer also gets one,
/// since popularity nodes and the planner look for demand only where there are consumers.
pub(crate) fn with_faces(
    scenario: &Scenario,
    network: &Network,
    faces: &[RouterId],
) -> Result<Network, Error> {
    let mut description = network.description().clone();
    let served: BTreeSet<_> = description.consumers.iter().map(|host| host.router).collect();
    let host = |&router: &RouterId| Host { name: face_name(&network.router(router).name), router };
    description.origins.extend(faces.iter().map(host));
    description.consumers.extend(faces.iter().filter(|it| !served.contains(it)).map(host));
    let mut extended = Network::new(description)
        .map_err(|invalid| scenario.source.error(&["ndn"], invalid.to_string()))?;
    extended.set_origin_wire(network.origin_wire());
    Ok(extended)
}
