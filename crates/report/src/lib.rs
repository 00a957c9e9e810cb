//! Results, tables and charts for cacheplane.

mod results;
mod summary;
mod tally;
mod units;

pub use results::{Control, Interval, Mode, Results, RouterResults, Run};
pub use tally::Tally;
