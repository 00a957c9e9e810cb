//! `[[faults]]`: what breaks, and when.

use std::fmt;
use std::time::Duration;

use cacheplane_core::control::Service;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize};

use super::Source;
use super::read::reworded;
use super::units::{duration, optional_duration, spell_duration};
use crate::Error;

/// The most faults in a scenario.
const MAX_FAULTS: usize = 10_000;

/// One scheduled fault. It has one target: a service, routers, origins or links.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Fault {
    /// What happens.
    pub kind: FaultKind,
    /// When it starts.
    #[serde(default, with = "duration")]
    pub at: Duration,
    /// How long it lasts. The default is the rest of the run.
    #[serde(default, rename = "for", with = "optional_duration")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lasts: Option<Duration>,
    /// A control service, with all of its replicas.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub service: Option<Service>,
    /// A router's name, or a pattern.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub router: Option<String>,
    /// An origin's name, or a pattern.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub origin: Option<String>,
    /// The routers at a link's ends, as names or patterns.
    #[serde(default, deserialize_with = "ends", skip_serializing_if = "Option::is_none")]
    pub link: Option<[String; 2]>,
    /// For `lose`: the share of packets lost.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub share: Option<f64>,
    /// For `delay`: the time added to each packet.
    #[serde(default, with = "optional_duration", skip_serializing_if = "Option::is_none")]
    pub delay: Option<Duration>,
}

/// What a fault does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum FaultKind {
    /// A process dies, and loses whatever is not on disk. It starts again when the fault ends.
    Crash,
    /// A crash that ends at once.
    Restart,
    /// A process stands still, with its connections open.
    Pause,
    /// A link goes down.
    Down,
    /// A link loses packets.
    Lose,
    /// A link delays packets.
    Delay,
}

/// As the derived reading, but its error says what a link looks like.
fn ends<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<[String; 2]>, D::Error> {
    let ends = Vec::deserialize(deserializer).ok().and_then(|names| names.try_into().ok());
    ends.map(Some).ok_or_else(|| D::Error::custom(r#"expected two routers, as in ["r0", "r1"]"#))
}

pub(super) fn validate(faults: &mut [Fault], source: &Source) -> Result<(), Error> {
    source.require(faults.len() <= MAX_FAULTS, &["faults"], &format!("at most {MAX_FAULTS}"))?;
    faults.iter_mut().enumerate().try_for_each(|(position, fault)| {
        let error = |(key, cause)| source.error(&["faults", &position.to_string(), key], cause);
        fault.validate().map_err(error)
    })
}

impl Fault {
    /// Reads and checks one that is to start now.
    pub fn from_json(json: &str) -> Result<Self, String> {
        let mut fault: Self = serde_json::from_str::<serde_json::Value>(json)
            .and_then(serde_json::from_value)
            .map_err(|error| reworded(&error.to_string()))?;
        fault.validate().map_err(|(key, cause)| format!("{key}: {cause}"))?;
        fault.at.is_zero().then_some(fault).ok_or("at: only a scenario's faults have a time".into())
    }

    /// Gives the key that is wrong, and why.
    fn validate(&mut self) -> Result<(), (&'static str, &'static str)> {
        use FaultKind::{Crash, Delay, Down, Lose, Pause, Restart};
        let require = |holds: bool, key, cause| holds.then_some(()).ok_or((key, cause));
        let processes = [self.service.is_some(), self.router.is_some(), self.origin.is_some()];
        let processes = processes.into_iter().filter(|&named| named).count();
        if matches!(self.kind, Crash | Restart | Pause) {
            let one = processes == 1 && self.link.is_none();
            require(one, "kind", "needs one target: `service`, `router` or `origin`")?;
        } else {
            require(processes == 0, "kind", "applies to a `link`, not to a process")?;
            require(self.kind != Down || self.link.is_some(), "kind", "needs a `link`")?;
            self.link.get_or_insert_with(|| ["*", "*"].map(String::from));
        }
        require(self.share.is_some() || self.kind != Lose, "kind", "`lose` needs a `share`")?;
        require(self.delay.is_some() || self.kind != Delay, "kind", "`delay` needs a `delay`")?;
        require(self.share.is_none() || self.kind == Lose, "share", "goes with kind `lose`")?;
        require(self.delay.is_none() || self.kind == Delay, "delay", "goes with kind `delay`")?;
        let is_share = |share| (0.0..=1.0).contains(&share);
        require(self.share.is_none_or(is_share), "share", "must be from 0 to 1")?;
        require(self.delay <= Some(Duration::from_secs(3600)), "delay", "must be at most 1h")?;
        require(self.lasts != Some(Duration::ZERO), "for", "must be longer than 0s")?;
        let instant = self.kind != Restart || self.lasts.is_none();
        require(instant, "for", "a `restart` takes no time; use `crash`")
    }
}

/// As in "lose 0.1 r0–r1 for 5s".
impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let words = [
            Some(format!("{:?}", self.kind).to_lowercase()),
            self.share.map(|share| share.to_string()),
            self.delay.map(spell_duration),
            self.service.map(|service| service.name().to_owned()),
            self.router.as_ref().map(|name| format!("router {name}")),
            self.origin.as_ref().map(|name| format!("origin {name}")),
            self.link.as_ref().map(|ends| ends.join("–")),
            self.lasts.map(|lasts| format!("for {}", spell_duration(lasts))),
        ];
        f.write_str(&words.into_iter().flatten().collect::<Vec<_>>().join(" "))
    }
}
