//! Roles, as certificates state them and as services check them.

use std::fmt;
use std::str::FromStr;

use cacheplane_core::Sid;
use cacheplane_proto::check;
use tonic::{Request, Status};
use x509_parser::prelude::X509Certificate;

use super::Error;

/// What the holder of a certificate is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Role {
    /// A person or a tool that may do everything.
    Operator,
    /// Writes to the resolver, under a prefix.
    Publisher,
    /// Fetches and reads, and changes nothing.
    Consumer,
    /// The resolver.
    Resolver,
    /// A popularity node.
    Popularity,
    /// The CSS service.
    Css,
    /// The planner.
    Planner,
    /// A router agent.
    Router,
    /// Serves content, and writes to the resolver as a publisher does.
    Origin,
    /// An HTTP gateway.
    Gateway,
    /// A vehicle agent.
    Vehicle,
}

impl Role {
    /// Every role.
    pub const ALL: &[Self] = &[
        Self::Operator,
        Self::Publisher,
        Self::Consumer,
        Self::Resolver,
        Self::Popularity,
        Self::Css,
        Self::Planner,
        Self::Router,
        Self::Origin,
        Self::Gateway,
        Self::Vehicle,
    ];

    /// The DNS name in the certificate of a server of this role. Clients check it in place of the
    /// host, so that a server can move, and so that a router cannot pose as the resolver.
    pub fn server_name(self) -> String {
        format!("{self}.cacheplane.internal")
    }

    pub(super) fn serves(self) -> bool {
        !matches!(self, Self::Operator | Self::Publisher | Self::Consumer)
    }

    fn publishes(self) -> bool {
        matches!(self, Self::Publisher | Self::Origin)
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

impl FromStr for Role {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::ALL.iter().copied().find(|role| role.to_string() == name).ok_or_else(|| {
            let known: Vec<_> = Self::ALL.iter().map(Self::to_string).collect();
            Error::Identity(format!("{name:?} is not one of the roles: {}", known.join(", ")))
        })
    }
}

/// A role, and for one that publishes, its prefix: `router`, or `publisher:/videos`. It is the
/// organizational unit of a certificate's subject.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Identity {
    role: Role,
    prefix: Option<Sid>,
}

impl Identity {
    /// What the holder is.
    pub fn role(&self) -> Role {
        self.role
    }

    pub(super) fn of(certificate: &X509Certificate<'_>) -> Option<Self> {
        certificate.subject().iter_organizational_unit().next()?.as_str().ok()?.parse().ok()
    }
}

/// A role that publishes may then publish anything.
impl From<Role> for Identity {
    fn from(role: Role) -> Self {
        Self { role, prefix: None }
    }
}

impl FromStr for Identity {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let Some((role, prefix)) = text.split_once(':') else {
            return text.parse::<Role>().map(Self::from);
        };
        let role: Role = role.parse()?;
        if !role.publishes() {
            return Err(Error::Identity(format!("the role {role} cannot have a prefix")));
        }
        let prefix = check::prefix(prefix).map_err(|error| Error::Identity(error.to_string()))?;
        Ok(Self { role, prefix: Some(prefix) })
    }
}

impl fmt::Display for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.prefix {
            Some(prefix) => write!(f, "{}:{prefix}", self.role),
            None => self.role.fmt(f),
        }
    }
}

/// Who made a call. Without TLS nobody is known, and everybody counts as an operator.
#[derive(Clone, Debug)]
pub struct Caller(Identity);

impl Caller {
    /// Reads the certificate that came with `request`.
    pub fn of<T>(request: &Request<T>) -> Result<Self, Status> {
        // A server with TLS refuses, in the handshake, a client that has no certificate.
        let Some(chain) = request.peer_certs() else { return Ok(Self(Role::Operator.into())) };
        let parsed = chain.first().and_then(|der| x509_parser::parse_x509_certificate(der).ok());
        let identity = parsed.and_then(|(_, certificate)| Identity::of(&certificate));
        identity.map(Self).ok_or_else(|| Status::permission_denied("the certificate has no role"))
    }

    /// Refuses unless the caller is an operator or has one of `roles`. `action` completes
    /// "may not …".
    pub fn require(&self, roles: &[Role], action: &str) -> Result<(), Status> {
        let role = self.0.role;
        if role == Role::Operator || roles.contains(&role) {
            return Ok(());
        }
        Err(Status::permission_denied(format!("the role {role} may not {action}")))
    }

    /// Refuses unless the caller may write to the resolver, for each of `names`.
    pub fn may_publish<'a>(&self, names: impl IntoIterator<Item = &'a Sid>) -> Result<(), Status> {
        self.require(&[Role::Publisher, Role::Origin], "write to the resolver")?;
        let prefix = self.0.prefix.as_ref().map_or("/", Sid::as_str);
        match names.into_iter().find(|name| !name.is_under(prefix)) {
            None => Ok(()),
            Some(name) => Err(Status::permission_denied(format!(
                "this certificate writes only under {prefix:?}, and {name:?} is outside it"
            ))),
        }
    }

    /// Refuses unless the caller may remove copies from a router's store.
    pub fn may_purge(&self) -> Result<(), Status> {
        self.require(&[Role::Gateway], "purge")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_operator_or_a_gateway_purges() {
        let allowed = Role::ALL.iter().filter(|&&role| Caller(role.into()).may_purge().is_ok());
        assert_eq!(allowed.collect::<Vec<_>>(), [&Role::Operator, &Role::Gateway]);
    }

    #[test]
    fn an_identity_reads_as_it_is_written() {
        for text in ["css", "publisher:/a:b/é", "origin:/"] {
            assert_eq!(text.parse::<Identity>().unwrap().to_string(), text);
        }
        for text in ["", "Router", "router:/a", "publisher:", "publisher:/a/"] {
            assert!(text.parse::<Identity>().is_err(), "{text}");
        }
    }
}
