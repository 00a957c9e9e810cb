//! Protobuf on plain slices. prost reads and writes numbers a byte at a time, and on tonic's own
//! buffers each byte is a call.

use std::cell::RefCell;
use std::marker::PhantomData;

use bytes::{Buf, BufMut};
use prost::Message;
use tonic::Status;
use tonic::codec::{Codec, DecodeBuf, Decoder, EncodeBuf, Encoder};

/// A longer message is mostly payload, which is better copied only once.
const SHORT_MESSAGE: usize = 128 << 10;

thread_local! {
    /// Where a short message is written first.
    static SCRATCH: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
}

/// Sends `Out` and receives `In`. What it decodes is a copy, so a stored payload does not keep the
/// rest of its message alive.
pub(crate) struct Slices<Out, In>(PhantomData<(Out, In)>);

impl<Out, In> Default for Slices<Out, In> {
    fn default() -> Self {
        Self(PhantomData)
    }
}

impl<Out: Message + 'static, In: Message + Default + 'static> Codec for Slices<Out, In> {
    type Encode = Out;
    type Decode = In;
    type Encoder = Self;
    type Decoder = Self;

    fn encoder(&mut self) -> Self {
        Self::default()
    }

    fn decoder(&mut self) -> Self {
        Self::default()
    }
}

impl<Out: Message, In> Encoder for Slices<Out, In> {
    type Item = Out;
    type Error = Status;

    fn encode(&mut self, message: Out, wire: &mut EncodeBuf<'_>) -> Result<(), Status> {
        let length = message.encoded_len();
        if length <= SHORT_MESSAGE {
            SCRATCH.with_borrow_mut(|scratch| {
                scratch.resize(length.max(scratch.len()), 0);
                message.encode_raw(&mut &mut scratch[..length]);
                wire.put_slice(&scratch[..length]);
            });
        } else {
            wire.reserve(length);
            message.encode_raw(wire);
        }
        Ok(())
    }
}

impl<Out, In: Message + Default> Decoder for Slices<Out, In> {
    type Item = In;
    type Error = Status;

    fn decode(&mut self, wire: &mut DecodeBuf<'_>) -> Result<Option<In>, Status> {
        // tonic gathers a message in one piece, but does not promise to.
        let length = wire.remaining();
        let message = match wire.chunk().get(..length) {
            Some(whole) => In::decode(whole).inspect(|_| wire.advance(length)),
            None => In::decode(&*wire.copy_to_bytes(length)),
        };
        message.map(Some).map_err(|error| Status::internal(error.to_string()))
    }
}
