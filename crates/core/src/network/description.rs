//! A network as plain data, which every router is given.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::Energy;
use crate::unit::Unit;

macro_rules! index_type {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub struct $name(pub u32);

        impl $name {
            /// The position, for indexing.
            #[inline]
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    };
}

index_type! {
    /// A router, by its position in [`Description::routers`].
    RouterId
}
index_type! {
    /// An origin, by its position in [`Description::origins`].
    OriginId
}
index_type! {
    /// A consumer, by its position in [`Description::consumers`].
    ConsumerId
}
index_type! {
    /// One of a router's links, by its position in [`Network::ports`](super::Network::ports).
    /// A driver numbers the consumers that the description does not name after those.
    Port
}

/// Routers, the links between them, and where consumers and origins attach.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Description {
    /// What capacities count.
    pub unit: Unit,
    /// Every router. Their order breaks ties between routes.
    pub routers: Vec<Node>,
    /// Two-way links between distinct routers, at most one for each pair.
    pub links: Vec<Link>,
    /// Every consumer.
    pub consumers: Vec<Host>,
    /// Every origin. Its name is the location that it publishes.
    pub origins: Vec<Host>,
    /// The link between a consumer and its router. An origin's is the same, unless the scenario
    /// gives it another, which [`Network::ports`](super::Network::ports) then has.
    pub access: Wire,
    /// What its hardware takes to store and move data.
    #[serde(default)]
    pub energy: Energy,
}

/// A router.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Node {
    /// Its name, unique among routers.
    pub name: String,
    /// The size of its store, in the network's unit.
    pub capacity: u64,
}

/// A consumer or an origin.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Host {
    /// Its name, unique among its kind.
    pub name: String,
    /// The router one hop away.
    pub router: RouterId,
}

/// A link between two routers.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Link {
    /// The routers that it joins.
    pub ends: [RouterId; 2],
    /// Its speed in each direction.
    pub wire: Wire,
}

/// How fast a link is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Wire {
    /// How long a bit takes to cross.
    #[serde(with = "humantime_serde")]
    pub delay: Duration,
    /// Bits a second, or `None` for no limit.
    pub bandwidth: Option<u64>,
}
