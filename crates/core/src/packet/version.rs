//! Data that holds for a while, such as a sensor's readings.

use std::num::NonZeroU64;
use std::time::Duration;

use crate::time::nanos;

/// The span of time that one version of an object stands for.
///
/// A request names a moment in [`Key::version`](super::Key::version), in nanoseconds on the
/// producer's clock, and any version that covers that moment answers it. Routers never compare
/// these with their own clocks, so an old version stays valid for its own span.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Version {
    /// When it was made, in nanoseconds on its producer's clock.
    pub timestamp: u64,
    /// For how many nanoseconds it holds.
    pub freshness: NonZeroU64,
}

impl Version {
    /// The moment that every version covers. A store answers it with its latest, however stale.
    pub const ANY: u64 = u64::MAX;

    /// The version that covers `moment`, from a producer that makes one every `freshness`.
    pub fn at(moment: u64, freshness: Duration) -> Self {
        let freshness = NonZeroU64::new(nanos(freshness)).unwrap_or(NonZeroU64::MIN);
        Self { timestamp: moment - moment % freshness, freshness }
    }

    /// Whether it answers a request for `moment`.
    #[inline]
    pub fn covers(self, moment: u64) -> bool {
        let age = moment.checked_sub(self.timestamp);
        age.is_some_and(|age| age < self.freshness.get()) || moment == Self::ANY
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_version_covers_its_start_and_not_its_end() {
        let version = Version::at(27, Duration::from_nanos(10));
        assert_eq!(version.timestamp, 20);
        assert_eq!([19, 20, 29, 30].map(|at| version.covers(at)), [false, true, true, false]);
        assert!(Version::at(u64::MAX - 1, Duration::from_secs(1)).covers(u64::MAX - 1));
        assert!(version.covers(Version::ANY));
    }
}
