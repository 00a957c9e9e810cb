//! How each rival is drawn, the same in every chart of a report.

use std::f64::consts::TAU;

use super::svg::{INK, Point, Svg};

/// Okabe and Ito's colours for colour-blind readers, without black and the yellow lost on white,
/// and then three of Paul Tol's.
const COLOURS: [&str; 9] = [
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#332288", "#999933",
    "#882255",
];
/// Markers as corners and the turn of the first. Their number shares no factor with that of the
/// colours, so 63 rivals differ in one or the other.
const MARKERS: [(u32, f64); 7] =
    [(0, 0.0), (4, 0.125), (3, 0.0), (4, 0.0), (3, 0.5), (3, 0.25), (3, 0.75)];
/// With the markers, these tell lines apart in grey.
const DASHES: [&str; 6] = ["none", "6 3", "1.5 2", "8 2.5 1.5 2.5", "3.5 2", "12 3"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Style {
    pub colour: &'static str,
    /// Without any, points are not joined.
    dashes: Option<&'static str>,
    marker: Option<(u32, f64)>,
    hollow: bool,
}

impl Style {
    pub(crate) const FLOOR: Self =
        Self { colour: INK, dashes: Some("3 3"), marker: None, hollow: false };

    /// A different one for each position.
    pub(crate) fn nth(position: usize) -> Self {
        Self {
            colour: COLOURS[position % COLOURS.len()],
            dashes: Some(DASHES[position % DASHES.len()]),
            marker: Some(MARKERS[position % MARKERS.len()]),
            hollow: position / COLOURS.len() % 2 == 1,
        }
    }

    /// For points that are no line, and stand for no one rival.
    pub(crate) fn dots(hollow: bool) -> Self {
        Self { colour: INK, dashes: None, marker: Some(MARKERS[0]), hollow }
    }

    pub(crate) fn is_joined(&self) -> bool {
        self.dashes.is_some()
    }

    pub(crate) fn line(&self, svg: &mut Svg, points: &[Point]) {
        if let Some(dashes) = self.dashes {
            svg.lines([points], self.colour, 1.5, dashes);
        }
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
    fn six_lines_differ_in_grey() {
        for (a, b) in (0..6).flat_map(|a| (0..a).map(move |b| (Style::nth(a), Style::nth(b)))) {
            assert!(a.marker != b.marker && a.dashes != b.dashes);
        }
    }

    #[test]
    fn of_eighteen_strategies_those_of_one_colour_differ_in_every_other_way() {
        let styles: Vec<_> = (0..18).map(Style::nth).collect();
        for (position, a) in styles.iter().enumerate() {
            for b in styles[..position].iter().filter(|b| b.colour == a.colour) {
                assert!(a.marker != b.marker && a.dashes != b.dashes && a.hollow != b.hollow);
            }
        }
    }
}
