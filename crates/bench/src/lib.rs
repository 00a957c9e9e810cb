//! Loads one service, and measures it.
//!
//! [`drive`] decides when calls are sent, and times their answers. It knows no protocol, so a
//! benchmark can load another server in just the same way.

pub mod names;

mod calls;
mod driver;
mod resolver;
mod services;

pub use calls::{in_order, streamed, unary};
pub use driver::{Answer, Measured, Pace, Turns, drive};
pub use resolver::Published;
pub use services::{REPORT, css, popularity, router};

/// Which kind of gRPC call carries the operations.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Messages of one stream.
    Stream,
    /// A call for each.
    Unary,
}

/// A load under way. Boxed, it is compiled once, with this crate's optimisation.
pub type Load<'a> = futures_util::future::LocalBoxFuture<'a, Result<Measured, tonic::Status>>;
