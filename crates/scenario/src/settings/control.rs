//! `[control]`, which has a key for each control service.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::LazyLock;
use std::time::Duration;

use cacheplane_core::control::Service;
use cacheplane_core::network::Network;
use serde::de::{Error, MapAccess, Visitor};
use serde::ser::SerializeMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::Source;
use super::units::{duration, one_or_many};
use crate::error::unknown;

const DELAY: &str = "delay";
const ROUTERS: &str = "routers";

static KEYS: LazyLock<Vec<&str>> = LazyLock::new(|| {
    [DELAY, ROUTERS].into_iter().chain(Service::ALL.iter().map(|it| it.name())).collect()
});

/// `[control]`
#[derive(Clone, Debug, Default)]
pub struct Control {
    /// The simulated one-way delay between a router and a control service.
    pub delay: Duration,
    /// The addresses of the routers that the user runs, by name.
    pub routers: BTreeMap<String, String>,
    outside: BTreeMap<Service, Vec<String>>,
}

impl Control {
    /// The addresses of servers to use instead of starting `service`, nearest first.
    pub fn outside(&self, service: Service) -> &[String] {
        self.outside.get(&service).map_or(&[], Vec::as_slice)
    }

    pub(crate) fn check_routers(
        &self,
        network: &Network,
        source: &Source,
    ) -> Result<(), crate::Error> {
        self.routers.iter().try_for_each(|(name, address)| {
            let key = ["control", ROUTERS, name];
            let known = network.description().routers.iter().map(|router| &*router.name);
            network
                .router_named(name)
                .ok_or_else(|| source.error(&key, unknown("router", name, known)))?;
            let has_port = address.rsplit_once(':').is_some_and(|it| it.1.parse::<u16>().is_ok());
            source.require(has_port, &key, "an address, as in \"127.0.0.1:7603\"")
        })
    }
}

#[derive(Serialize, Deserialize)]
#[serde(transparent)]
struct Delay(#[serde(with = "duration")] Duration);

#[derive(Deserialize)]
#[serde(transparent)]
struct Addresses(#[serde(deserialize_with = "one_or_many")] Vec<String>);

enum Key {
    Delay,
    Routers,
    Service(Service),
}

impl<'de> Deserialize<'de> for Key {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let key = String::deserialize(from)?;
        match Service::ALL.iter().find(|service| service.name() == key) {
            Some(&service) => Ok(Self::Service(service)),
            None if key == DELAY => Ok(Self::Delay),
            None if key == ROUTERS => Ok(Self::Routers),
            None => Err(D::Error::unknown_field(&key, &KEYS)),
        }
    }
}

impl<'de> Deserialize<'de> for Control {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Control {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a table")
    }

    fn visit_map<M: MapAccess<'de>>(mut self, mut table: M) -> Result<Self, M::Error> {
        while let Some(key) = table.next_key()? {
            match key {
                Key::Delay => self.delay = table.next_value::<Delay>()?.0,
                Key::Routers => self.routers = table.next_value()?,
                Key::Service(service) => {
                    self.outside.insert(service, table.next_value::<Addresses>()?.0);
                }
            }
        }
        Ok(self)
    }
}

impl Serialize for Control {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        let mut table = to.serialize_map(None)?;
        table.serialize_entry(DELAY, &Delay(self.delay))?;
        for &service in Service::ALL {
            table.serialize_entry(service.name(), self.outside(service))?;
        }
        if !self.routers.is_empty() {
            table.serialize_entry(ROUTERS, &self.routers)?;
        }
        table.end()
    }
}
