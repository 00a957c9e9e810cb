//! The bytes that protobuf takes for a field numbered up to 15, so that the simulator can count
//! messages without encoding them. The protocol's tests hold these to the real encoder.

use std::time::Duration;

use crate::Sid;
use crate::time::nanos;

/// Without its tag, as in a packed list.
pub(super) fn varint(value: u64) -> u64 {
    u64::from((value | 1).ilog2() / 7 + 1)
}

pub(super) fn number(value: impl Into<u64>) -> u64 {
    optional(Some(value.into()).filter(|&value| value > 0))
}

/// A number that is sent even if it is 0.
pub(super) fn optional(value: Option<u64>) -> u64 {
    value.map_or(0, |value| 1 + varint(value))
}

pub(super) fn duration(value: Duration) -> u64 {
    number(nanos(value))
}

pub(super) fn flag(value: bool) -> u64 {
    number(value)
}

pub(super) fn double(value: f64) -> u64 {
    if value == 0.0 { 0 } else { 9 }
}

pub(super) fn float(value: f32) -> u64 {
    if value == 0.0 { 0 } else { 5 }
}

pub(super) fn sid(value: &Sid) -> u64 {
    nested(value.len() as u64)
}

pub(super) fn text(value: &str) -> u64 {
    list(value.len() as u64)
}

/// A packed list or a text of that many bytes, which is left out if it is empty.
pub(super) fn list(bytes: u64) -> u64 {
    if bytes == 0 { 0 } else { nested(bytes) }
}

/// A message, a list or a text of that many bytes, which is sent even if it is empty.
pub(super) fn nested(bytes: u64) -> u64 {
    1 + varint(bytes) + bytes
}
