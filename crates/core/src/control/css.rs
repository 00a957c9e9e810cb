//! APDR's caching strategy summary: who on a path keeps a copy, and for how long.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::size;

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
        let nanos = self.commitment_nanos(path.size, path.distance, path.hops.iter().copied());
        Summary { commitments: nanos.map(Duration::from_nanos).collect(), parameters: self }
    }

    /// The same, for the parts of a [`Path`] wherever they are held.
    #[doc(hidden)]
    #[inline]
    pub fn commitment_nanos(
        self,
        size: u64,
        distance: u32,
        hops: impl ExactSizeIterator<Item = Hop> + Clone,
    ) -> impl Iterator<Item = u64> {
        let with_room = hops.clone().filter(move |hop| hop.free >= size);
        let (n, all_idle) =
            with_room.fold((0_u32, 0), |(n, idle), hop| (n + 1, idle + u64::from(hop.idle_ports)));
        let (d, all_idle) = (f64::from(distance), (all_idle as f64).max(1.0));
        let (farthest, unit) = (d + hops.len() as f64, self.time_unit.as_nanos() as f64);
        let mut i = 0;
        hops.enumerate().map(move |(at, hop)| {
            if hop.free < size {
                return 0;
            }
            i += 1;
            let peak = f64::from(u32::min(i, n + 1 - i));
            let demand = f64::from(hop.idle_ports) / all_idle;
            let distance = -(d + f64::from(at as u32 + 1)) / farthest;
            rounded((1.0 + self.beta * demand + self.gamma * distance) * peak * unit)
        })
    }
}

/// `value.round() as u64`, without the call that rounding takes on x86-64. The cast saturates,
/// which also turns a negative commitment into none.
#[inline]
fn rounded(value: f64) -> u64 {
    (value + 0.5_f64.next_down()) as u64
}

// Both are counted as on a stream that is packed, and that has already given the parameters.
impl Path {
    pub(super) fn wire_size(&self) -> u64 {
        let list = |of: fn(&Hop) -> u64| {
            size::list(self.hops.iter().map(|hop| size::varint(of(hop))).sum())
        };
        let hops = list(|hop| hop.idle_ports.into()) + list(|hop| hop.free);
        size::number(self.size) + size::number(self.distance) + hops
    }
}

impl Summary {
    pub(super) fn wire_size(&self) -> u64 {
        size::list(8 * self.commitments.len() as u64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_is_the_usual_one() {
        let halves = [0.5, 1.5, 2.5, 1e9 + 0.5, 2f64.powi(51) + 0.5, 2f64.powi(52) + 1.0];
        for value in halves.into_iter().chain([-7.5, 0.0, 1e19, 1e30, f64::NAN]) {
            for near in [value.next_down(), value, value.next_up()] {
                assert_eq!(rounded(near), near.round() as u64, "{near}");
            }
        }
    }
}
