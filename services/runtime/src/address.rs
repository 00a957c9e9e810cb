use std::fmt;
use std::net::SocketAddr;
use std::str::FromStr;

use http::uri::Authority;

/// A `host:port`. The host is a name, an IPv4 address, or an IPv6 address in brackets.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Address(String);

/// The text is not a `host:port`.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0:?} is not an address: write host:port, such as 127.0.0.1:7401")]
pub struct InvalidAddress(String);

impl Address {
    /// As it was written.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for Address {
    type Err = InvalidAddress;

    fn from_str(text: &str) -> Result<Self, InvalidAddress> {
        let trimmed = text.trim();
        let whole = |it: Authority| !it.host().is_empty() && it.port_u16().is_some();
        let valid = trimmed.parse().is_ok_and(whole) && !trimmed.contains('@');
        valid.then(|| Self(trimmed.into())).ok_or_else(|| InvalidAddress(text.into()))
    }
}

impl From<SocketAddr> for Address {
    fn from(address: SocketAddr) -> Self {
        Self(address.to_string())
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn needs_a_host_and_a_port() {
        for good in ["127.0.0.1:0", "[::1]:7401", "resolver-0.resolver:7401", " a:1"] {
            assert_eq!(good.parse::<Address>().unwrap().as_str(), good.trim());
        }
        for bad in ["", "7401", ":7401", "a", "a:65536", "a:1/b", "http://a:1", "me@a:1", "::1:1"] {
            assert!(bad.parse::<Address>().is_err(), "{bad}");
        }
    }
}
