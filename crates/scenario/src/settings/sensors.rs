use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Source;
use super::units::duration;
use crate::Error;

/// `[workload.sensors]`
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Sensors {
    /// The sensors behind each origin, which is their gateway.
    pub per_origin: u32,
    /// How long each version holds. The next one follows at once.
    #[serde(with = "duration")]
    pub freshness: Duration,
    /// The sensors that each consumer asks for, or all if there are fewer.
    pub follows: u32,
    /// The share of requests that are for the newest version.
    pub newest_share: f64,
    /// The Zipf exponent, over age, of the other requests.
    pub age_alpha: f64,
    /// Whether a consumer, after its first request for a sensor, asks by a version's timestamp.
    pub round_down: bool,
}

impl Default for Sensors {
    fn default() -> Self {
        Self {
            per_origin: 10,
            freshness: Duration::from_secs(1),
            follows: 12,
            newest_share: 0.9,
            age_alpha: 0.8,
            round_down: true,
        }
    }
}

impl Sensors {
    /// What work on sensor data reports, beyond the measures of any network.
    pub(super) const MEASURES: &[&str] = &["mean_router_hit_ratio"];

    pub(super) fn check(&self, source: &Source) -> Result<(), Error> {
        let require =
            |holds, key, expected| source.require(holds, &["workload", "sensors", key], expected);
        require((1..=1_000_000).contains(&self.per_origin), "per_origin", "from 1 to 1000000")?;
        require(!self.freshness.is_zero(), "freshness", "longer than 0s")?;
        require((1..=1000).contains(&self.follows), "follows", "from 1 to 1000")?;
        require((0.0..=1.0).contains(&self.newest_share), "newest_share", "from 0 to 1")?;
        require((0.0..=10.0).contains(&self.age_alpha), "age_alpha", "from 0 to 10")
    }
}
