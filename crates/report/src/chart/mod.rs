//! Charts as SVG. They use plain attributes and no style sheet, so any editor can open them.
//! They have no title, which is for a caption to give.

mod abscissa;
mod axis;
mod bars;
mod legend;
mod lines;
mod style;
pub(crate) mod svg;

pub(crate) use abscissa::{Abscissa, Scale};
pub(crate) use axis::Axis;
pub(crate) use bars::Bars;
pub(crate) use lines::{Lines, Series};
pub(crate) use style::Style;

/// At a column's width of 85 mm, this makes the text 8 pt.
pub(crate) const WIDTH: f64 = 360.0;
/// The room above a plot.
const TOP: f64 = 12.0;
/// The room below, for its axis.
const BOTTOM: f64 = 44.0;
const GRID: &str = "#e4e6ea";
/// What the floor is called: the command that computes it.
pub(crate) const FLOOR: &str = "bound";
