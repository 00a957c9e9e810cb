//! `[consumers]` and `[origins]`.

use std::collections::BTreeMap;
use std::time::Duration;

use cacheplane_core::control::resolver::MAX_LOCATIONS;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use toml::Value;

use super::Source;
use super::units::{link_bandwidth, names, one_or_many, optional_duration, router_name};
use crate::Error;

/// The most consumers, and the most origins.
const MAX_HOSTS: u32 = 1_000_000;

/// `[consumers]`
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Consumers {
    /// How many to draw. The default is one for each router of `on`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub count: Option<Count>,
    /// Where to draw them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub on: Option<On>,
    /// How often a failed request is sent again.
    pub retries: u32,
    /// Whether one whose router is down uses the nearest access router that is up.
    pub failover: bool,
    /// The delay of their own links, in place of the topology's.
    #[serde(with = "optional_duration", skip_serializing_if = "Option::is_none")]
    pub link_delay: Option<Duration>,
    /// The bits a second of their own links, likewise.
    #[serde(with = "link_bandwidth", skip_serializing_if = "Option::is_none")]
    pub link_bandwidth: Option<u64>,
    /// Each consumer's router, by name, instead of `count` and `on`.
    #[serde(deserialize_with = "names", skip_serializing_if = "BTreeMap::is_empty")]
    pub at: BTreeMap<String, String>,
}

/// `[origins]`
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Origins {
    /// How many to draw.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub count: Option<Count>,
    /// Where to draw them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub on: Option<On>,
    /// How many of them hold each object.
    pub replicas: u32,
    /// The delay of their own links, in place of the topology's.
    #[serde(with = "optional_duration", skip_serializing_if = "Option::is_none")]
    pub link_delay: Option<Duration>,
    /// The bits a second of their own links, likewise.
    #[serde(with = "link_bandwidth", skip_serializing_if = "Option::is_none")]
    pub link_bandwidth: Option<u64>,
    /// Each origin's router, by name, instead of `count` and `on`.
    #[serde(deserialize_with = "names", skip_serializing_if = "BTreeMap::is_empty")]
    pub at: BTreeMap<String, String>,
}

/// How many consumers or origins to draw.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Count {
    /// `"all"`: one at each router of `on`.
    All,
    /// So many.
    Exactly(u32),
}

/// The routers that any of these stands for: `leaves`, `root`, `any`, a rule such as `degree>2`, or
/// a pattern of names.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct On(pub Vec<String>);

impl Default for Consumers {
    fn default() -> Self {
        let (count, on, link_delay, link_bandwidth, at) = Default::default();
        Self { count, on, retries: 2, failover: false, link_delay, link_bandwidth, at }
    }
}

impl Default for Origins {
    fn default() -> Self {
        let (count, on, link_delay, link_bandwidth, at) = Default::default();
        Self { count, on, replicas: 1, link_delay, link_bandwidth, at }
    }
}

impl Consumers {
    pub(super) fn validate(&mut self, source: &Source) -> Result<(), Error> {
        validate(source, "consumers", self.count, &mut self.on, &self.at, "leaves")?;
        source.require(self.retries <= 100, &["consumers", "retries"], "at most 100")
    }
}

impl Origins {
    pub(super) fn validate(&mut self, source: &Source) -> Result<(), Error> {
        validate(source, "origins", self.count, &mut self.on, &self.at, "root")?;
        if self.at.is_empty() {
            self.count.get_or_insert(Count::Exactly(1));
        }
        let in_range = (1..=MAX_LOCATIONS).contains(&(self.replicas as usize));
        source.require(in_range, &["origins", "replicas"], &format!("from 1 to {MAX_LOCATIONS}"))
    }
}

fn validate(
    source: &Source,
    table: &str,
    count: Option<Count>,
    on: &mut Option<On>,
    at: &BTreeMap<String, String>,
    default_on: &str,
) -> Result<(), Error> {
    if at.is_empty() {
        on.get_or_insert_with(|| On(vec![default_on.to_owned()]));
        let in_range = !matches!(count, Some(Count::Exactly(it)) if it == 0 || it > MAX_HOSTS);
        return source.require(in_range, &[table, "count"], &format!("from 1 to {MAX_HOSTS}"));
    }
    if count.is_some() || on.is_some() {
        return Err(source.error(&[table, "at"], "give either `at`, or `count` and `on`"));
    }
    at.keys().try_for_each(|name| {
        let usable = (1..=255).contains(&name.len())
            && !name.contains(|character: char| character == '/' || character.is_control());
        let expected = "a name of 1 to 255 bytes, without `/` or control characters";
        source.require(usable, &[table, "at", name], expected)
    })
}

impl Serialize for Count {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::All => to.serialize_str("all"),
            Self::Exactly(count) => to.serialize_u32(count),
        }
    }
}

impl<'de> Deserialize<'de> for Count {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(from)?;
        let exactly = value.as_integer().and_then(|it| it.try_into().ok()).map(Self::Exactly);
        let all = (value.as_str() == Some("all")).then_some(Self::All);
        let refusal =
            || D::Error::custom(format!("expected a whole number, or \"all\", not {value}"));
        exactly.or(all).ok_or_else(refusal)
    }
}

impl Serialize for On {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        match &self.0[..] {
            [only] => only.serialize(to),
            several => several.serialize(to),
        }
    }
}

impl<'de> Deserialize<'de> for On {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let items: Vec<Value> = one_or_many(from)?;
        if items.is_empty() {
            return Err(D::Error::custom("must name at least one router"));
        }
        items.into_iter().map(router_name).collect::<Result<_, _>>().map(Self)
    }
}
