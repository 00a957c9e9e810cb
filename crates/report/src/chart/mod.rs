//! Charts as SVG. They use plain attributes and no style sheet, so any editor can open them.

mod axis;
mod bars;
mod lines;
mod style;
pub(crate) mod svg;

pub(crate) use axis::Axis;
pub(crate) use bars::Bars;
pub(crate) use lines::{Abscissa, Lines, Series};
pub(crate) use style::Style;

const WIDTH: f64 = 540.0;
/// The room above a plot, for its title and subtitle.
pub(crate) const TOP: f64 = 58.0;
/// The room below, for its axis.
const BOTTOM: f64 = 50.0;
const GRID: &str = "#e4e6ea";
/// What the floor is called: the command that computes it.
pub(crate) const FLOOR: &str = "bound";
