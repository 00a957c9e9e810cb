//! Who is calling, as a certificate states it.

use std::fmt;
use std::str::FromStr;

use cacheplane_core::{Role, Sid, UnknownRole};
use cacheplane_proto::check;
use tonic::transport::server::{TcpConnectInfo, TlsConnectInfo};
use tonic::{Request, Status};
use x509_parser::prelude::X509Certificate;

use super::Error;

/// The roles that write to the resolver.
pub const PUBLISHERS: &[Role] = &[Role::Publisher, Role::Origin, Role::Face];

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
        let role =
            |name: &str| name.parse().map_err(|it: UnknownRole| Error::Identity(it.to_string()));
        let Some((name, prefix)) = text.split_once(':') else { return role(text).map(Role::into) };
        let role: Role = role(name)?;
        if !PUBLISHERS.contains(&role) {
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
        Self::on(request.extensions())
    }

    /// The same, from the extensions that tonic gives each request of a connection.
    pub(crate) fn on(extensions: &http::Extensions) -> Result<Self, Status> {
        let tls = extensions.get::<TlsConnectInfo<TcpConnectInfo>>();
        // A server with TLS refuses, in the handshake, a client that has no certificate.
        let Some(tls) = tls else { return Ok(Self(Role::Operator.into())) };
        let chain = tls.peer_certs().unwrap_or_default();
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

    /// Refuses unless each of `names` is under the caller's prefix, if it has one.
    pub fn may_write<'a>(&self, names: impl IntoIterator<Item = &'a Sid>) -> Result<(), Status> {
        let prefix = self.0.prefix.as_ref().map_or("/", Sid::as_str);
        match names.into_iter().find(|name| !name.is_under(prefix)) {
            None => Ok(()),
            Some(name) => Err(Status::permission_denied(format!(
                "this certificate writes only under {prefix:?}, and {name:?} is outside it"
            ))),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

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
