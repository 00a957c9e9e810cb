//! Packets by the specification's numbers, without the face's own codec.

use sha2::{Digest, Sha256};

pub const CAN_BE_PREFIX: &[u8] = &[33, 0];
pub const MUST_BE_FRESH: &[u8] = &[18, 0];
/// In milliseconds.
pub const HOUR: u64 = 3_600_000;
pub const CONGESTION: u64 = 50;
pub const DUPLICATE: u64 = 100;
pub const NO_ROUTE: u64 = 150;

pub fn tlv(kind: u16, value: impl AsRef<[u8]>) -> Vec<u8> {
    let short = |it: u16| match it.to_be_bytes() {
        [0, low @ ..253] => vec![low],
        [high, low] => vec![253, high, low],
    };
    [short(kind), short(value.as_ref().len() as u16), value.as_ref().to_vec()].concat()
}

pub fn number(kind: u16, value: u64) -> Vec<u8> {
    tlv(kind, &value.to_be_bytes()[if value < 256 { 7 } else { 4 }..])
}

/// The type and the value of each element.
pub fn elements(mut bytes: &[u8]) -> Vec<(u16, &[u8])> {
    let mut all = Vec::new();
    while !bytes.is_empty() {
        let [kind, length] = [(); 2].map(|()| {
            let (first, rest) = (bytes[0], &bytes[1..]);
            bytes = if first == 253 { &rest[2..] } else { rest };
            if first == 253 { u16::from_be_bytes([rest[0], rest[1]]) } else { first.into() }
        });
        all.push((kind, bytes.split_off(..usize::from(length)).unwrap()));
    }
    all
}

/// The value at the end of `path`, which has a type for each level.
pub fn find<'a>(bytes: &'a [u8], path: &[u16]) -> Option<&'a [u8]> {
    let child = |bytes, kind: &u16| Some(elements(bytes).into_iter().find(|it| it.0 == *kind)?.1);
    path.iter().try_fold(bytes, child)
}

pub fn find_number(bytes: &[u8], path: &[u16]) -> Option<u64> {
    Some(find(bytes, path)?.iter().fold(0, |sum, &byte| sum << 8 | u64::from(byte)))
}

/// Generic components, one after the other.
pub fn components(path: &str) -> Vec<u8> {
    path.split('/').skip(1).flat_map(|it| tlv(8, it)).collect()
}

pub fn interest(path: &str, fields: &[&[u8]]) -> Vec<u8> {
    interest_of(&components(path), fields)
}

pub fn interest_of(components: &[u8], fields: &[&[u8]]) -> Vec<u8> {
    tlv(5, [tlv(7, components), fields.concat()].concat())
}

pub fn data(path: &str, fresh_ms: u64, content: impl AsRef<[u8]>) -> Vec<u8> {
    data_of(&components(path), fresh_ms, content)
}

/// Its signature is wrong, and it has a field that nobody knows. A forwarder minds neither.
pub fn data_of(components: &[u8], fresh_ms: u64, content: impl AsRef<[u8]>) -> Vec<u8> {
    let meta = tlv(20, [number(25, fresh_ms), tlv(128, "unknown")].concat());
    let signature = [tlv(22, number(27, 3)), tlv(23, "signature")].concat();
    tlv(6, [tlv(7, components), meta, tlv(21, content), signature].concat())
}

/// With a link header of these fields.
pub fn wrapped(fields: &[&[u8]], packet: &[u8]) -> Vec<u8> {
    tlv(100, [fields.concat(), tlv(80, packet)].concat())
}

pub fn nack(reason: u64, interest: &[u8]) -> Vec<u8> {
    wrapped(&[&tlv(800, number(801, reason))], interest)
}

pub fn command(verb: &str, prefix: &str, fields: &[&[u8]]) -> Vec<u8> {
    let parameters = tlv(104, [tlv(7, components(prefix)), fields.concat()].concat());
    interest_of(
        &[components(&format!("/localhost/nfd/rib/{verb}")), tlv(8, parameters)].concat(),
        &[],
    )
}

pub fn digest(kind: u16, of: &[u8]) -> Vec<u8> {
    tlv(kind, Sha256::digest(of))
}
