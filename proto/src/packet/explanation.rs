//! An explanation, which a packet holds encoded so that its size is known before it is read.

use bytes::Bytes;
use cacheplane_core::packet::{Explanation, Visit};
use prost::Message;

use crate::v1;

const MAX_BYTES: usize = 512 << 10;

impl From<Explanation> for v1::Explanation {
    fn from(Explanation { path }: Explanation) -> Self {
        let visit = |Visit { router, steps }| v1::Visit { router, steps };
        Self { path: path.into_iter().map(visit).collect() }
    }
}

#[inline]
pub(super) fn encode(explanation: Option<&Explanation>) -> Bytes {
    explanation.map_or(Bytes::new(), |it| v1::Explanation::from(it.clone()).encode_to_vec().into())
}

/// One that cannot be read is no reason to fail its request.
#[inline]
pub(super) fn decode(bytes: &Bytes) -> Option<Box<Explanation>> {
    let bytes = Some(&bytes[..]).filter(|it| (1..=MAX_BYTES).contains(&it.len()))?;
    let path = v1::Explanation::decode(bytes).ok()?.path.into_iter();
    let visit = |v1::Visit { router, steps }| Visit { router, steps };
    Some(Box::new(Explanation { path: path.map(visit).collect() }))
}
