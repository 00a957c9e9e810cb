//! The network that routers know: its description, and what follows from it.

mod centrality;
mod description;
mod outage;
mod routes;
mod transmitter;

use std::sync::OnceLock;

pub use description::{ConsumerId, Description, Host, Link, Node, OriginId, Port, RouterId, Wire};
pub(crate) use outage::Outage;
use outage::Outages;
pub use routes::Route;
pub(crate) use routes::Tree;
pub use transmitter::Transmitter;

use crate::unit::Unit;
use crate::{Map, Set, Sid};

/// A checked [`Description`]. Routes and centralities are computed when first needed, and the
/// routers of one process share them.
#[derive(Debug)]
pub struct Network {
    description: Description,
    routers_by_name: Map<String, RouterId>,
    origins_by_name: Map<String, OriginId>,
    ports: Vec<Vec<Attachment>>,
    origin_ports: Vec<Port>,
    consumer_ports: Vec<Port>,
    caches: Vec<RouterId>,
    trees: Vec<OnceLock<Tree>>,
    outages: Outages,
    betweenness: OnceLock<Vec<f64>>,
}

/// What is on one of a router's ports.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Attachment {
    /// Who is at the other end.
    pub peer: Peer,
    /// The link that leads there.
    pub wire: Wire,
}

/// The other end of a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Peer {
    /// A router, and its port for the same link.
    Router(RouterId, Port),
    /// An origin.
    Origin(OriginId),
    /// A consumer.
    Consumer(ConsumerId),
}

/// Why a [`Description`] is no network.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct InvalidNetwork(String);

impl Network {
    /// Checks `description`, and numbers each router's ports: links, then origins, then consumers.
    pub fn new(description: Description) -> Result<Self, InvalidNetwork> {
        check_links(&description)?;
        let Description { routers, links, consumers, origins, access, .. } = &description;
        let mut ports = vec![Vec::new(); routers.len()];
        for &Link { ends: [a, b], wire } in links {
            let [at_a, at_b] = [a, b].map(|end| Port(ports[end.index()].len() as u32));
            ports[a.index()].push(Attachment { peer: Peer::Router(b, at_b), wire });
            ports[b.index()].push(Attachment { peer: Peer::Router(a, at_a), wire });
        }
        let mut attach = |hosts: &[Host], peer: fn(u32) -> Peer| -> Vec<Port> {
            let attach_one = |(id, host): (u32, &Host)| {
                let ports = &mut ports[host.router.index()];
                ports.push(Attachment { peer: peer(id), wire: *access });
                Port(ports.len() as u32 - 1)
            };
            (0..).zip(hosts).map(attach_one).collect()
        };
        index_names("consumer", consumers.iter().map(|host| &host.name), ConsumerId)?;
        let has_store = |(_, router): &(RouterId, &Node)| router.capacity > 0;
        Ok(Self {
            routers_by_name: index_names("router", routers.iter().map(|r| &r.name), RouterId)?,
            origins_by_name: index_names("origin", origins.iter().map(|o| &o.name), OriginId)?,
            origin_ports: attach(origins, |id| Peer::Origin(OriginId(id))),
            consumer_ports: attach(consumers, |id| Peer::Consumer(ConsumerId(id))),
            caches: (0..).map(RouterId).zip(routers).filter(has_store).map(|(id, _)| id).collect(),
            trees: routers.iter().map(|_| OnceLock::new()).collect(),
            outages: Outages::default(),
            betweenness: OnceLock::new(),
            ports,
            description,
        })
    }

    /// Gives origins links of their own kind, in place of [`Description::access`].
    #[doc(hidden)]
    pub fn set_origin_wire(&mut self, wire: Wire) {
        for (origin, port) in self.description.origins.iter().zip(&self.origin_ports) {
            self.ports[origin.router.index()][port.index()].wire = wire;
        }
    }

    /// The link between each origin and its router.
    #[doc(hidden)]
    pub fn origin_wire(&self) -> Wire {
        let first = self.description.origins.first().zip(self.origin_ports.first());
        first.map_or(self.description.access, |(it, port)| self.ports(it.router)[port.index()].wire)
    }

    /// Gives each router, in order, its capacity.
    #[doc(hidden)]
    pub fn set_capacities(&mut self, unit: Unit, capacities: &[u64]) {
        self.description.unit = unit;
        let routers = self.description.routers.iter_mut().zip(capacities);
        routers.for_each(|(router, &capacity)| router.capacity = capacity);
        self.caches = self.routers().filter(|&id| self.router(id).capacity > 0).collect();
    }

    /// What the network was made from.
    #[inline]
    pub fn description(&self) -> &Description {
        &self.description
    }

    /// What capacities count.
    #[inline]
    pub fn unit(&self) -> Unit {
        self.description.unit
    }

    /// Every router, in order.
    pub fn routers(&self) -> impl ExactSizeIterator<Item = RouterId> + use<> {
        (0..self.ports.len() as u32).map(RouterId)
    }

    /// The routers whose capacity is not 0.
    pub fn caches(&self) -> &[RouterId] {
        &self.caches
    }

    /// The cache that hash routing gives `sid` to, if there is any.
    #[inline]
    pub fn cache_of(&self, sid: &Sid) -> Option<RouterId> {
        // The store's table is indexed by the hash's low bits, which must stay varied at each router.
        let position = (sid.fixed_hash() >> 24).checked_rem(self.caches.len() as u64)?;
        Some(self.caches[position as usize])
    }

    /// A router's name and capacity.
    #[inline]
    pub fn router(&self, id: RouterId) -> &Node {
        &self.description.routers[id.index()]
    }

    /// The router called `name`.
    pub fn router_named(&self, name: &str) -> Option<RouterId> {
        self.routers_by_name.get(name).copied()
    }

    /// The origin called `name`.
    pub fn origin_named(&self, name: &str) -> Option<OriginId> {
        self.origins_by_name.get(name).copied()
    }

    /// An origin's router, and that router's port for it.
    #[inline]
    pub fn origin_at(&self, id: OriginId) -> (RouterId, Port) {
        (self.description.origins[id.index()].router, self.origin_ports[id.index()])
    }

    /// A consumer's router, and that router's port for it.
    #[inline]
    pub fn consumer_at(&self, id: ConsumerId) -> (RouterId, Port) {
        (self.description.consumers[id.index()].router, self.consumer_ports[id.index()])
    }

    /// A router's ports, in the order of their numbers.
    #[inline]
    pub fn ports(&self, router: RouterId) -> &[Attachment] {
        &self.ports[router.index()]
    }

    /// The routers linked to `router`, each with the port that leads there.
    pub fn neighbours(&self, router: RouterId) -> impl Iterator<Item = (Port, RouterId)> {
        (0..).zip(self.ports(router)).map_while(|(port, attachment)| match attachment.peer {
            Peer::Router(neighbour, _) => Some((Port(port), neighbour)),
            _ => None,
        })
    }

    /// The router on a port, unless a consumer or an origin is there.
    #[inline]
    pub fn neighbour(&self, router: RouterId, port: Port) -> Option<RouterId> {
        match self.ports(router).get(port.index())?.peer {
            Peer::Router(neighbour, _) => Some(neighbour),
            _ => None,
        }
    }

    /// The router on a port, and its own port for the same link.
    pub(crate) fn far_end(&self, router: RouterId, port: Port) -> Option<(RouterId, Port)> {
        match self.ports(router).get(port.index())?.peer {
            Peer::Router(neighbour, its_port) => Some((neighbour, its_port)),
            _ => None,
        }
    }

    /// The name of whoever is on a port.
    pub fn peer_name(&self, router: RouterId, port: Port) -> &str {
        match self.ports(router).get(port.index()).map(|attachment| attachment.peer) {
            Some(Peer::Router(id, _)) => &self.router(id).name,
            Some(Peer::Origin(id)) => &self.description.origins[id.index()].name,
            Some(Peer::Consumer(id)) => &self.description.consumers[id.index()].name,
            None => "a visiting consumer",
        }
    }

    /// The port of `router` that leads to `neighbour`.
    pub fn port_to(&self, router: RouterId, neighbour: RouterId) -> Option<Port> {
        self.neighbours(router).find(|&(_, other)| other == neighbour).map(|(port, _)| port)
    }

    /// The route of least delay with every link up, or `None` if there is no path.
    #[inline(always)]
    pub fn route(&self, from: RouterId, to: RouterId) -> Option<Route> {
        self.trees[to.index()].get_or_init(|| Tree::towards(self, to, |_, _| true)).route(from)
    }

    /// The routers on that route, both ends included.
    pub fn path(&self, from: RouterId, to: RouterId) -> impl Iterator<Item = RouterId> {
        let next = move |&at: &RouterId| self.neighbour(at, self.route(at, to)?.port?);
        std::iter::successors(self.route(from, to).map(|_| from), next)
    }

    /// Of `origins`, the one that a router would choose with every link up, and the route to its router.
    #[doc(hidden)]
    pub fn nearest_origin(
        &self,
        from: RouterId,
        origins: impl Iterator<Item = OriginId>,
    ) -> Option<(OriginId, Route)> {
        let routes = origins.filter_map(|it| Some((it, self.route(from, self.origin_at(it).0)?)));
        routes.min_by_key(|(_, route)| (route.delay, route.hops))
    }

    /// How many shortest paths, by hops, between routers, consumers and origins cross `router`.
    pub fn betweenness(&self, router: RouterId) -> f64 {
        self.betweenness.get_or_init(|| centrality::betweenness(self))[router.index()]
    }
}

fn check_links(description: &Description) -> Result<(), InvalidNetwork> {
    let Description { routers, links, consumers, origins, .. } = description;
    let hosts = consumers.iter().chain(origins).map(|host| host.router);
    let mut used = links.iter().flat_map(|link| link.ends).chain(hosts);
    if let Some(RouterId(id)) = used.find(|id| id.index() >= routers.len()) {
        return Err(InvalidNetwork(format!("there is no router number {id}")));
    }
    let mut pairs = Set::default();
    for &Link { ends: [a, b], .. } in links {
        if a == b || !pairs.insert((a.min(b), a.max(b))) {
            let [a, b] = [a, b].map(|end| &routers[end.index()].name);
            return Err(InvalidNetwork(format!("the link {a:?} to {b:?} is a loop or a repeat")));
        }
    }
    Ok(())
}

fn index_names<'a, Id>(
    kind: &str,
    names: impl Iterator<Item = &'a String>,
    id: fn(u32) -> Id,
) -> Result<Map<String, Id>, InvalidNetwork> {
    let mut ids = Map::default();
    for (position, name) in (0..).zip(names) {
        if ids.insert(name.clone(), id(position)).is_some() {
            return Err(InvalidNetwork(format!("two {kind}s are called {name:?}")));
        }
    }
    Ok(ids)
}
