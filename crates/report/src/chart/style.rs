//! How each strategy is drawn, the same in every chart of a report.

use std::f64::consts::TAU;

use super::svg::{INK, Point, Svg};

/// Okabe and Ito's colours for colour-blind readers, without black, and the yellow lost on white.
const FEW_COLOURS: &[&str] = &["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];
/// Paul Tol's muted scheme, for the same readers and more strategies.
const MANY_COLOURS: &[&str] = &[
    "#332288", "#cc6677", "#117733", "#88ccee", "#882255", "#ddcc77", "#44aa99", "#aa4499",
    "#999933",
];
/// Markers as corners and the turn of the first. Their number shares no factor with that of the
/// colours, so 63 strategies differ in one or the other.
const MARKERS: [(u32, f64); 7] =
    [(0, 0.0), (4, 0.125), (3, 0.0), (4, 0.0), (3, 0.5), (3, 0.25), (3, 0.75)];
/// For each round of the colours.
const DASHES: [&str; 4] = ["none", "6 3", "1.5 2.5", "8 3 1.5 3"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Style {
    pub colour: &'static str,
    pub dashes: &'static str,
    marker: Option<(u32, f64)>,
    hollow: bool,
}

impl Style {
    pub(crate) const FLOOR: Self = Self { colour: INK, dashes: "3 3", marker: None, hollow: false };

    /// A different style for each of `count` strategies.
    pub(crate) fn set(count: usize) -> impl Iterator<Item = Self> {
        let colours = if count <= FEW_COLOURS.len() { FEW_COLOURS } else { MANY_COLOURS };
        (0..count).map(|position| Self::nth(position, colours))
    }

    fn nth(position: usize, colours: &[&'static str]) -> Self {
        let round = position / colours.len();
        Self {
            colour: colours[position % colours.len()],
            dashes: DASHES[round % DASHES.len()],
            marker: Some(MARKERS[position % MARKERS.len()]),
            hollow: round % 2 == 1,
        }
    }

    pub(crate) fn line(&self, svg: &mut Svg, points: &[Point]) {
        svg.lines([points], self.colour, 1.6, self.dashes);
    }

    pub(crate) fn bar(&self, svg: &mut Svg, from: Point, to: Point) {
        let opacity = if self.hollow { 0.25 } else { 1.0 };
        svg.group(&format!(r#"fill-opacity="{opacity}""#), "", |svg| {
            svg.rectangle(from, to, self.colour, self.colour);
        });
    }

    pub(crate) fn mark(&self, svg: &mut Svg, [x, y]: Point) {
        let fill = if self.hollow { "#fff" } else { self.colour };
        match self.marker {
            None => svg.line([x - 5.0, y], [x + 5.0, y], self.colour),
            Some((0, _)) => svg.circle([x, y], 3.2, fill, self.colour),
            Some((corners, turn)) => {
                let corner = |nth| {
                    let (sin, cos) = (TAU * (turn + f64::from(nth) / f64::from(corners))).sin_cos();
                    [x + 4.1 * sin, y - 4.1 * cos]
                };
                svg.polygon(&(0..corners).map(corner).collect::<Vec<_>>(), fill, self.colour);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn of_eighteen_strategies_those_of_one_colour_differ_in_every_other_way() {
        let styles: Vec<_> = Style::set(18).collect();
        for (position, a) in styles.iter().enumerate() {
            for b in styles[..position].iter().filter(|b| b.colour == a.colour) {
                assert!(a.marker != b.marker && a.dashes != b.dashes && a.hollow != b.hollow);
            }
        }
    }
}
