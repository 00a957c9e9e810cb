use std::sync::Arc;

use cacheplane_core::network::{Network, RouterId};

/// What never changes about a router.
pub(crate) struct Identity {
    pub network: Arc<Network>,
    pub id: RouterId,
    pub fingerprint: u64,
    pub incarnation: u64,
}

impl Identity {
    pub(crate) fn name(&self) -> &str {
        &self.network.router(self.id).name
    }
}
