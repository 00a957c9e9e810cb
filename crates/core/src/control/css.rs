//! APDR's caching strategy summary: who on a path keeps a copy, and for how long.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::size;
use crate::time::nanos;

/// The most routers on a path.
pub const MAX_PATH: usize = 255;

/// The constants of the formula, which the CSS service owns.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Parameters {
    /// β, the weight of potential demand.
    pub beta: f64,
    /// γ, the weight of distance.
    pub gamma: f64,
    /// How long a commitment of 1 lasts.
    #[serde(with = "humantime_serde")]
    pub time_unit: Duration,
}

impl Default for Parameters {
    fn default() -> Self {
        Self { beta: 1.0, gamma: 0.8, time_unit: Duration::from_secs(10) }
    }
}

/// What a request collected on its way to the node that decides.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Path {
    /// The space that the object takes, in the unit of [`Hop::free`].
    pub size: u64,
    /// d: the deciding node's distance from the origin, in hops.
    pub distance: u32,
    /// The routers below the deciding node, starting at the consumer's.
    pub hops: Vec<Hop>,
}

/// What one router wrote into a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hop {
    /// k: its ports, less those on which the object is pending.
    pub idle_ports: u32,
    /// f: its free space.
    pub free: u64,
}

/// The answer for one [`Path`].
#[derive(Clone, Debug, PartialEq)]
pub struct Summary {
    /// One for each hop, in the same order. Zero means no copy.
    pub commitments: Vec<Duration>,
    /// What they were computed with.
    pub parameters: Parameters,
}

impl Parameters {
    /// `commitment = (1 + βP + γD)·T` for each router with room, and never below zero.
    pub fn summarize(self, path: &Path) -> Summary {
        let has_room = |hop: &&Hop| hop.free >= path.size;
        let n = path.hops.iter().filter(has_room).count();
        let all_idle: f64 = path.hops.iter().filter(has_room).map(|h| h.idle_ports as f64).sum();
        let d = f64::from(path.distance);
        let mut i = 0;
        let commitment = |(j, hop): (u32, &Hop)| {
            if !has_room(&hop) {
                return Duration::ZERO;
            }
            i += 1;
            let peak = i.min(n + 1 - i) as f64;
            let demand = f64::from(hop.idle_ports) / all_idle.max(1.0);
            let distance = -(d + f64::from(j)) / (d + path.hops.len() as f64);
            let units = (1.0 + self.beta * demand + self.gamma * distance) * peak;
            // The cast saturates, which also turns a negative commitment into none.
            Duration::from_nanos((units * self.time_unit.as_nanos() as f64).round() as u64)
        };
        Summary { commitments: (1..).zip(&path.hops).map(commitment).collect(), parameters: self }
    }
}

impl Path {
    pub(super) fn wire_size(&self) -> u64 {
        let hop = |hop: &Hop| size::nested(size::number(hop.idle_ports) + size::number(hop.free));
        size::number(self.size)
            + size::number(self.distance)
            + self.hops.iter().map(hop).sum::<u64>()
    }
}

impl Summary {
    pub(super) fn wire_size(&self) -> u64 {
        let Parameters { beta, gamma, time_unit } = self.parameters;
        let parameters = size::double(beta) + size::double(gamma) + size::duration(time_unit);
        let commitments = self.commitments.iter().map(|&span| size::varint(nanos(span))).sum();
        size::nested(parameters) + if commitments > 0 { size::nested(commitments) } else { 0 }
    }
}
