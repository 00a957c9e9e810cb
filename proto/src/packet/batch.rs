//! `PacketBatch`, decoded by hand. Two bytes make an empty packet, so a generated decoder would
//! turn one large message into gigabytes before anything could count them.

use bytes::{Buf, BufMut};
use prost::encoding::{DecodeContext, WireType, message, skip_field, uint64};
use prost::{DecodeError, Message};

use super::MAX_BATCH;
use crate::v1::Packet;

const PACKETS: u32 = 1;
const DUE_MICROS: u32 = 2;

/// Packets that were ready together.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PacketBatch {
    /// In the order they were sent. Decoding stops at one more than [`MAX_BATCH`].
    pub packets: Vec<Packet>,
    /// When the first was due to leave, in microseconds on any steady clock of the sender's; or 0.
    pub due_micros: u64,
}

impl Message for PacketBatch {
    fn encode_raw(&self, buf: &mut impl BufMut) {
        message::encode_repeated(PACKETS, &self.packets, buf);
        uint64::encode(DUE_MICROS, &self.due_micros, buf);
    }

    fn merge_field(
        &mut self,
        tag: u32,
        wire_type: WireType,
        buf: &mut impl Buf,
        ctx: DecodeContext,
    ) -> Result<(), DecodeError> {
        match tag {
            PACKETS if self.packets.len() <= MAX_BATCH => {
                message::merge_repeated(wire_type, &mut self.packets, buf, ctx)
            }
            DUE_MICROS => uint64::merge(wire_type, &mut self.due_micros, buf, ctx),
            _ => skip_field(wire_type, tag, buf, ctx),
        }
    }

    fn encoded_len(&self) -> usize {
        message::encoded_len_repeated(PACKETS, &self.packets)
            + uint64::encoded_len(DUE_MICROS, &self.due_micros)
    }

    fn clear(&mut self) {
        *self = Self::default();
    }
}
