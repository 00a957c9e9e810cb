//! Format 1 of the stored namespace: one row for each publication and each lease.
//!
//! | Key | Value |
//! |---|---|
//! | `exact/LOCATION\0NAME`, `prefix/LOCATION\0NAME` | [`Value`] |
//! | `lease/ID`, the id in hexadecimal | [`Value`] |
//! | `head` | the store's own |

use std::collections::BTreeMap;
use std::time::Duration;

use cacheplane_core::Sid;
use cacheplane_core::control::resolver::{Edit, Key, LeaseId, Namespace, Publication, Scope};
use prost::Message;

pub(super) const FORMAT: u32 = 1;
pub(super) const HEAD: &[u8] = b"head";

#[derive(Message)]
struct Value {
    #[prost(uint64, optional, tag = 1)]
    size: Option<u64>,
    #[prost(bytes, tag = 2)]
    digest: Vec<u8>,
    #[prost(fixed64, tag = 3)]
    lease: u64,
    /// When it was published, or 0 where the store knows that itself.
    #[prost(uint64, tag = 4)]
    revision: u64,
    /// A lease's only field. It is 0, and so the row is empty, once the lease has run out.
    #[prost(uint64, tag = 5)]
    ttl_nanos: u64,
}

/// Each key's last value, or `None` for a row that goes.
pub(super) type Rows = BTreeMap<Vec<u8>, Option<Vec<u8>>>;

pub(super) fn encode(edits: &[Edit], revision: u64) -> Rows {
    let row = |edit: &Edit| match edit {
        &Edit::Publish(Publication { ref key, size, digest, lease }) => {
            let (digest, lease) = (digest.map_or(vec![], Vec::from), lease.map_or(0, LeaseId::get));
            (record_key(key), Some(Value { size, digest, lease, revision, ttl_nanos: 0 }))
        }
        Edit::Withdraw(key) => (record_key(key), None),
        Edit::Lease(id, ttl) => {
            (lease_key(*id), Some(Value { ttl_nanos: ttl.as_nanos() as u64, ..Value::default() }))
        }
        Edit::EndLease(id) => (lease_key(*id), None),
    };
    let mut rows = Rows::new();
    rows.extend(
        edits.iter().map(row).map(|(key, value)| (key, value.map(|it| it.encode_to_vec()))),
    );
    rows
}

fn record_key(Key { name, scope, location }: &Key) -> Vec<u8> {
    let scope = if *scope == Scope::Exact { "exact" } else { "prefix" };
    format!("{scope}/{location}\0{name}").into_bytes()
}

pub(super) fn lease_key(id: LeaseId) -> Vec<u8> {
    format!("lease/{id:016x}").into_bytes()
}

/// The edit that left a row so, and the revision in it. `None` if it is not a row of this format.
pub(super) fn decode(key: &[u8], value: Option<&[u8]>) -> Option<(Edit, u64)> {
    let (kind, rest) = str::from_utf8(key).ok()?.split_once('/')?;
    let value = value.map(Value::decode).transpose().ok()?;
    let scope = match kind {
        "exact" => Scope::Exact,
        "prefix" => Scope::Prefix,
        "lease" => {
            let id = LeaseId::new(u64::from_str_radix(rest, 16).ok()?)?;
            let lease = |value: Value| Edit::Lease(id, Duration::from_nanos(value.ttl_nanos));
            return Some((value.map_or(Edit::EndLease(id), lease), 0));
        }
        _ => return None,
    };
    let (location, name) = rest.split_once('\0')?;
    let key = Key { name: Sid::new(name).ok()?, scope, location: location.into() };
    let Some(Value { size, digest, lease, revision, .. }) = value else {
        return Some((Edit::Withdraw(key), 0));
    };
    let digest = if digest.is_empty() { None } else { Some(digest.try_into().ok()?) };
    Some((Edit::Publish(Publication { key, size, digest, lease: LeaseId::new(lease) }), revision))
}

/// Puts a stored row into a namespace that is being filled. `written` is the row's revision, if
/// the store knows it.
pub(super) fn restore(
    namespace: &mut Namespace,
    (key, value): (&[u8], &[u8]),
    written: Option<u64>,
) -> Result<(), String> {
    match decode(key, Some(value)) {
        Some((edit, revision)) => {
            namespace.restore(edit, written.unwrap_or(revision));
            Ok(())
        }
        None => Err(format!("the row {:?} cannot be read", String::from_utf8_lossy(key))),
    }
}
