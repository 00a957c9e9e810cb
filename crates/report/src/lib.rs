//! Tables, charts and reports for cacheplane.
//!
//! A [`Summary`] is the table of one run. A [`Comparison`] ranks many, and writes the report.

mod chart;
mod comparison;
mod data;
mod files;
mod map;
mod measure;
mod page;
mod ranking;
mod stats;
mod summary;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod units;

pub use comparison::{Case, Comparison, Trial};
pub use files::{WriteError, write_whole};
pub use map::Map;
pub use measure::Measure;
pub use summary::Summary;
