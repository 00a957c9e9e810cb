//! The `cacheplane.v1` gRPC protocol.
//!
//! Wire types become core types here and nowhere else. `From` goes to the wire; `TryFrom` comes
//! from it, and checks everything.

pub mod packet;

mod codec;
mod convert;
mod path;

pub use convert::{Invalid, MAX_DURATION, MAX_NAME_BYTES, MAX_SIZE, check};

/// The messages, clients and servers, as generated from the `.proto` files.
#[allow(missing_docs, clippy::doc_lazy_continuation)]
pub mod v1 {
    tonic::include_proto!("cacheplane.v1");

    pub use crate::packet::batch::PacketBatch;
    pub use crate::path::SummarizeRequest;
}

/// The encoded `FileDescriptorSet`, for reflection.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

/// Every call of every service.
pub const METHODS: &[Method] = include!(concat!(env!("OUT_DIR"), "/methods.rs"));

/// The largest message with a ranking. gRPC's usual limit is 4 MiB.
pub const MAX_RANKING_MESSAGE: usize = 16 << 20;

/// The largest message with a plan.
pub const MAX_PLAN_MESSAGE: usize = 16 << 20;

/// The largest message to or from a console: one with a network, a survey of it, or results.
pub const MAX_CONSOLE_MESSAGE: usize = 64 << 20;

/// One call of a service.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Method {
    /// Such as `cacheplane.v1.ResolverService`.
    pub service: &'static str,
    /// Such as `Publish`.
    pub name: &'static str,
    /// Whether its response is a stream.
    pub streams: bool,
}
