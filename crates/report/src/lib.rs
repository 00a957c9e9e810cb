//! Results, tables and charts for cacheplane.
//!
//! [`Results`] are those of one run. A [`Comparison`] ranks many, and writes the report.

mod chart;
mod comparison;
mod data;
mod files;
mod map;
mod measure;
mod page;
mod ranking;
mod results;
mod stats;
mod summary;
mod table;
mod tally;
#[cfg(test)]
mod tests;
mod text;
mod units;
mod vehicles;

pub use comparison::{Case, Comparison, Trial};
pub use files::{WriteError, write_whole};
pub use map::Map;
pub use measure::Measure;
pub use results::{Control, Interval, Mode, Results, RouterResults, Run};
pub use tally::Tally;
pub use vehicles::Carrying;
