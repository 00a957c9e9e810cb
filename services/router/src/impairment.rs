//! What an operator has broken on a link.

use std::time::Duration;

use cacheplane_core::Map;
use cacheplane_core::link::Condition;
use cacheplane_core::network::Port;
use cacheplane_proto::check::within;
use cacheplane_proto::v1;
use tonic::Status;

use crate::agent::Agent;
use crate::identity::Identity;

/// Who has broken links. Neither undoes what the other did.
#[derive(Clone, Copy)]
pub(crate) enum Source {
    Call,
    Console,
}

#[derive(Default)]
pub(crate) struct Impairments([Map<Port, Condition>; 2]);

impl Agent {
    /// Replaces what `source` asked for before.
    pub(crate) fn impair(&mut self, source: Source, conditions: Map<Port, Condition>) {
        let Impairments(by_source) = &mut self.impairments;
        by_source[source as usize] = conditions;
        self.links.impair(|port| {
            let conditions = by_source.iter().filter_map(|it| it.get(&port).copied());
            conditions.fold(Condition::SOUND, Condition::and)
        });
    }
}

/// The conditions that `request` asks for, if all are valid. They apply to what this router sends.
pub(crate) fn by_port(
    Identity { network, id, .. }: &Identity,
    request: v1::ImpairRequest,
) -> Result<Map<Port, Condition>, Status> {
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
        if impairments.insert(port, Condition { up: !down, delay, loss }).is_some() {
            return Err(Status::invalid_argument(format!("{neighbour} is named twice")));
        }
    }
    Ok(impairments)
}
