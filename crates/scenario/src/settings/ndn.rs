use std::net::{IpAddr, Ipv4Addr};

use cacheplane_ndn::Name;
use serde::{Deserialize, Serialize};

use super::units::one_or_many;
use super::{On, Source};
use crate::Error;

const MAX_PREFIXES: usize = 1024;

/// `[ndn]`
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Ndn {
    /// The routers that get a face. The default is each that has a consumer or an origin.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub on: Option<On>,
    /// The address of the user's machine on which faces can be reached.
    pub host: IpAddr,
    /// The port of the first face; the others follow. With 0 each takes a free one.
    pub port: u16,
    /// Only these, and the names under them, may be registered.
    #[serde(deserialize_with = "one_or_many")]
    pub prefixes: Vec<String>,
}

impl Default for Ndn {
    fn default() -> Self {
        let (host, prefixes) = (Ipv4Addr::LOCALHOST.into(), vec!["/".into()]);
        Self { on: None, host, port: 0, prefixes }
    }
}

impl Ndn {
    /// What may be registered.
    pub fn allowed(&self) -> Vec<Name> {
        self.prefixes.iter().filter_map(|uri| uri.parse().ok()).collect()
    }

    pub(super) fn validate(&self, source: &Source) -> Result<(), Error> {
        let (key, few) = (&["ndn", "prefixes"], format!("at most {MAX_PREFIXES} names"));
        source.require(self.prefixes.len() <= MAX_PREFIXES, key, &few)?;
        let invalid = self.prefixes.iter().find_map(|uri| uri.parse::<Name>().err());
        invalid.map_or(Ok(()), |cause| Err(source.error(key, cause.to_string())))
    }
}
