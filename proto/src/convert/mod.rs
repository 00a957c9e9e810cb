//! Between wire types and core types.

pub mod check;
mod css;
mod planner;
mod popularity;
mod resolver;
#[cfg(test)]
mod size_tests;
#[cfg(test)]
mod tests;
mod vehicle;

use std::time::Duration;

use cacheplane_core::InvalidSid;

/// The longest name of a router, a region or a location.
pub const MAX_NAME_BYTES: usize = 255;

/// The largest size of an object, in bytes. Sums of sizes then stay far from overflow.
pub const MAX_SIZE: u64 = 1 << 50;

/// The longest period, lease or time unit.
pub const MAX_DURATION: Duration = Duration::from_secs(365 * 24 * 3600);

/// A message breaks a rule of the protocol. As a status, it is `INVALID_ARGUMENT`.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Invalid(String);

impl Invalid {
    /// `cause` says what is wrong.
    pub fn new(cause: impl Into<String>) -> Self {
        Self(cause.into())
    }
}

impl From<InvalidSid> for Invalid {
    fn from(error: InvalidSid) -> Self {
        Self(error.to_string())
    }
}

impl From<Invalid> for tonic::Status {
    fn from(error: Invalid) -> Self {
        Self::invalid_argument(error.0)
    }
}

/// Converts each item of the repeated `field`, and says which one is wrong.
fn each<W, T, C: FromIterator<T>>(
    field: &str,
    items: Vec<W>,
    mut convert: impl FnMut(W) -> Result<T, Invalid>,
) -> Result<C, Invalid> {
    let convert = |(index, item)| {
        convert(item).map_err(|Invalid(cause)| Invalid(format!("{field}[{index}]: {cause}")))
    };
    items.into_iter().enumerate().map(convert).collect()
}

fn nanos(duration: Duration) -> u64 {
    u64::try_from(duration.as_nanos()).unwrap_or(u64::MAX)
}
