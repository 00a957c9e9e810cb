//! What a run measures, the same live and simulated.
//!
//! A driver counts how each request ends in a [`Tally`], and what its routers did in a [`Run`].
//! Together they make the [`Results`].

mod results;
mod run;
mod tally;
mod vehicles;

pub use results::{Carrying, Control, Interval, Mode, Results, RouterResults};
pub use run::Run;
pub use tally::{Tally, ratio};
