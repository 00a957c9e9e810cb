//! The protocol's rules for single values. Flags and files are held to them too.

use std::fmt::Debug;
use std::ops::RangeInclusive;
use std::time::Duration;

use cacheplane_core::Sid;
use cacheplane_core::control::resolver::LeaseId;

use super::{Invalid, MAX_DURATION, MAX_NAME_BYTES, MAX_SIZE};

/// `value`, if it is in `range`. NaN is in none.
pub fn within<T: PartialOrd + Debug>(
    what: &str,
    value: T,
    range: RangeInclusive<T>,
) -> Result<T, Invalid> {
    if range.contains(&value) {
        return Ok(value);
    }
    let (least, most) = range.into_inner();
    Err(Invalid(format!("{what} must be from {least:?} to {most:?}, and is {value:?}")))
}

/// The name of a router, a region or a location.
pub fn name<S: AsRef<str>>(what: &str, name: S) -> Result<S, Invalid> {
    let text = name.as_ref();
    if text.is_empty() || text.len() > MAX_NAME_BYTES {
        let length = text.len();
        return Err(Invalid(format!(
            "a {what} has from 1 to {MAX_NAME_BYTES} bytes, and this one has {length}"
        )));
    }
    if text.contains(char::is_control) {
        return Err(Invalid(format!("the {what} {text:?} has a control character")));
    }
    Ok(name)
}

/// A prefix. One that ended with a slash would cover almost nothing, which is never meant.
pub fn prefix(name: &str) -> Result<Sid, Invalid> {
    let prefix = Sid::new(name)?;
    if name != "/" && name.ends_with('/') {
        return Err(Invalid("a prefix other than the root cannot end with a slash".into()));
    }
    Ok(prefix)
}

/// A prefix that selects records, where empty means all of them.
pub fn filter(name: &str) -> Result<Sid, Invalid> {
    prefix(if name.is_empty() { "/" } else { name })
}

/// An object's size in bytes.
pub fn size(size: u64) -> Result<u64, Invalid> {
    within("a size", size, 0..=MAX_SIZE)
}

/// A lease that must be given.
pub fn lease(lease: u64) -> Result<LeaseId, Invalid> {
    LeaseId::new(lease).ok_or_else(|| Invalid("a lease cannot be 0".into()))
}

/// How long a lease lasts.
pub fn ttl(ttl: Duration) -> Result<Duration, Invalid> {
    within("a lease's time", ttl, Duration::from_secs(1)..=MAX_DURATION)
}

pub(crate) fn present<T>(field: &str, value: Option<T>) -> Result<T, Invalid> {
    value.ok_or_else(|| Invalid(format!("{field} is missing")))
}
