//! `SummarizeRequest`, decoded by hand. A generated decoder grows each list several times as it
//! reads it, which takes a fifth of the CSS service's time.

use bytes::{Buf, BufMut};
use prost::encoding::{DecodeContext, WireType, message, skip_field, uint32, uint64};
use prost::{DecodeError, Message};

use crate::v1::Hop;

const SIZE: u32 = 1;
const DISTANCE: u32 = 2;
const HOPS: u32 = 3;
const PACKED_IDLE_PORTS: u32 = 4;
const PACKED_FREE: u32 = 5;

/// Few paths have more routers.
const USUAL_HOPS: usize = 16;

/// What a request collected on its way to the node that decides. `css.proto` describes its fields.
#[derive(Clone, Debug, Default, PartialEq)]
#[expect(missing_docs, reason = "the protocol has them")]
pub struct SummarizeRequest {
    pub size: u64,
    pub distance: u32,
    pub hops: Vec<Hop>,
    pub packed_idle_ports: Vec<u32>,
    pub packed_free: Vec<u64>,
}

impl Message for SummarizeRequest {
    fn encode_raw(&self, buf: &mut impl BufMut) {
        nonzero(&self.size).inspect(|size| uint64::encode(SIZE, size, buf));
        nonzero(&self.distance).inspect(|distance| uint32::encode(DISTANCE, distance, buf));
        message::encode_repeated(HOPS, &self.hops, buf);
        uint32::encode_packed(PACKED_IDLE_PORTS, &self.packed_idle_ports, buf);
        uint64::encode_packed(PACKED_FREE, &self.packed_free, buf);
    }

    #[inline]
    fn merge_field(
        &mut self,
        tag: u32,
        wire: WireType,
        buf: &mut impl Buf,
        ctx: DecodeContext,
    ) -> Result<(), DecodeError> {
        match tag {
            SIZE => uint64::merge(wire, &mut self.size, buf, ctx),
            DISTANCE => uint32::merge(wire, &mut self.distance, buf, ctx),
            HOPS => message::merge_repeated(wire, with_room(&mut self.hops), buf, ctx),
            PACKED_IDLE_PORTS if take_small(wire, &mut self.packed_idle_ports, buf) => Ok(()),
            PACKED_FREE if take_small(wire, &mut self.packed_free, buf) => Ok(()),
            PACKED_IDLE_PORTS => {
                uint32::merge_repeated(wire, with_room(&mut self.packed_idle_ports), buf, ctx)
            }
            PACKED_FREE => uint64::merge_repeated(wire, with_room(&mut self.packed_free), buf, ctx),
            _ => skip_field(wire, tag, buf, ctx),
        }
    }

    fn encoded_len(&self) -> usize {
        nonzero(&self.size).map_or(0, |size| uint64::encoded_len(SIZE, size))
            + nonzero(&self.distance).map_or(0, |it| uint32::encoded_len(DISTANCE, it))
            + message::encoded_len_repeated(HOPS, &self.hops)
            + uint32::encoded_len_packed(PACKED_IDLE_PORTS, &self.packed_idle_ports)
            + uint64::encoded_len_packed(PACKED_FREE, &self.packed_free)
    }

    fn clear(&mut self) {
        *self = Self::default();
    }
}

fn nonzero<T: Default + PartialEq>(number: &T) -> Option<&T> {
    (*number != T::default()).then_some(number)
}

/// Reads a packed list at once if its length and its numbers each take one byte, and says so.
#[inline]
fn take_small<T: From<u8>>(wire: WireType, list: &mut Vec<T>, buf: &mut impl Buf) -> bool {
    let Some((&length @ ..0x80, rest)) = buf.chunk().split_first() else { return false };
    let bytes =
        rest.get(..length.into()).filter(|it| wire == WireType::LengthDelimited && it.is_ascii());
    let Some(bytes) = bytes else { return false };
    list.extend(bytes.iter().map(|&byte| T::from(byte)));
    buf.advance(1 + usize::from(length));
    true
}

#[inline]
fn with_room<T>(list: &mut Vec<T>) -> &mut Vec<T> {
    if list.is_empty() {
        *list = Vec::with_capacity(USUAL_HOPS);
    }
    list
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_has_the_field_numbers_of_the_protocol() {
        let path = SummarizeRequest {
            size: 5,
            distance: 2,
            hops: vec![Hop { idle_ports: 1, free: 9 }],
            packed_idle_ports: vec![3, 0],
            packed_free: vec![300, 7],
        };
        let wire = [8, 5, 16, 2, 26, 4, 8, 1, 16, 9, 34, 2, 3, 0, 42, 3, 172, 2, 7];
        assert_eq!((path.encode_to_vec(), path.encoded_len()), (wire.to_vec(), wire.len()));
        let with_unknown_field = [&wire[..], &[48, 1]].concat();
        assert_eq!(SummarizeRequest::decode(&*with_unknown_field), Ok(path));
    }
}
