//! Which etcd, and where in it.

use std::time::Duration;

use cacheplane_runtime::Address;
use cacheplane_runtime::security::Tls;
use tonic::transport::Endpoint;

/// With the longest names, a full batch must still fit in etcd's 1.5 MiB request.
const MAX_PREFIX_BYTES: usize = 64;

/// The members of an etcd cluster, and the prefix of one namespace's keys.
#[derive(Clone)]
pub struct Etcd {
    members: Vec<Endpoint>,
    /// Ends with a slash.
    prefix: String,
}

/// Why the settings for etcd cannot be right.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct InvalidEtcd(String);

impl Etcd {
    /// `urls` are `http://host:port`, or with `tls`, `https://host:port`.
    pub fn new(urls: &[String], prefix: &str, tls: Option<&Tls>) -> Result<Self, InvalidEtcd> {
        // A slash inside would let one namespace lie within another.
        if prefix.is_empty() || prefix.len() > MAX_PREFIX_BYTES || prefix.contains('/') {
            let rule = format!("from 1 to {MAX_PREFIX_BYTES} bytes and no slash");
            return Err(InvalidEtcd(format!("the etcd prefix {prefix:?} must have {rule}")));
        }
        if urls.is_empty() {
            return Err(InvalidEtcd("etcd needs at least one URL".into()));
        }
        let members = urls.iter().map(|url| member(url.trim(), tls)).collect::<Result<_, _>>()?;
        Ok(Self { members, prefix: format!("{prefix}/") })
    }

    /// Numbers go round the members.
    pub(super) fn member(&self, number: usize) -> &Endpoint {
        &self.members[number % self.members.len()]
    }

    pub(super) fn url(&self, number: usize) -> String {
        self.member(number).uri().to_string()
    }

    pub(super) fn prefix(&self) -> &[u8] {
        self.prefix.as_bytes()
    }
}

fn member(url: &str, tls: Option<&Tls>) -> Result<Endpoint, InvalidEtcd> {
    let (scheme, case) = if tls.is_some() { ("https://", "with") } else { ("http://", "without") };
    let invalid =
        || InvalidEtcd(format!("{case} --etcd-tls, an etcd URL is {scheme}host:port, not {url:?}"));
    let address = url.strip_prefix(scheme).unwrap_or(url).trim_end_matches('/');
    let address: Address = address.parse().map_err(|_| invalid())?;
    let endpoint = Endpoint::from_shared(format!("{scheme}{address}")).map_err(|_| invalid())?;
    // etcd hangs up on a client that pings more often than every 5 seconds.
    let endpoint = endpoint
        .http2_keep_alive_interval(Duration::from_secs(7))
        .keep_alive_timeout(Duration::from_secs(3));
    match tls {
        Some(tls) => endpoint.tls_config(tls.client()).map_err(|_| invalid()),
        None => Ok(endpoint),
    }
}
