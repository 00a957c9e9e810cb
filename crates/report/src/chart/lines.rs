//! One line a strategy, over time or over a varied setting.

use super::svg::{Anchor, INK, Point, Svg, text_width, widest};
use super::{Axis, BOTTOM, GRID, Style, TOP, WIDTH};
use crate::measure::Notation;
use crate::stats::Estimate;
use crate::text::shortened;

const LEGEND_PITCH: f64 = 17.0;
/// A longer line is marked at only some of its points.
const MAX_MARKS: usize = 16;

pub(crate) struct Lines<'a> {
    pub title: String,
    pub subtitle: String,
    pub quantity: &'a str,
    pub notation: Notation,
    pub abscissa: &'a Abscissa,
    pub series: Vec<Series<'a>>,
}

pub(crate) struct Series<'a> {
    pub name: &'a str,
    pub style: Style,
    /// Each with its share of the abscissa, from left to right.
    pub points: Vec<(f64, Estimate)>,
}

/// The horizontal axis.
pub(crate) struct Abscissa {
    pub title: String,
    /// Each with its share of the width.
    pub ticks: Vec<(f64, String)>,
    /// Whether there is anything between the ticks. If not, points are not joined.
    pub continuous: bool,
}

impl Abscissa {
    /// A tick for each value, in their order: to scale if they are numbers of one unit.
    pub(crate) fn of_setting(key: &str, values: &[&str]) -> Self {
        let quantities: Option<Vec<_>> = values.iter().map(|value| quantity(value)).collect();
        let continuous = quantities.is_some();
        let one_unit = |all: &Vec<(f64, &str)>| all.iter().all(|(_, unit)| *unit == all[0].1);
        let numbers = quantities.filter(one_unit);
        let scaled = |scale: fn(f64) -> f64| {
            spread(&numbers.as_ref()?.iter().map(|(number, _)| scale(*number)).collect::<Vec<_>>())
        };
        let evenly = || (0..values.len()).map(|nth| (nth as f64 + 0.5) / values.len() as f64);
        let (shares, note) = match (scaled(|number| number), scaled(f64::ln)) {
            (Some(linear), Some(log)) if closest(&log) > 1.5 * closest(&linear) => {
                (log, " (log scale)")
            }
            (Some(linear), _) => (linear, ""),
            _ => (evenly().collect(), if continuous { " (not to scale)" } else { "" }),
        };
        let longest = (44 / values.len()).max(10);
        let labels = values.iter().map(|value| shortened(value, longest));
        let ticks = shares.into_iter().zip(labels).collect();
        Self { title: format!("{}{note}", shortened(key, 40)), ticks, continuous }
    }
}

/// `10MB` as 10 and `MB`.
fn quantity(text: &str) -> Option<(f64, &str)> {
    let number = text.trim_end_matches(char::is_alphabetic);
    Some((number.trim().replace('_', "").parse().ok()?, &text[number.len()..]))
}

/// Each number's share of the width, with a margin at each end.
fn spread(numbers: &[f64]) -> Option<Vec<f64>> {
    let low = numbers.iter().copied().reduce(f64::min)?;
    let high = numbers.iter().copied().reduce(f64::max)?;
    let shares: Vec<_> = numbers.iter().map(|n| 0.05 + 0.9 * (n - low) / (high - low)).collect();
    shares.iter().all(|share| share.is_finite()).then_some(shares)
}

fn closest(shares: &[f64]) -> f64 {
    let mut sorted = shares.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted.windows(2).map(|pair| pair[1] - pair[0]).fold(1.0, f64::min)
}

struct Frame {
    left: f64,
    right: f64,
    bottom: f64,
}

impl Frame {
    fn at(&self, across: f64, up: f64) -> Point {
        [self.left + across * (self.right - self.left), self.bottom - up * (self.bottom - TOP)]
    }
}

impl Lines<'_> {
    pub(crate) fn draw(mut self) -> String {
        // The legend lists the lines in the order that they end in.
        let end = |series: &Series| series.points.last().map_or(0.0, |(_, last)| last.mean);
        self.series.retain(|series| !series.points.is_empty());
        self.series.sort_by(|a, b| end(b).total_cmp(&end(a)));
        let points = self.series.iter().flat_map(|series| &series.points);
        let ends = points.flat_map(|(_, estimate)| self.notation.span(estimate));
        let axis = Axis::around(ends);
        let frame = Frame {
            left: 40.0 + widest(axis.ticks().iter().map(|(_, label)| label)),
            right: WIDTH - 58.0 - widest(self.series.iter().map(Series::label)),
            bottom: TOP + (LEGEND_PITCH * self.series.len() as f64 + 40.0).max(240.0),
        };
        let mut svg = Svg::new([WIDTH, frame.bottom + BOTTOM], &self.title, &self.subtitle);
        self.draw_axes(&mut svg, &frame, &axis);
        for (row, series) in self.series.iter().enumerate() {
            svg.group(r#"class="series""#, series.name, |svg| {
                self.draw_series(svg, &frame, &axis, row);
                let (x, y) = (frame.right + 14.0, TOP + LEGEND_PITCH * (row as f64 + 0.4));
                if self.abscissa.continuous {
                    series.style.line(svg, &[[x, y], [x + 30.0, y]]);
                }
                series.style.mark(svg, [x + 15.0, y]);
                svg.text([x + 36.0, y], Anchor::Start, &series.label());
            });
        }
        svg.finish()
    }

    fn draw_axes(&self, svg: &mut Svg, frame: &Frame, axis: &Axis) {
        for (share, label) in axis.ticks() {
            let [x, y] = frame.at(0.0, share);
            svg.line([x, y], frame.at(1.0, share), GRID);
            svg.text([x - 7.0, y], Anchor::End, &label);
        }
        let mut ticks: Vec<_> = self.abscissa.ticks.iter().collect();
        ticks.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut free_from = 0.0;
        for (share, label) in ticks {
            let ([x, y], half) = (frame.at(*share, 0.0), text_width(label) / 2.0);
            svg.line([x, y], [x, y + 4.0], INK);
            if x - half >= free_from {
                svg.text([x, y + 14.0], Anchor::Middle, label);
                free_from = x + half + 2.0;
            }
        }
        let corner = [frame.at(0.0, 1.0), frame.at(0.0, 0.0), frame.at(1.0, 0.0)];
        svg.lines([corner], INK, 1.0, "none");
        let [x, y] = frame.at(0.5, 0.5);
        svg.text([x, frame.bottom + 34.0], Anchor::Middle, &self.abscissa.title);
        let upright = format!(r#"transform="rotate(-90 18 {y:.1})""#);
        svg.styled_text([18.0, y], Anchor::Middle, &self.notation.heading(self.quantity), &upright);
    }

    fn draw_series(&self, svg: &mut Svg, frame: &Frame, axis: &Axis, row: usize) {
        let Series { name, style, points } = &self.series[row];
        // Points that no line joins stand side by side, so that none hides another.
        let aside = (row as f64 + 0.5) / self.series.len() as f64 - 0.5;
        let room = if self.abscissa.continuous { 0.0 } else { 0.7 };
        let shift = aside * room / self.abscissa.ticks.len() as f64;
        let at =
            |share, value: f64| frame.at(share + shift, axis.share(value * self.notation.factor));
        if self.abscissa.continuous {
            let line: Vec<_> = points.iter().map(|(share, own)| at(*share, own.mean)).collect();
            style.line(svg, &line);
        }
        let has_interval = |own: &Estimate| own.margin.is_some_and(|margin| margin > 0.0);
        let whiskers =
            points.iter().filter(|(_, own)| has_interval(own)).flat_map(|(share, own)| {
                let ends = [at(*share, own.low()), at(*share, own.high())];
                let [low, high] = ends.map(|[x, y]| [[x - 3.0, y], [x + 3.0, y]]);
                [low, ends, high]
            });
        svg.lines(whiskers, style.colour, 0.9, "none");
        let sparse = self.abscissa.continuous && points.len() > MAX_MARKS;
        let stride = if sparse { points.len() / 5 } else { 1 };
        for (share, own) in points.iter().skip(row * 3 % stride).step_by(stride) {
            let tip = format!("{name}: {}", self.notation.quantity(own));
            svg.group("", &tip, |svg| style.mark(svg, at(*share, own.mean)));
        }
    }
}

impl Series<'_> {
    fn label(&self) -> String {
        shortened(self.name, 18)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_setting_is_drawn_to_the_scale_that_suits_its_values() {
        let axis = |values: &[&str]| {
            let Abscissa { title, ticks, continuous } = Abscissa::of_setting("x", values);
            (title, (ticks[1].0 * 100.0).round(), continuous)
        };
        assert_eq!(axis(&["0", "1", "4"]), ("x".into(), 28.0, true));
        assert_eq!(axis(&["1MB", "10MB", "100MB"]), ("x (log scale)".into(), 50.0, true));
        assert_eq!(axis(&["500KB", "1MB", "9MB"]), ("x (not to scale)".into(), 50.0, true));
        assert_eq!(axis(&["lru", "fifo"]), ("x".into(), 75.0, false));
    }
}
