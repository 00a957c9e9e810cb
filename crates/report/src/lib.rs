//! Tables, charts and reports for cacheplane.
//!
//! A [`Summary`] is the table of one run. A [`Comparison`] ranks many, and writes the report.
//! A [`Reproduction`] judges a paper's claims.

mod chart;
mod comparison;
mod condition;
mod csv;
mod expectation;
mod figures;
mod files;
mod goal;
mod json;
mod links;
mod map;
mod measure;
mod notation;
mod page;
mod quantity;
mod ranking;
mod reproduction;
mod sizing;
mod stats;
mod summary;
mod table;
mod terminal;
#[cfg(test)]
mod tests;
mod text;
mod units;
mod verdict;
mod warnings;

pub use comparison::{Case, Comparison, Rival, Trial};
pub use condition::Condition;
pub use csv::{run_table, run_table_names};
pub use expectation::Expectation;
pub use files::{WriteError, write_whole};
pub use goal::Goal;
pub use map::Map;
pub use measure::Measure;
pub use quantity::Quantity;
pub use reproduction::{Point, Points, Reproduction};
pub use summary::Summary;
