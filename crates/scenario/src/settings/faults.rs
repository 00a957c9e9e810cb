//! `[[faults]]`: what breaks, and when.

use std::time::Duration;

use cacheplane_core::control::Service;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize};

use super::Source;
use super::units::{duration, optional_duration};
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
    (0..).zip(faults).try_for_each(|(position, fault)| fault.validate(position, source))
}

impl Fault {
    fn validate(&mut self, position: usize, source: &Source) -> Result<(), Error> {
        use FaultKind::{Crash, Delay, Down, Lose, Pause, Restart};
        let position = position.to_string();
        let require = |holds: bool, key: &str, cause: &str| {
            holds.then_some(()).ok_or_else(|| source.error(&["faults", &position, key], cause))
        };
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
