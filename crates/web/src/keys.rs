//! Where in a URL's keys each thing is.

use std::time::Duration;

use cacheplane_core::Sid;
use cacheplane_core::packet::Key;

const PRIVATE: u32 = 1 << 30;
const VARIANTS: u32 = 1 << 31;

/// What a key is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A response that anyone may have.
    Shared,
    /// Part of a large body.
    Chunk,
    /// One client's exchange.
    Private,
}

/// What `key` is for.
pub fn kind(key: &Key) -> Kind {
    match key.chunk {
        0 | VARIANTS.. => Kind::Shared,
        PRIVATE.. => Kind::Private,
        _ => Kind::Chunk,
    }
}

/// The start of the second that `time` is in, as a key's version. Requests of one second are
/// aggregated.
pub fn moment(time: Duration) -> u64 {
    time.as_secs().saturating_mul(1_000_000_000)
}

/// The response that holds at `moment`: whichever variant came first, or the one with that digest.
pub fn shared(sid: &Sid, moment: u64, variant: &[u8]) -> Key {
    let chunk = variant.first_chunk().map_or(0, |&it| VARIANTS | u32::from_be_bytes(it) >> 1);
    Key { sid: sid.clone(), version: moment, chunk }
}

/// The chunk of the body `id` at `index`, from 0, unless no body is that long.
pub fn chunk(sid: &Sid, id: u64, index: u64) -> Option<Key> {
    let index = u32::try_from(index).ok().filter(|&index| index < PRIVATE - 1)?;
    Some(Key { sid: sid.clone(), version: id, chunk: index + 1 })
}

/// One step of an exchange.
pub fn private(sid: &Sid, exchange: u64, step: u64) -> Key {
    Key { sid: sid.clone(), version: exchange, chunk: PRIVATE | (step as u32 % PRIVATE) }
}
