//! Where each router of a network listens.

use std::collections::{BTreeMap, BTreeSet};

use cacheplane_core::network::{Network, RouterId};

use crate::{Address, InvalidAddress};

/// Routers' addresses: some by name, and the rest from a template.
#[derive(Clone, Debug, Default)]
pub struct Directory {
    template: Option<String>,
    named: BTreeMap<String, Address>,
    outside: BTreeSet<String>,
}

/// Why a router has no address.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum NoAddress {
    /// Neither its name nor a template was given.
    #[error(
        "the router {0:?} has no address: give --peer {0}=HOST:PORT, or --peers with a template"
    )]
    Missing(String),
    /// The template does not make an address.
    #[error("the template for the router {0:?} is wrong: {1}")]
    Template(String, InvalidAddress),
    /// An address was given for a name that is no router.
    #[error("an address is given for {0:?}, and the network has no such router")]
    Unknown(String),
}

impl Directory {
    /// In `template`, `{name}` stands for a router's name, `{index}` for its position in the
    /// network from 0, and `{port}` for 7500 more than that: `{name}:7000`, `127.0.0.1:{port}`.
    pub fn new(template: Option<String>) -> Self {
        Self { template, ..Self::default() }
    }

    /// Gives one router an address of its own.
    pub fn insert(&mut self, name: String, address: Address) {
        self.named.insert(name, address);
    }

    /// The same for a router that the user runs, unless it has an address of its own already.
    pub fn insert_outside(&mut self, name: String, address: Address) {
        self.named.entry(name.clone()).or_insert(address);
        self.outside.insert(name);
    }

    /// Whether the user runs that router. It may then not know where its neighbours are.
    pub fn is_outside(&self, name: &str) -> bool {
        self.outside.contains(name)
    }

    /// Refuses names that are not routers of `network`.
    pub fn check(&self, network: &Network) -> Result<(), NoAddress> {
        let unknown = self.named.keys().find(|name| network.router_named(name).is_none());
        unknown.map_or(Ok(()), |name| Err(NoAddress::Unknown(name.clone())))
    }

    /// The address of a router.
    pub fn address(&self, network: &Network, router: RouterId) -> Result<Address, NoAddress> {
        self.address_of(&network.router(router).name, router.index())
    }

    /// The address of whatever is called `name` and has the position `index`.
    pub fn address_of(&self, name: &str, index: usize) -> Result<Address, NoAddress> {
        if let Some(address) = self.named.get(name) {
            return Ok(address.clone());
        }
        let template = self.template.as_ref().ok_or_else(|| NoAddress::Missing(name.into()))?;
        let filled = template
            .replace("{index}", &index.to_string())
            .replace("{port}", &(7500 + index).to_string())
            .replace("{name}", name);
        filled.parse().map_err(|invalid| NoAddress::Template(name.into(), invalid))
    }
}
