//! NDN packet format 0.3, NDNLPv2 and NFD's prefix registration, without sockets or a clock.

mod command;
mod data;
mod interest;
mod link;
mod name;
#[cfg(test)]
mod tests;
mod tlv;
mod uri;

pub use self::command::{Command, Parameters, Status};
pub use self::data::Data;
pub use self::interest::{Interest, Nonce};
pub use self::link::{NackReason, Packet, Token, with_congestion_mark};
pub use self::name::Name;
pub use self::tlv::{MAX_PACKET, Malformed, next_packet};
pub use self::uri::InvalidUri;
