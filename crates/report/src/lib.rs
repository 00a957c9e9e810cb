//! Tables, charts and reports for cacheplane.
//!
//! A [`Summary`] is the table of one run. A [`Comparison`] ranks many, and writes the report.
//! A [`Reproduction`] judges a paper's claims.

mod chart;
mod comparison;
mod data;
mod files;
mod map;
mod measure;
mod page;
mod ranking;
mod reproduction;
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
pub use reproduction::{Point, Points, Reproduction};
pub use summary::Summary;
