//! What gateways and origins agree on: the rules of a shared HTTP cache (RFC 9111), and the keys
//! and fields of `content.proto`. Nothing here does I/O or reads a clock.

pub mod fields;
pub mod keys;

mod directives;
mod freshness;
mod selection;
mod sharing;
#[cfg(test)]
mod tests;
mod variant;

pub use directives::Directives;
pub use freshness::{Excuse, Freshness, is_error};
pub use selection::{Selection, same_entity, select};
pub use sharing::{Defaults, Terms, is_open_to, strong_validator, suits};
pub use variant::variant;

/// The size of a chunk, and of the largest body that travels with its head.
pub const CHUNK: usize = 256 << 10;
