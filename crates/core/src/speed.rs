//! Between real time and the scenario's clock.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

/// How many times faster than real time the scenario's clock runs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Speed(f64);

/// A speed that no clock can keep.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("it must be a number from 0.001 to 1000000")]
pub struct InvalidSpeed;

impl Speed {
    /// The two clocks agree.
    pub const REAL_TIME: Self = Self(1.0);

    /// The number itself.
    pub fn factor(self) -> f64 {
        self.0
    }

    /// A span of real time, on the scenario's clock.
    #[inline]
    pub fn to_scenario(self, real: Duration) -> Duration {
        if self == Self::REAL_TIME {
            return real;
        }
        Duration::try_from_secs_f64(real.as_secs_f64() * self.0).unwrap_or(Duration::MAX)
    }

    /// The real time that a span of the scenario's clock takes.
    #[inline]
    pub fn to_real(self, span: Duration) -> Duration {
        if self == Self::REAL_TIME {
            return span;
        }
        Duration::try_from_secs_f64(span.as_secs_f64() / self.0).unwrap_or(Duration::MAX)
    }
}

impl Default for Speed {
    fn default() -> Self {
        Self::REAL_TIME
    }
}

impl TryFrom<f64> for Speed {
    type Error = InvalidSpeed;

    fn try_from(factor: f64) -> Result<Self, InvalidSpeed> {
        (0.001..=1e6).contains(&factor).then_some(Self(factor)).ok_or(InvalidSpeed)
    }
}

impl FromStr for Speed {
    type Err = InvalidSpeed;

    fn from_str(text: &str) -> Result<Self, InvalidSpeed> {
        text.parse::<f64>().map_err(|_| InvalidSpeed)?.try_into()
    }
}

impl fmt::Display for Speed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
