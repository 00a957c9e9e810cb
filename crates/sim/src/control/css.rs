//! The CSS service. It keeps nothing, so a crash loses nothing.

use cacheplane_core::control::css::Path;
use cacheplane_core::control::{Notice, Service};
use cacheplane_core::network::RouterId;
use cacheplane_scenario::Health;

use crate::simulation::Simulation;

pub(super) fn summarize(run: &mut Simulation, router: RouterId, ticket: u64, path: &Path) {
    if run.control.health(Service::Css) == Health::Up {
        let summary = run.control.css.summarize(path);
        run.tell(router, Notice::Summary { ticket, summary });
    }
}
