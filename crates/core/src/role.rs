//! What a process, or the holder of a certificate, is.

use std::fmt;
use std::str::FromStr;

use crate::control::Service;

/// What a process, or the holder of a certificate, is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    /// A person or a tool that may do everything.
    Operator,
    /// Writes to the resolver, under a prefix.
    Publisher,
    /// Fetches and reads, and changes nothing.
    Consumer,
    /// A control service.
    Control(Service),
    /// A router agent.
    Router,
    /// Serves content, and writes to the resolver as a publisher does.
    Origin,
    /// An HTTP gateway.
    Gateway,
    /// An NDN face, which fetches as a gateway does and publishes as an origin does.
    Face,
    /// A vehicle agent.
    Vehicle,
    /// Shows and steers a testbed.
    Console,
}

/// The text names no [`Role`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0:?} is not one of the roles: {known}", known = Role::all().map(Role::name).collect::<Vec<_>>().join(", "))]
pub struct UnknownRole(String);

impl Role {
    /// Every role.
    pub fn all() -> impl Iterator<Item = Self> {
        let clients = [Self::Operator, Self::Publisher, Self::Consumer];
        let control = Service::ALL.iter().copied().map(Self::Control);
        let network =
            [Self::Router, Self::Origin, Self::Gateway, Self::Face, Self::Vehicle, Self::Console];
        clients.into_iter().chain(control).chain(network)
    }

    /// Its name in `serve` and in certificates.
    pub fn name(self) -> &'static str {
        match self {
            Self::Operator => "operator",
            Self::Publisher => "publisher",
            Self::Consumer => "consumer",
            Self::Control(service) => service.name(),
            Self::Router => "router",
            Self::Origin => "origin",
            Self::Gateway => "gateway",
            Self::Face => "face",
            Self::Vehicle => "vehicle",
            Self::Console => "console",
        }
    }

    /// The DNS name in the certificate of a server of this role. Clients check it in place of the
    /// host, so that a server can move, and so that a router cannot pose as the resolver.
    pub fn server_name(self) -> String {
        format!("{self}.cacheplane.internal")
    }

    /// Whether others call it.
    pub fn serves(self) -> bool {
        !matches!(self, Self::Operator | Self::Publisher | Self::Consumer)
    }
}

impl From<Service> for Role {
    fn from(service: Service) -> Self {
        Self::Control(service)
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Role {
    type Err = UnknownRole;

    fn from_str(name: &str) -> Result<Self, UnknownRole> {
        Self::all().find(|role| role.name() == name).ok_or_else(|| UnknownRole(name.to_owned()))
    }
}
