//! Elements: a type, a length and a value.

use bytes::{Buf, BufMut, Bytes, BytesMut};

/// The most bytes of a packet, its link header included.
pub const MAX_PACKET: usize = 8800;

/// Why bytes are no packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Malformed(pub(crate) &'static str);

#[derive(Clone, Debug)]
pub(crate) struct Element {
    pub kind: u64,
    pub value: Bytes,
    /// With its type and length.
    pub wire: Bytes,
}

/// Takes the first packet off a stream, once it is whole. After an error the stream is lost.
pub fn next_packet(stream: &mut BytesMut) -> Result<Option<Bytes>, Malformed> {
    let Some((_, start, length)) = header(stream) else { return Ok(None) };
    if length > (MAX_PACKET - start) as u64 {
        return Err(Malformed("a packet has more than 8,800 bytes"));
    }
    // A copy, so that a packet that is kept does not keep the stream's buffer.
    let packet = stream.get(..start + length as usize).map(Bytes::copy_from_slice);
    stream.advance(packet.as_ref().map_or(0, Bytes::len));
    Ok(packet)
}

/// The type, where the value starts, and its length.
fn header(bytes: &[u8]) -> Option<(u64, usize, u64)> {
    let mut rest = bytes;
    let mut next = || match rest.try_get_u8().ok()? {
        first @ 253.. => rest.try_get_uint(1 << (first - 252)).ok(),
        first => Some(first.into()),
    };
    let (kind, length) = (next()?, next()?);
    Some((kind, bytes.len() - rest.len(), length))
}

/// The elements that `bytes` consist of. An error is the last item.
pub(crate) fn elements(bytes: &Bytes) -> impl Iterator<Item = Result<Element, Malformed>> + use<> {
    let mut rest = bytes.clone();
    std::iter::from_fn(move || {
        let fits = |&(_, start, length): &(_, usize, u64)| length <= (rest.len() - start) as u64;
        let Some((kind, start, length)) = header(&rest).filter(fits) else {
            let is_cut = !std::mem::take(&mut rest).is_empty();
            return is_cut.then_some(Err(Malformed("an element is longer than what holds it")));
        };
        let wire = rest.split_to(start + length as usize);
        Some(Ok(Element { kind, value: wire.slice(start..), wire }))
    })
}

/// The one element that `bytes` are.
pub(crate) fn only(bytes: &Bytes) -> Result<Element, Malformed> {
    let first = elements(bytes).next().transpose()?.filter(|it| it.wire.len() == bytes.len());
    first.ok_or(Malformed("exactly one element is expected"))
}

/// The children of these `kinds`, which must come in this order. Others are skipped where the
/// format allows that.
pub(crate) fn children<const N: usize>(
    value: &Bytes,
    kinds: [u64; N],
) -> Result<[Option<Element>; N], Malformed> {
    let (mut found, mut next) = ([const { None }; N], 0);
    for element in elements(value) {
        let element = element?;
        match kinds[next..].iter().position(|&kind| kind == element.kind) {
            Some(skipped) => {
                found[next + skipped] = Some(element);
                next += skipped + 1;
            }
            None if element.kind > 31 && element.kind.is_multiple_of(2) => {}
            None => return Err(Malformed("a critical element is unknown or out of order")),
        }
    }
    Ok(found)
}

pub(crate) fn number(value: &[u8]) -> Result<u64, Malformed> {
    match value.len() {
        1 | 2 | 4 | 8 => Ok({ value }.get_uint(value.len())),
        _ => Err(Malformed("a number needs 1, 2, 4 or 8 bytes")),
    }
}

pub(crate) fn optional_number(element: Option<Element>) -> Result<Option<u64>, Malformed> {
    element.map(|it| number(&it.value)).transpose()
}

/// In as few bytes as a value may have.
pub(crate) fn number_bytes(number: u64) -> Vec<u8> {
    let width = [1, 2, 4].into_iter().find(|width| number >> (8 * width) == 0).unwrap_or(8);
    number.to_be_bytes()[8 - width..].to_vec()
}

pub(crate) fn encode(kind: u64, value: &[u8]) -> Vec<u8> {
    let mut wire = Vec::with_capacity(value.len() + 8);
    for number in [kind, value.len() as u64] {
        let (first, width) = match number {
            ..253 => (number as u8, 0),
            253..0x1_0000 => (253, 2),
            0x1_0000..0x1_0000_0000 => (254, 4),
            _ => (255, 8),
        };
        wire.put_u8(first);
        wire.put_slice(&number.to_be_bytes()[8 - width..]);
    }
    wire.put_slice(value);
    wire
}

pub(crate) fn encode_number(kind: u64, number: u64) -> Vec<u8> {
    encode(kind, &number_bytes(number))
}
