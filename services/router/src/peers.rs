//! Who may open a link, and what each kind of peer may send on it.

use cacheplane_core::network::{Network, OriginId, Peer, Port, RouterId};
use cacheplane_core::packet::{Data, Packet, Request};
use cacheplane_proto::v1::{Hello, PeerKind};
use tonic::Status;
use xxhash_rust::xxh3::Xxh3Default;

pub(crate) fn kind_of(peer: Peer) -> PeerKind {
    match peer {
        Peer::Router(..) => PeerKind::Router,
        Peer::Origin(_) => PeerKind::Origin,
        Peer::Consumer(_) => PeerKind::Consumer,
    }
}

/// A number that is equal for networks that number their routers, origins and ports alike.
pub fn fingerprint(network: &Network) -> u64 {
    let mut hash = Xxh3Default::new();
    let mut add = |name: &str, number: usize| {
        hash.update(name.as_bytes());
        hash.update(&(number as u64).to_le_bytes());
    };
    for router in network.routers() {
        add(&network.router(router).name, router.index());
        network.neighbours(router).for_each(|(_, neighbour)| add("", neighbour.index()));
    }
    network.description().origins.iter().for_each(|it| add(&it.name, it.router.index()));
    hash.digest().max(1)
}

/// The port of the caller that says `hello`, or `None` for a visitor.
pub(crate) fn port_of(
    network: &Network,
    here: RouterId,
    own_fingerprint: u64,
    hello: &Hello,
) -> Result<Option<Port>, Status> {
    let own_name = &network.router(here).name;
    let what = if hello.kind() == PeerKind::Router { "neighbour" } else { hello.kind().name() };
    if !hello.router.is_empty() && hello.router != *own_name {
        let wanted = &hello.router;
        return Err(Status::failed_precondition(format!("this is {own_name}, not {wanted:.255}")));
    }
    if ![0, own_fingerprint].contains(&hello.network) {
        return Err(Status::failed_precondition(format!("{own_name} was given another network")));
    }
    if hello.kind() == PeerKind::Consumer && hello.name.is_empty() {
        return Ok(None);
    }
    let ports = (0..).map(Port).zip(network.ports(here));
    let mut of_kind = ports.filter(|(_, it)| kind_of(it.peer) == hello.kind());
    match of_kind.find(|&(port, _)| network.peer_name(here, port) == hello.name) {
        Some((port, _)) => Ok(Some(port)),
        None => Err(Status::not_found(format!("{own_name} has no {what} {:.255}", hello.name))),
    }
}

/// Who is at the other end of a link.
#[derive(Clone, Copy)]
pub(crate) struct Sender {
    pub kind: PeerKind,
    /// An envelope reaches the upstream as it is, and can shape a response that others share.
    pub may_send_envelopes: bool,
}

impl From<PeerKind> for Sender {
    fn from(kind: PeerKind) -> Self {
        Self { kind, may_send_envelopes: true }
    }
}

/// Checks a packet against its sender and the network, and clears what the sender may not set.
pub(crate) fn vet(network: &Network, from: Sender, packet: &mut Packet) -> Result<(), Status> {
    let require =
        |holds: bool, rule| holds.then_some(()).ok_or_else(|| Status::invalid_argument(rule));
    let is_router = |id: RouterId| id.index() < network.routers().len();
    let is_origin = |id: OriginId| id.index() < network.description().origins.len();
    match (from.kind, packet) {
        (_, Packet::Request(request)) if request.envelope.is_some() && !from.may_send_envelopes => {
            Err(Status::permission_denied(
                "only a gateway, a face or an operator may send an envelope",
            ))
        }
        (PeerKind::Consumer, Packet::Request(request)) => {
            let kept = (request.warmup, request.explain, request.length, request.envelope.take());
            **request = Request::new(request.key.clone(), request.token);
            (request.warmup, request.explain, request.length, request.envelope) = kept;
            Ok(())
        }
        (PeerKind::Origin, Packet::Data(data)) => {
            let (transient, warmup) = (data.transient, data.warmup);
            **data = Data::new(data.key.clone(), data.token, data.payload.clone());
            (data.transient, data.warmup) = (transient, warmup);
            Ok(())
        }
        (PeerKind::Origin, Packet::Request(_)) => require(false, "an origin sends no requests"),
        (PeerKind::Router, Packet::Request(request)) => {
            let hops = 2..=Request::MAX_HOPS;
            require(hops.contains(&request.hops), "a router's request has 2 to 255 hops")?;
            require(request.location.is_none_or(is_origin), "no such location")?;
            require(request.detour.is_none_or(is_router), "no such router for a detour")
        }
        (PeerKind::Router, Packet::Data(data)) => {
            require(data.origin.is_none_or(is_origin), "no such origin")?;
            require(data.cache.is_none_or(is_router), "no such router for a cache")
        }
        (PeerKind::Router, Packet::LinkState(state)) => {
            require(is_router(state.router), "no such router for a link state")?;
            let ports = network.ports(state.router).len();
            require(state.down.iter().all(|port| port.index() < ports), "no such port")
        }
        (_, Packet::LinkState(_)) => require(false, "only routers send link states"),
        (PeerKind::Consumer, Packet::Purge(_)) => require(false, "a consumer sends no purges"),
        // The router itself drops, and counts, answers that nobody asked for.
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use cacheplane_core::Sid;
    use cacheplane_core::control::resolver::Scope;
    use cacheplane_core::network::Description;
    use cacheplane_core::packet::Purge;

    use super::*;

    #[test]
    fn routers_and_origins_purge_over_their_links_and_consumers_do_not() {
        let network = Network::new(Description::default()).unwrap();
        let may_purge = |from: PeerKind| {
            let purge = Purge { id: 1, name: Sid::new("/a").unwrap(), scope: Scope::Exact };
            vet(&network, from.into(), &mut Packet::Purge(Box::new(purge))).is_ok()
        };
        let kinds = [PeerKind::Router, PeerKind::Origin, PeerKind::Consumer];
        assert_eq!(kinds.map(may_purge), [true, true, false]);
    }
}
