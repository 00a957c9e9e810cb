//! What an operator has broken on a link.

use std::time::Duration;

use cacheplane_core::Map;
use cacheplane_core::network::Port;
use cacheplane_core::packet::Packet;
use cacheplane_proto::check::within;
use cacheplane_proto::v1;
use tonic::Status;

use crate::identity::Identity;

/// It applies to what this router sends. The default is a sound link.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Impairment {
    pub down: bool,
    /// On the scenario's clock.
    pub delay: Duration,
    loss: f64,
}

impl Impairment {
    /// Link states and purges are never lost by chance, since nothing sends them again.
    pub(crate) fn drops(&self, packet: &Packet) -> bool {
        let draw = || (cacheplane_runtime::random() >> 11) as f64 / (1_u64 << 53) as f64;
        let may_be_lost = self.loss > 0.0
            && matches!(packet, Packet::Request(_) | Packet::Data(_) | Packet::Refusal(_));
        self.down || (may_be_lost && draw() < self.loss)
    }
}

/// The impairments that `request` asks for, if every one of them is valid.
pub(crate) fn by_port(
    Identity { network, id, .. }: &Identity,
    request: v1::ImpairRequest,
) -> Result<Map<Port, Impairment>, Status> {
    let mut impairments = Map::default();
    for v1::Impairment { neighbour, down, loss, delay_nanos } in request.links {
        let loss = within("a link's loss", loss, 0.0..=1.0)?;
        let delay = Duration::from_nanos(delay_nanos);
        let delay =
            within("a link's delay", delay, Duration::ZERO..=cacheplane_proto::MAX_DURATION)?;
        let port = network.router_named(&neighbour).and_then(|other| network.port_to(*id, other));
        let here = &network.router(*id).name;
        let port = port.ok_or_else(|| {
            Status::not_found(format!("{here} has no neighbour {neighbour:.255}"))
        })?;
        if impairments.insert(port, Impairment { down, delay, loss }).is_some() {
            return Err(Status::invalid_argument(format!("{neighbour} is named twice")));
        }
    }
    Ok(impairments)
}
