//! What a run measures, the same live and simulated.
//!
//! A driver counts how each request ends in a [`Tally`], and what its routers did in a [`Run`].
//! Together they make the [`Results`].

mod network;
mod parts;
mod request_log;
mod results;
mod run;
mod sums;
mod tally;
mod vehicles;

pub use network::RouterCounts;
pub use parts::{
    AccessResults, DelayShare, HopCount, Interval, LinkResults, OriginResults, RouterResults,
    RouterUsage,
};
pub use request_log::{RequestLog, csv_cell};
pub use results::{Carrying, Control, Driver, Mode, Results};
pub use run::Run;
pub use sums::ratio;
pub use tally::Tally;
